// What only a kubelet can show: the order of containers, memory limits, and tokens that it replaces.
import { setTimeout as sleep } from 'node:timers/promises';
import { Duration, KvStore, SecretInput } from 'grantline';
import { decodeJwt } from 'jose';
import { shipped } from '../../apps/services/ship';
import { IDLE } from './node/images';
import { borrowNode, type NodeCluster } from './node/pool';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { expectWithinMemoryLimit } from './support/probes';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';
import { slowTest } from './support/slow';

const servers = useServers();
let cluster: NodeCluster, vault: LiveVault;

/** Deploys a platform and a namespace of this name, without waiting for its pods. */
function deploy(name: string, declare: (parts: ReturnType<typeof liveProgram> & { store: KvStore }) => void) {
  const deployment = new Deployment(servers, { vault, clusters: [cluster], variables: { key: 'first' } });
  return deployment.apply((app) => {
    const parts = liveProgram(app, { vault, cluster }, { name, cluster: { waitForRollout: false } });
    declare({ ...parts, store: new KvStore(parts.platform, 'kv') });
  });
}

beforeAll(async () => {
  cluster = await borrowNode(servers);
  vault = await startVault(servers, { inCluster: cluster });
  cluster.provideImages({ 'example/app': IDLE });
});

test('the agent holds an application and a Job back until their file exists, and the Job then ends', async () => {
  await deploy('late', ({ store, workload }) => {
    const secret = store.existingSecret('late', { keys: ['key'] });
    const command = (then: string) => ['sh', '-ec', `cat "$KEY_FILE"; ${then}`];
    secret.grantRead(workload('api', { command: command('exec sleep infinity') }), { name: 'key' });
    secret.grantRead(workload('job', { kind: 'Job', command: command('true'), retries: 0 }), { name: 'key' });
  });
  const [api, job] = [await cluster.pods.newest('late', 'api'), await cluster.pods.newest('late', 'job')];
  for (const pod of [api, job]) {
    await eventually(async () =>
      expect(await pod.logs('vault-agent')).toContain('no secret exists at late/kv/data/late'),
    );
    expect(await pod.status()).toMatchObject({ state: { waiting: { reason: 'PodInitializing' } }, restartCount: 0 });
  }

  await vault.api('POST', 'late/kv/data/late', { data: { key: 'at last' } });
  await cluster.kubectl(['wait', '--namespace=late', '--for=condition=Complete', '--timeout=120s', 'jobs', '--all']);
  await cluster.pods.ready('late', 'api');
  for (const pod of [api, job]) {
    await eventually(async () => expect(JSON.parse(await pod.logs())).toEqual({ key: 'at last' }), 10);
    expect(await pod.restarts()).toBe(0);
  }
  expect((await job.status('vault-agent')).state).toHaveProperty('terminated');
});

test('an agent with fifty secrets stays inside its memory limit, and a container that exceeds its own is noticed', async () => {
  await deploy('memory', ({ store, workload }) => {
    const reader = workload('reader');
    for (let index = 0; index < 50; index++)
      store.secret(`key-${index}`, { key: SecretInput.variable('key') }).grantRead(reader);
    // tail keeps all of a file without newlines in memory.
    const command = ['sh', '-c', 'head -c 200000000 /dev/zero | tail'];
    workload('greedy', { kind: 'Job', retries: 0, command, resources: { limits: { memory: '32Mi' } } });
  });
  await expectWithinMemoryLimit(await cluster.pods.ready('memory', 'reader'), 'vault-agent');

  const greedy = await cluster.pods.newest('memory', 'greedy');
  await eventually(async () => expect((await greedy.status()).state.terminated.reason).toBe('OOMKilled'));
  expect(cluster.pods.takeMemoryKills()).toEqual(['greedy']);
});

slowTest('the kubelet replaces projected tokens, and the agent and a caller go on with the new ones', 15, async () => {
  await deploy('tokens', ({ store, workload }) => {
    // The agent logs in again every minute or so.
    const token = { ttl: Duration.seconds(30), maxTtl: Duration.seconds(60) };
    const api = workload('api', { ...shipped('relay'), port: 8080, token });
    workload('data-store', { ...shipped('data-store'), port: 8081, verifyCallers: 'token' }).grantCall(api);
    store
      .secret('a', { key: SecretInput.variable('key') })
      .grantRead(api, { name: 'key', refresh: Duration.seconds(5) });
  });
  await cluster.pods.ready('tokens', 'data-store');
  const api = await cluster.pods.ready('tokens', 'api');
  const url = `${await cluster.pods.url('tokens', 'api', 8080)}/data`;
  const tokens = async () => [
    await api.read('/var/run/secrets/vault/token', 'vault-agent'),
    await api.read('$DATA_STORE_TOKEN_FILE'),
  ];
  const first = await tokens();
  await eventually(async () => expect((await request(url)).status).toBe(200), 10);

  // The API server takes a token for a minute after its end, and two caches keep that answer for 20 seconds more.
  const useless = Math.max(...first.map((token) => decodeJwt(token).exp!)) * 1000 + 90_000;
  for (; Date.now() < useless; await sleep(2000)) expect((await request(url)).status).toBe(200);

  expect((await tokens()).filter((token) => first.includes(token))).toEqual([]);
  await expect(vault.login('tokens/eu-1', { role: 'tokens_api', jwt: first[0] })).rejects.toThrow('403');
  const store = `${await cluster.pods.url('tokens', 'data-store', 8081)}/data`;
  expect((await request(store, { headers: { 'x-client-id': first[1] } })).status).toBe(403);

  const logins = async () => (await api.logs('vault-agent')).match(/authentication successful/g)!.length;
  const before = await logins();
  await eventually(async () => expect(await logins()).toBeGreaterThan(before));
  await vault.api('POST', 'tokens/kv/data/a', { data: { key: 'second' } });
  await eventually(async () => expect(JSON.parse(await api.read('$KEY_FILE'))).toEqual({ key: 'second' }), 30);
  expect([await api.restarts(), await api.restarts('vault-agent')]).toEqual([0, 0]);
});
