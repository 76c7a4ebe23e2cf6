// apps/main.ts without its AWS lines: it needs only the Vault and Kubernetes providers.
import { App, TerraformStack } from 'cdktf';
import { Cluster, KvStore, Namespace, Platform, Postgres, SecretInput, Workload } from 'grantline';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});
const shop = new Namespace(cluster, 'shop');

const secrets = new KvStore(platform, 'secrets');
const stripe = secrets.secret('shop/stripe', { apiKey: SecretInput.variable('stripe_key') });
const orders = new Postgres(platform, 'orders', {
  host: 'orders.db.example.com',
  database: 'orders',
  admin: { username: 'vault', password: SecretInput.variable('orders_password'), rotate: true },
});

const api = new Workload(shop, 'api', { image: 'example/api:1.4.2', port: 8080, expose: 'cluster' });
const store = new Workload(shop, 'data-store', { image: 'example/store:2.0.1', port: 8081, verifyCallers: 'token' });

stripe.grantRead(api);
orders.grantReadWrite(api);
store.grantCall(api);

app.synth();
