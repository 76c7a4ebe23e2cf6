// One Spring Boot application, three ways: Spring Cloud Vault, a rendered properties file, and variables.
import { App, TerraformStack } from 'cdktf';
import { Cassandra, Cluster, Consul, KvStore, MySql, Namespace, Platform, RabbitMq } from 'grantline';
import { SecretInput, springCloudVault, Workload } from 'grantline';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});
const shop = new Namespace(cluster, 'shop');

const admin = (variable: string) => ({ username: 'vault', password: SecretInput.variable(variable) });
const inventory = new MySql(platform, 'inventory', {
  host: 'mysql.example.com',
  database: 'inventory',
  admin: { ...admin('mysql_password'), rotate: true },
});
const stripe = new KvStore(platform, 'secrets').secret('shop/stripe', { apiKey: SecretInput.variable('stripe_key') });

const spring = { image: 'example/inventory:3.1.0', command: ['java', '-jar', '/app/inventory.jar'] };
// The image holds Spring Cloud Vault, which does not start without a login of its own.
const withAgent = { ...spring, env: { SPRING_CLOUD_VAULT_ENABLED: 'false' } };
const replacedInTime = { rule: 'credential-read-once', reason: 'Its pods are replaced every twelve hours.' };

const catalog = new Workload(shop, 'catalog', spring);
inventory.grantRead(catalog, { delivery: springCloudVault });
stripe.grantRead(catalog, { name: 'stripe', delivery: springCloudVault });
catalog.acknowledge(replacedInTime);

const checkout = new Workload(shop, 'checkout', withAgent);
inventory.grantReadWrite(checkout, { format: 'spring' });
stripe.grantRead(checkout, { name: 'stripe', format: 'spring' });
checkout.acknowledge(replacedInTime);

// The agent restarts this one whenever a credential changes.
const worker = new Workload(shop, 'worker', withAgent);
const user = (prefix: string) => ({ username: `${prefix}_USERNAME`, password: `${prefix}_PASSWORD` });
inventory.grantRead(worker, {
  format: 'env',
  keys: { ...user('SPRING_DATASOURCE'), jdbcUrl: 'SPRING_DATASOURCE_URL' },
});

const broker = new RabbitMq(platform, 'broker', { host: 'rabbitmq.example.com', admin: admin('rabbitmq_password') });
broker.grantConsume(worker, { queues: ['restock'], format: 'env', keys: user('SPRING_RABBITMQ') });

const config = new Consul(platform, 'config', {
  address: 'https://consul.example.com:8501',
  token: SecretInput.variable('consul_token'),
});
config.grantRead(worker, { prefix: 'config/worker', format: 'env', keys: { token: 'SPRING_CLOUD_CONSUL_TOKEN' } });

const events = new Cassandra(platform, 'events', {
  host: 'cassandra.example.com',
  keyspace: 'events',
  admin: { ...admin('cassandra_password'), rotate: true },
});
events.acknowledge({ rule: 'secret-in-state', reason: 'Vault replaces this password at the first deploy.' });
events.grantReadWrite(worker, { format: 'env', keys: user('SPRING_CASSANDRA') });

app.synth();
