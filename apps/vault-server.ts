import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { App, TerraformStack } from 'cdktf';
import { Cluster, Deployer, Duration, KvStore, Machine, MySql, Namespace, Platform } from 'grantline';
import { SecretInput, VaultServer, Workload } from 'grantline';

const ca = readFileSync(join(__dirname, 'example-ca.crt'), 'utf8');
const connection = { context: 'eu-1' };

const app = new App();
const server = new VaultServer(new TerraformStack(app, 'vault'), 'vault', {
  connection,
  server: 'openbao',
  tls: { mode: 'secret', ca },
  address: 'https://vault.example.com:8200',
  expose: 'load-balancer',
});

const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', { vault: server });
new Deployer(platform, 'ci', {
  login: {
    mode: 'jwt',
    issuer: 'https://token.actions.githubusercontent.com',
    claims: { repository: 'acme/infra', ref: 'refs/heads/main' },
  },
});

const secrets = new KvStore(platform, 'secrets');
const license = secrets.secret('billing/license', { key: SecretInput.variable('license_key') });
const ledger = new MySql(platform, 'ledger', {
  host: 'ledger.db.example.com',
  database: 'ledger',
  admin: { username: 'vault', password: SecretInput.variable('ledger_password'), rotate: true },
  ttl: Duration.hours(1),
  maxTtl: Duration.hours(12),
});

const cluster = new Cluster(platform, 'eu-1', { connection, login: { mode: 'in-cluster' } });
const api = new Workload(new Namespace(cluster, 'shop'), 'api', { image: 'example/api:1.4.2' });
const billing = new Machine(platform, 'billing', {
  login: { mode: 'certificate', ca, commonName: 'billing.example.com' },
});

ledger.grantRead(api);
ledger.grantReadWrite(billing);
license.grantRead(billing);

app.synth();
