// One service calls another with a ServiceAccount token that is good for that callee alone.
import { App, TerraformStack } from 'cdktf';
import { Cluster, Namespace, Platform, Workload } from 'grantline';
import { shipped } from './services/ship';

const app = new App();
const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
  vault: { address: 'https://vault.example.com:8200' },
});
const cluster = new Cluster(platform, 'eu-1', {
  connection: { context: 'eu-1' },
  login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' },
});

const api = new Workload(new Namespace(cluster, 'api'), 'api', {
  ...shipped('relay'),
  port: 8080,
  expose: 'node-port',
});
const store = new Workload(new Namespace(cluster, 'data-store'), 'data-store', {
  ...shipped('data-store'),
  port: 8081,
  servicePort: 80,
  verifyCallers: 'token',
});

store.grantCall(api);

// No grant. Any pod can mount a token for any audience, as this one does; the data store still refuses its name.
const token = { path: 'token', audience: 'prod_eu-1_data-store_data-store' };
new Workload(new Namespace(cluster, 'stranger'), 'stranger', {
  ...shipped('relay'),
  port: 8082,
  env: { DATA_STORE_URL: 'http://data-store.data-store.svc', DATA_STORE_TOKEN_FILE: '/var/run/own/token' },
  overrides: {
    pod: { volumes: [{ name: 'own', projected: { sources: [{ serviceAccountToken: token }] } }] },
    container: { volumeMounts: [{ name: 'own', mountPath: '/var/run/own' }] },
  },
});

app.synth();
