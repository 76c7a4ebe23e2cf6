// One service issues JWTs and another checks them. The key stays in Vault.
import { App, TerraformStack } from 'cdktf';
import { Cluster, KvStore, Namespace, Platform, SecretInput, SigningKey, Workload } from 'grantline';
import { shipped } from './services/ship';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});
const accounts = new Namespace(cluster, 'accounts');

const users = new KvStore(platform, 'secrets').secret('users', { 'user-1': SecretInput.variable('user_1_secret') });
const sessions = new SigningKey(platform, 'sessions', { algorithm: 'ES256' });

const issuer = new Workload(accounts, 'issuer', { ...shipped('issuer'), port: 8080, expose: 'cluster' });
const service = new Workload(accounts, 'service', { ...shipped('verifier'), port: 8081, expose: 'cluster' });

users.grantRead(issuer, { name: 'users' });
sessions.grantSign(issuer);
sessions.grantVerify(service);

app.synth();
