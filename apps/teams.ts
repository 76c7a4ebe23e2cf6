// One platform, and a stack for each team. Each stack has its own state, and a team's deploy touches no other team's.
import { App, TerraformStack } from 'cdktf';
import { Cluster, KvStore, Namespace, Platform, Postgres, SecretInput, Workload } from 'grantline';

const app = new App();

const platform = new Platform(new TerraformStack(app, 'shared'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});
const secrets = new KvStore(platform, 'secrets');
const orders = new Postgres(platform, 'orders', {
  host: 'orders.db.example.com',
  database: 'orders',
  admin: { username: 'vault', password: SecretInput.variable('orders_password'), rotate: true },
});

const shopTeam = new TerraformStack(app, 'team-shop');
const shop = new Namespace(shopTeam, 'shop', { cluster });
const api = new Workload(shop, 'api', { image: 'example/app:1.4.2' });
orders.grantReadWrite(api);
secrets.folder('shop').grantRead(api);

const billingTeam = new TerraformStack(app, 'team-billing');
const billing = new Namespace(billingTeam, 'billing', { cluster });
const invoices = new Workload(billing, 'invoices', {
  image: 'example/invoices:3.1.0',
  port: 8080,
  verifyCallers: 'token',
});
orders.grantRead(invoices);
invoices.grantCall(api);

app.synth();
