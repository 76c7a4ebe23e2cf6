import { App, TerraformStack } from 'cdktf';
import { Cluster, FerretDb, Namespace, Platform, SecretInput, Workload } from 'grantline';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});
const shop = new Namespace(cluster, 'shop');

const catalog = new FerretDb(platform, 'catalog', {
  host: 'ferretdb.example.com',
  database: 'catalog',
  admin: { username: 'vault', password: SecretInput.variable('catalog_password'), rotate: true },
  // Every user of FerretDB can do everything, so the catalog has this server to itself.
  wholeServer: true,
});

const editor = new Workload(shop, 'editor', { image: 'example/editor:1.2.0' });
const importer = new Workload(shop, 'importer', { image: 'example/importer:4.0.1' });

catalog.grantOwner(editor, { format: 'url' });
catalog.grantOwner(importer, { format: 'url' });

app.synth();
