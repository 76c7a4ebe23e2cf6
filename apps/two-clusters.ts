// Vault runs in the cluster "hub" and also serves the workloads of "edge". Each cluster has an auth mount of its own.
import { App, TerraformStack } from 'cdktf';
import { Cluster, KvStore, Namespace, Platform, SecretInput, Workload } from 'grantline';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const hub = new Cluster(platform, 'hub', {
  connection: { context: 'hub' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});
const edge = new Cluster(platform, 'edge', {
  connection: { context: 'edge' },
  login: {
    mode: 'reviewer-token',
    host: 'https://edge.example.com:6443',
    ca: 'public',
    token: SecretInput.variable('edge_reviewer_token'),
  },
});

// The two have the same namespace and name, and still neither can log in as the other.
const secrets = new KvStore(platform, 'secrets');
for (const cluster of [hub, edge]) {
  const api = new Workload(new Namespace(cluster, 'shop'), 'api', { image: 'example/api:1.4.2' });
  const licence = secrets.secret(`${cluster.name}/licence`, { key: SecretInput.variable(`${cluster.name}_licence`) });
  licence.grantRead(api, { name: 'licence' });
}

app.synth();
