import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { App } from 'cdktf';
import { Duration, GcpProject, SecretInput } from 'grantline';
import { IDLE, nodeImage } from './node/images';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { type LiveGoogle, startGoogle, VAULT_ACCOUNT } from './servers/google';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { expectWithinMemoryLimit } from './support/probes';
import { liveProgram, loginAs } from './support/program';
import { useServers } from './support/servers';
import { slowTest } from './support/slow';

const READ_ONLY = 'https://www.googleapis.com/auth/devstorage.read_only';
const emailOf = (id: string) => `${id}@acme-prod.iam.gserviceaccount.com`;
const [READER, SIGNER, KEYLESS] = [emailOf('reader'), emailOf('signer'), emailOf('keyless')];

const servers = useServers();
let cluster: NodeCluster, vault: LiveVault, google: LiveGoogle, pods: Pods, deployment: Deployment;

function declare(app: App, { granted = true, allowDestroy = false } = {}): void {
  const { platform, workload } = liveProgram(app, { vault, cluster }, { vault: { plugins: ['gcp'] } });
  const gcp = new GcpProject(platform, 'gcp', {
    projectId: 'acme-prod',
    allowDestroy,
    vaultIdentity: { mode: 'key', credentials: SecretInput.variable('gcp_key'), rotate: true },
    keys: { ttl: Duration.seconds(20), maxTtl: Duration.hours(1) },
  });
  const [api, signer, keyless] = ['api', 'signer', 'keyless'].map((name) => workload(name, { env: google.podEnv }));
  gcp.serviceAccount('reader').grantAccessToken(api!, { scopes: [READ_ONLY] });
  gcp.serviceAccount('keyless', { impersonate: true }).grantAccessToken(keyless!, { scopes: [READ_ONLY] });
  if (granted) gcp.serviceAccount('signer').grantKey(signer!);
}

async function whoami(name: string) {
  const pod = await pods.ready('shop', name);
  return JSON.parse(await pod.exec(['node', '/app/main.js', google.url]));
}

beforeAll(async () => {
  [cluster, google] = await Promise.all([borrowNode(servers), startGoogle(servers)]);
  vault = await startVault(servers, { inCluster: cluster, plugins: ['gcp'], pluginEnv: google.pluginEnv });
  // The suite turns metadata look-ups off. This one goes to the pod's own loopback, and is what is tested.
  const image = { ...IDLE, env: { METADATA_SERVER_DETECTION: '' } };
  ({ pods } = cluster);
  cluster.provideImages({ 'example/app': nodeImage(servers, join(__dirname, 'clients/google.ts'), image) });
  deployment = new Deployment(servers, { vault, clusters: [cluster], variables: { gcp_key: google.vaultKey } });
  await deployment.apply(declare);
});

test("Google's library takes the access token, with the granted scopes and no later expiry than the true one", async () => {
  const { expiry, ...seen } = await whoami('api');
  expect(seen).toEqual({ email: READER, own: READER, scope: READ_ONLY, project: 'acme-prod' });
  const { expiresAt } = JSON.parse(
    await (await pods.ready('shop', 'api')).read('/var/run/secrets/grantline/gcp-reader-access-token.json'),
  );
  expect(expiry).toBeLessThan(expiresAt * 1000);
  expect(expiry).toBeGreaterThan(Date.now() + 45 * 60_000);
});

test("by impersonation, Google's library gets the same without any key", async () => {
  const { expiry, ...seen } = await whoami('keyless');
  expect(seen).toEqual({ email: KEYLESS, own: KEYLESS, scope: READ_ONLY, project: 'acme-prod' });
  expect(expiry).toBeGreaterThan(Date.now() + 45 * 60_000);
  expect(google.keysOf(KEYLESS)).toEqual([]);
});

test('the token is served only with the header, and only inside the pod', async () => {
  const [api, other] = [await pods.ready('shop', 'api'), await pods.ready('shop', 'signer')];
  const get = (host: string, ...flags: string[]) => [
    ...['wget', '-qO-', ...flags],
    `http://${host}:8198/computeMetadata/v1/instance/service-accounts/default/token`,
  ];
  const header = ['--header', 'Metadata-Flavor: Google'];
  expect(await api.exec(get('127.0.0.1', ...header))).toContain('ya29.');
  await expect(api.exec(get('127.0.0.1'))).rejects.toThrow('403');
  await expect(other.exec(get(api.ip, ...header))).rejects.toThrow('refused');
  // No NetworkPolicy stops the node.
  await expect(request(`http://${await pods.fromNode(api.ip, 8198)}/`)).rejects.toThrow();
});

