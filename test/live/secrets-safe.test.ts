// No Secrets Safe server or agent is to be had. The API server is real, and a script takes the agent's place.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { declareApp } from '../support/apps';
import { IDLE } from './node/images';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { localAddresses } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
let cluster: NodeCluster;
let pods: Pods;
let deployment: Deployment;

/** Writes the token that it would send to the server into the file of each secret. */
const AGENT = `
  grep -q CERTIFICATE "$SECRETSSAFE_VERIFY_CA" || exit 1
  for target in $(echo "$SECRETSSAFE_TARGET_SECRETS" | tr , ' '); do
    file="$SECRETSSAFE_OUTPUT_PATH/$(echo "$target" | tr : _)"
    mkdir -p "$(dirname "$file")" && cp /var/run/secrets/kubernetes.io/serviceaccount/token "$file.new" || exit 1
    mv "$file.new" "$file"
  done
  if [ -e /tmp/fetched ]; then trap exit TERM; sleep 100000 & wait; fi
  touch /tmp/fetched`;

beforeAll(async () => {
  cluster = await borrowNode(servers);
  const vault = await startVault(servers, { inCluster: cluster });
  await cluster.kubectl(['create', 'namespace', 'secrets-safe']);
  await cluster.kubectl(['create', 'serviceaccount', '-n', 'secrets-safe', 'secrets-safe']);
  const agent = { entrypoint: ['sh', '-c', AGENT] };
  ({ pods } = cluster);
  cluster.provideImages({ 'example/api': IDLE, 'example/worker': IDLE, 'beyondtrust/secrets-agent': agent });
  deployment = new Deployment(servers, { vault, clusters: [cluster] });
  await deployment.apply((app) => declareApp('secrets-safe', app, localAddresses({ vault, cluster })));
});

const asServer = async (method: string, path: string, body?: object) =>
  cluster.call(method, path, body, await cluster.token('secrets-safe', 'secrets-safe'));

test.each([
  ['api', '$HELLO_WORLD2_FILE', '/secret/hello'],
  ['worker', '$SHOP_WORKER_TOKEN_FILE', '/secret/shop/worker'],
])("the server's review of %s's agent finds the principal of its one access rule", async (name, file, scope) => {
  const token = await (await pods.ready('shop', name)).read(file);
  const { json } = await asServer('POST', '/apis/authentication.k8s.io/v1/tokenreviews', { spec: { token } });
  const principal = `/principal/kubernetes/user/${json.status.user.username.replaceAll(':', '.')}`;
  const path = join(deployment.folder, 'cdktf.out/grantline/secrets-safe/prod/eu-1/safe/access-rules.json');
  const rules = JSON.parse(readFileSync(path, 'utf8')).filter((rule: any) => rule.principalUri === principal);
  expect(rules).toEqual([{ principalUri: principal, resourceUri: scope, operations: ['read'], access: 'allow' }]);
});

test('the server may read ServiceAccounts, and neither Secrets nor new tokens', async () => {
  const account = '/api/v1/namespaces/shop/serviceaccounts/api';
  expect((await asServer('GET', account)).status).toBe(200);
  expect((await asServer('POST', `${account}/token`, { spec: {} })).status).toBe(403);
  expect((await asServer('GET', '/api/v1/namespaces/shop/secrets')).status).toBe(403);
});

test('the application has no token of its own, and cannot change the files', async () => {
  const pod = await pods.ready('shop', 'worker');
  await expect(pod.read('/var/run/secrets/kubernetes.io/serviceaccount/token')).rejects.toThrow('No such file');
  await expect(pod.exec(['touch', '/run/secretssafe/x'])).rejects.toThrow('Read-only');
  expect((await pod.status('safe-sidecar')).state).toHaveProperty('running');
});

test('the plan after the deploy is empty', () => deployment.expectEmptyPlan());
