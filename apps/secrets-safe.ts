// Workloads get their secrets from DevOps Secrets Safe: one at its start, one also afterwards.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { App, TerraformStack } from 'cdktf';
import { Cluster, Namespace, Platform, SecretsSafe, Workload } from 'grantline';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});
const shop = new Namespace(cluster, 'shop');

const safe = new SecretsSafe(cluster, 'safe', {
  serviceAccount: 'secrets-safe/secrets-safe',
  agentImage: 'beyondtrust/secrets-agent:unstable',
  ca: readFileSync(join(__dirname, 'example-ca.crt'), 'utf8'),
});

const api = new Workload(shop, 'api', { image: 'example/api:1.4.2' });
const worker = new Workload(shop, 'worker', { image: 'example/worker:1.4.2' });

safe.scope('hello').grantRead(api, { secrets: ['world1', 'world2'] });
safe.scope('shop/worker').grantRead(worker, { secrets: ['token'], agent: 'sidecar' });

app.synth();
