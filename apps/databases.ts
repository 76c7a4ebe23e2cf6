import { App, TerraformStack } from 'cdktf';
import { Cluster, Duration, KvStore, Machine, Namespace, Platform, Postgres, SecretInput, Workload } from 'grantline';

const app = new App();

// The environments share one Vault, one cluster and one database server, and none can read another's credentials.
for (const name of ['staging', 'prod']) {
  const platform = new Platform(new TerraformStack(app, name), name, {
    vault: { address: 'https://vault.example.com:8200' },
  });
  const cluster = new Cluster(platform, 'eu-1', {
    connection: { context: 'eu-1' },
    login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
  });

  const session = new KvStore(platform, 'secrets').generatedSecret('web/session', { key: 'signingKey' });
  const orders = new Postgres(platform, 'orders', {
    host: 'db.example.com',
    database: `orders_${name}`,
    admin: { username: `vault_${name}`, password: SecretInput.variable(`${name}_orders_password`), rotate: true },
    ttl: Duration.hours(1),
    maxTtl: Duration.hours(24),
  });

  const web = new Workload(new Namespace(cluster, `shop-${name}`), 'web', {
    image: 'example/web:3.1.0',
    port: 3000,
    expose: 'cluster',
  });
  const reporting = new Machine(platform, 'reporting', { login: { mode: 'approle' } });

  session.grantRead(web);
  orders.grantOwner(web);
  orders.grantRead(reporting);
}

app.synth();
