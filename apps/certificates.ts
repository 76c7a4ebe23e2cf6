// Mutual TLS between two services, a certificate with a public name, and a cache.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { App, TerraformStack } from 'cdktf';
import {
  CertificateAuthority,
  Cluster,
  Duration,
  Machine,
  Namespace,
  Platform,
  SecretInput,
  Valkey,
  Workload,
} from 'grantline';
import { shipped } from './services/ship';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});
const shop = new Namespace(cluster, 'shop');

const root = new CertificateAuthority(platform, 'root');
const ca = new CertificateAuthority(platform, 'internal', { parent: root, ttl: Duration.hours(12) });

const web = new Workload(shop, 'web', { ...shipped('relay'), port: 8080, expose: 'node-port' });
const store = new Workload(shop, 'data-store', {
  ...shipped('data-store'),
  port: 8443,
  verifyCallers: 'certificate',
  authority: ca,
});
store.grantCall(web);

// Its certificate is valid, but it has no grant to call: the data store refuses it.
const reports = new Machine(platform, 'reports', { login: { mode: 'approle' } });
ca.grantCertificate(reports, { dnsNames: ['reports.example.com'] });

const cache = new Valkey(platform, 'cache', {
  host: 'cache.example.com',
  tls: { ca: readFileSync(join(__dirname, 'example-ca.crt'), 'utf8') },
  admin: { username: 'vault', password: SecretInput.variable('cache_password'), rotate: true },
});
cache.acknowledge({ rule: 'rotation-not-saved', reason: 'The deploy job runs ACL SAVE.' });
cache.grantReadWrite(web, { prefix: 'web:' });

app.synth();
