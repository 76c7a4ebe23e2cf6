// One application calls Vault itself, with a token that reaches it wrapped. Another knows nothing of Vault.
import { App, TerraformStack } from 'cdktf';
import { Cluster, KvStore, Namespace, Platform, SecretInput, Workload } from 'grantline';
import { shipped } from './services/ship';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});
const shop = new Namespace(cluster, 'shop', { deployers: { groups: ['system:masters'] } });

const secrets = new KvStore(platform, 'secrets');
const smtp = secrets.secret('shop/smtp', { password: SecretInput.variable('smtp_password') });

const notes = new Workload(shop, 'notes', {
  ...shipped('notes'),
  port: 8080,
  expose: 'cluster',
  env: { NOTES_PATH: `${secrets.path}/data/shop/notes` },
  vaultAccess: 'wrapped-token',
});
const mailer = new Workload(shop, 'mailer', { ...shipped('mailer'), port: 8081, expose: 'cluster' });

secrets.folder('shop/notes').grantReadWrite(notes);
smtp.grantRead(mailer, { name: 'smtp', format: 'files' });

app.synth();
