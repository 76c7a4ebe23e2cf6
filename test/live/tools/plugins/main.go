// Serves the Vault backends that OpenBao does not build in. The first argument names the backend.
package main

import (
	"context"
	"log"
	"os"

	gcp "github.com/hashicorp/vault-plugin-secrets-gcp/plugin"
	"github.com/hashicorp/vault/builtin/credential/ldap"
	"github.com/hashicorp/vault/builtin/logical/aws"
	"github.com/hashicorp/vault/builtin/logical/consul"
	"github.com/hashicorp/vault/plugins/database/mongodb"
	"github.com/hashicorp/vault/sdk/database/dbplugin/v5"
	"github.com/hashicorp/vault/sdk/logical"
	"github.com/hashicorp/vault/sdk/plugin"
	"github.com/hashicorp/vault/sdk/rotation"
)

// OpenBao has no rotation manager, and these backends call it on every configuration write.
type withoutRotationManager struct{ logical.SystemView }

func (withoutRotationManager) DeregisterRotationJob(context.Context, *rotation.RotationJobDeregisterRequest) error {
	return nil
}

func main() {
	if os.Args[1] == "mongodb" {
		dbplugin.ServeMultiplex(mongodb.New)
		return
	}
	factory := map[string]logical.Factory{
		"aws": aws.Factory, "consul": consul.Factory, "gcp": gcp.Factory, "ldap": ldap.Factory,
	}[os.Args[1]]
	err := plugin.ServeMultiplex(&plugin.ServeOpts{
		BackendFactoryFunc: func(ctx context.Context, config *logical.BackendConfig) (logical.Backend, error) {
			config.System = withoutRotationManager{config.System}
			return factory(ctx, config)
		},
	})
	if err != nil {
		log.Fatal(err)
	}
}
