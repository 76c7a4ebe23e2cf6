import { join } from 'node:path';
import { App, TerraformStack } from 'cdktf';
import { Cluster, GcpProject, Namespace, Platform, Workload } from 'grantline';
import { AwsAccount, Bucket, importVkccServiceAccounts, Queue, readVkccConfig } from 'grantline/aws';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
  issuer: 'https://oidc.example.com/eu-1',
});
const shop = new Namespace(cluster, 'shop');
const billing = new Namespace(cluster, 'billing');

const config = readVkccConfig(join(__dirname, 'cloud-credentials/vkcc.yaml'));
const aws = new AwsAccount(platform, 'aws', {
  accountId: '123456789012',
  region: 'eu-west-1',
  vaultIdentity: { mode: 'role', arn: 'arn:aws:iam::123456789012:role/vault' },
  rules: config.aws.rules,
});
const gcp = new GcpProject(platform, 'gcp', {
  projectId: 'acme-prod',
  vaultIdentity: { mode: 'ambient' },
  rules: config.gcp.rules,
});
const uploads = new Bucket(aws, 'acme-uploads');
const jobs = new Queue(aws, 'thumbnails');

// One pod with credentials of both clouds, from Vault.
const api = new Workload(shop, 'api', { image: 'example/api:1.4.2' });
uploads.grantReadWrite(api, { prefix: 'originals/' });
jobs.grantSend(api);
gcp.serviceAccount('shop-analytics').grantAccessToken(api);

// One that assumes its role directly, without Vault.
const resizer = new Workload(shop, 'resizer', { image: 'example/resizer:3.1.0' });
aws.useCredentials(resizer, { type: 'web_identity' });
uploads.grantRead(resizer, { prefix: 'originals/' });
uploads.grantWrite(resizer, { prefix: 'thumbnails/' });
jobs.grantConsume(resizer);

// One that still names its role in an annotation.
const invoices = new Workload(billing, 'invoices', { image: 'example/invoices:7.0.3' });
importVkccServiceAccounts(join(__dirname, 'cloud-credentials/service-accounts.yaml'), {
  workloads: [invoices],
  aws,
  config,
});

app.synth();