test('the metadata server ends cleanly when told to, and serves again after its restart', async () => {
  const api = await pods.ready('shop', 'api');
  await expectWithinMemoryLimit(api, 'gcp-metadata');
  expect(await api.endWith('SIGTERM', 'gcp-metadata')).toBe(0);
  await eventually(async () => expect(await whoami('api')).toMatchObject({ email: READER }));
});

test("Google's library takes the key file; a pod and a token grantee cost one key each", async () => {
  expect(await whoami('signer')).toMatchObject({ email: SIGNER, own: SIGNER });
  expect([google.keysOf(SIGNER).length, google.keysOf(READER).length]).toEqual([1, 1]);
});

test('a workload gets nothing but its own kind of secret of its own account', async () => {
  const api = await loginAs({ vault, cluster }, 'shop', 'api');
  const own = 'static-account/eu-1_shop_api_reader_access-token';
  const paths = [`${own}/token`, `${own}/key`, own, 'static-account/eu-1_shop_signer_signer_key/key', 'config'];
  const replies = await Promise.all(paths.map((path) => api.call('GET', `prod/gcp/${path}`)));
  expect(replies.map(({ status }) => status)).toEqual([200, 403, 403, 403, 403]);
});

test("Vault's first key is gone, and is in no state", async () => {
  const { private_key_id: first } = JSON.parse(google.vaultKey);
  expect(google.keysOf(VAULT_ACCOUNT)).toEqual([expect.not.stringMatching(first)]);
  expect(deployment.state()).not.toMatch(new RegExp(`${first}|PRIVATE KEY|ya29`));
  await deployment.expectEmptyPlan();
});

test('a later deploy needs no key, and the key of a grant that was removed is deleted', async () => {
  const rotated = google.keysOf(VAULT_ACCOUNT);
  deployment.targets.variables = {};
  await deployment.apply((app) => declare(app, { granted: false }));
  await eventually(() => expect(google.keysOf(SIGNER)).toEqual([]));
  expect(google.keysOf(VAULT_ACCOUNT)).toEqual(rotated);
});

test('destroy leaves no key of a static account behind', async () => {
  await expect(deployment.destroy()).rejects.toThrow('lifecycle.prevent_destroy');
  await deployment.apply((app) => declare(app, { granted: false, allowDestroy: true }));
  await deployment.destroy();
  expect(google.keysOf(READER)).toEqual([]);
});

slowTest('a token in variables restarts the application only shortly before it ends', 12, async () => {
  const lifetime = 420;
  // The first key, which is also Vault's ambient one, was rotated away.
  const variables = { own_key: google.createKey(VAULT_ACCOUNT).file };
  const vaultIdentity = { mode: 'key', credentials: SecretInput.variable('own_key'), rotate: false } as const;
  await new Deployment(servers, { vault, clusters: [cluster], variables }).apply((app) => {
    const { platform, workload } = liveProgram(app, { vault, cluster }, { name: 'stage', vault: { plugins: ['gcp'] } });
    const keys = { ttl: Duration.seconds(lifetime), maxTtl: Duration.seconds(lifetime) };
    const script = 'console.log("started", Date.now(), process.env.EXPIRES_AT); setInterval(() => {}, 1000)';
    new GcpProject(platform, 'gcp', { projectId: 'acme-prod', vaultIdentity, keys })
      .serviceAccount('in-variables', { impersonate: true })
      .grantAccessToken(workload('job', { command: ['node', '-e', script] }), {
        format: 'env',
        keys: { accessToken: 'TOKEN', expiresAt: 'EXPIRES_AT' },
      });
  });
  await sleep(lifetime * 1000);
  const log = await cluster.kubectl(['logs', '-n', 'stage', 'deployment/job', '-c', 'job']);
  const starts = [...log.matchAll(/started (\d+) (\d+)/g)].map(([, at, end]) => ({
    at: Number(at) / 1000,
    end: Number(end),
  }));
  expect(starts).toHaveLength(2);
  const left = starts[0]!.end - starts[1]!.at;
  expect(left).toBeGreaterThan(0);
  expect(left).toBeLessThan(lifetime / 4);
});
