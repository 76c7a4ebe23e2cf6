import { App, TerraformStack } from 'cdktf';
import { Cluster, kubernetesSecret, KvStore, Namespace, Platform, Postgres, SecretInput, Workload } from 'grantline';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
  secretsOperator: 'vault-secrets-operator',
});
const tools = new Namespace(cluster, 'tools');

const orders = new Postgres(platform, 'orders', {
  host: 'orders.db.example.com',
  database: 'orders',
  admin: { username: 'vault', password: SecretInput.variable('orders_password'), rotate: true },
});

// This image knows nothing of Vault. It reads its database from a variable, as most images do.
const browser = new Workload(tools, 'pgweb', { image: 'sosedoff/pgweb:0.16.2', port: 8081 });
orders.grantRead(browser, {
  delivery: kubernetesSecret({ name: 'pgweb-db' }),
  format: 'env',
  keys: { url: 'PGWEB_DATABASE_URL' },
});
browser.allowFrom({ namespace: 'ingress-nginx' });

// Helm deploys Grafana outside this program, with admin.existingSecret set to grafana-admin.
const grafana = Workload.existing(tools, 'grafana', { controller: { kind: 'Deployment', name: 'grafana' } });
new KvStore(platform, 'secrets').generatedSecret('tools/grafana', { key: 'password' }).grantRead(grafana, {
  delivery: kubernetesSecret({ name: 'grafana-admin' }),
  format: 'files',
  keys: { password: 'admin-password' },
});
tools.grantApi(grafana, { apiGroup: '', resources: ['configmaps'], verbs: ['get', 'list', 'watch'] });

app.synth();
