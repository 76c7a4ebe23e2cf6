import { Duration } from 'cdk8s';
import * as kplus from 'cdk8s-plus-33';
import type { App } from 'cdktf';
import { KvStore, Namespace, SecretInput, Workload } from 'grantline';
import { Program } from '../../lib/core/synth/program';
import { IDLE } from './node/images';
import { HOST } from './node/lab';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
let cluster: NodeCluster, vault: LiveVault, pods: Pods, deployment: Deployment, program: Program;

const image = 'example/app:1';
const NEEDS_SECRET = ['sh', '-c', 'grep -q s3c.et "$KEY_FILE"'];
const SERVES = ['sh', '-c', 'trap exit TERM; httpd -f -p 8080 -h /srv & wait'];

function declare(app: App, version: string): void {
  program = Program.of(app);
  const network = { apiServer: [{ cidr: `${HOST}/32`, port: cluster.port }] };
  const { platform, shop, workload } = liveProgram(app, { vault, cluster }, { cluster: { network } });
  const served = { port: 8080, command: SERVES, files: { '/srv/index.html': `version ${version}` } };

  const web = workload('web', {
    ...served,
    expose: 'node-port',
    nodePort: 30080,
    servicePort: 80,
    probes: { readiness: { path: '/index.html', period: Duration.seconds(1) }, liveness: { command: ['true'] } },
    resources: { requests: { cpu: 0.5, memory: '1.5Gi' } },
    volumes: { work: { type: 'memory', path: '/work', size: '16Mi' } },
    initContainers: [{ name: 'prepare', image, command: ['sh', '-c', 'cp "$KEY_FILE" /work/copy'] }],
    containers: [{ name: 'logs', image, grants: false }],
  });
  const ledger = workload('ledger', {
    kind: 'StatefulSet',
    volumes: { data: { type: 'persistent', path: '/data', size: '1Gi' } },
  });
  const probe = workload('probe', { kind: 'DaemonSet', expose: 'cluster', ...served, files: { '/srv/a': 'a' } });
  const batch = { command: NEEDS_SECRET, retries: 0, deadline: Duration.minutes(5) };
  const migrate = workload('migrate', {
    kind: 'Job',
    ...batch,
    env: { VERSION: version },
    initContainers: [{ name: 'proxy', image, sidecar: true }],
  });
  ledger.node.addDependency(migrate);
  const report = workload('report', { kind: 'CronJob', schedule: '0 4 29 2 *', ...batch });

  const theirs = new kplus.Deployment(shop.chart, 'legacy', { replicas: 1 });
  const legacy = Workload.of(shop, 'legacy', theirs, {
    port: 8080,
    verifyCallers: 'network',
    files: { '/srv/index.html': 'from cdk8s-plus' },
  });
  theirs.addContainer({
    image,
    command: SERVES,
    ports: [{ number: 8080 }],
    resources: { cpu: { request: kplus.Cpu.millis(100) } },
  });

  const closed = new Namespace(shop.cluster, 'closed', { egress: 'closed' });
  const checker = new Workload(closed, 'checker', { image, port: 8080, verifyCallers: 'token', replicas: 0 });
  legacy.grantCall(web);
  legacy.grantCall(checker);

  const secret = new KvStore(platform, 'kv').secret('a', { key: SecretInput.variable('key') });
  for (const each of [web, ledger, probe, migrate, report, legacy, checker]) secret.grantRead(each, { name: 'key' });
}

async function get(...args: string[]): Promise<any> {
  return JSON.parse(await cluster.kubectl(['get', '--namespace=shop', '--output=json', ...args]));
}

/** The names of a workload's Jobs, once all have finished. */
function finishedJobs(name: string): Promise<string[]> {
  return eventually(async () => {
    const { items } = await cluster.api('GET', '/apis/batch/v1/namespaces/shop/jobs');
    const own = items.filter(({ metadata }: any) => metadata.name.startsWith(name));
    expect(own.map(({ status }: any) => status.succeeded)).toEqual([1]);
    return own.map(({ metadata }: any) => metadata.name);
  }, 150);
}

beforeAll(async () => {
  cluster = await borrowNode(servers);
  vault = await startVault(servers, { inCluster: cluster });
  ({ pods } = cluster);
  cluster.provideImages({ 'example/app': IDLE });
  deployment = new Deployment(servers, { vault, clusters: [cluster], variables: { key: 's3cret' } });
  await deployment.apply((app) => declare(app, '1'));
});

test.each(['web', 'ledger', 'probe', 'legacy'])(
  'the pods of %s pass the restricted standard and get their secret',
  async (name) => {
    const pod = await pods.ready('shop', name);
    expect(JSON.parse(await pod.read('$KEY_FILE'))).toEqual({ key: 's3cret' });
  },
);

test('an init container has the secret, and a container without grants has neither file nor variable', async () => {
  const pod = await pods.ready('shop', 'web');
  expect(await pod.read('/work/copy')).toContain('s3cret');
  expect(await pod.exec(['sh', '-c', 'env; ls -R /var/run/secrets || true'], 'logs')).not.toMatch(/key/i);
});

test('a cdk8s-plus Deployment answers its caller at the granted address', async () => {
  await pods.ready('shop', 'legacy');
  const web = await pods.ready('shop', 'web');
  expect(await eventually(() => web.exec(['sh', '-c', 'wget -qO- $LEGACY_URL']))).toBe('from cdk8s-plus');
});

test('a StatefulSet gets a claim for each pod, and an exposed workload its node port', async () => {
  await pods.ready('shop', 'ledger');
  expect((await get('pvc/data-ledger-0')).spec.resources.requests.storage).toBe('1Gi');
  expect((await get('service/web')).spec).toMatchObject({ type: 'NodePort', ports: [{ port: 80, nodePort: 30080 }] });
});

test('a Job finishes although it has an agent and a sidecar', async () => {
  expect(await finishedJobs('migrate')).toEqual([expect.stringMatching(/^migrate-[0-9a-f]{8}$/)]);
});

test('a workload that depends on a Job is created only after the Job has finished', async () => {
  const [job] = await finishedJobs('migrate');
  const [{ status }, { metadata }] = [await get(`job/${job}`), await get('statefulset/ledger')];
  expect(Date.parse(metadata.creationTimestamp)).toBeGreaterThanOrEqual(Date.parse(status.completionTime));
});

test("a CronJob's run finishes", async () => {
  await cluster.kubectl(['create', 'job', 'report-now', '--namespace=shop', '--from=cronjob/report']);
  expect(await finishedJobs('report')).toEqual(['report-now']);
});

/** Without what the API server leaves out as empty. */
function significant(value: any): any {
  if (Array.isArray(value)) return value.map(significant);
  if (typeof value !== 'object') return value;
  // The one field that the provider cannot write, and gets in another form.
  if (value.sleep) return { exec: { command: ['sleep', String(value.sleep.seconds)] } };
  const kept = Object.entries<any>(value).filter(([, item]) => item && item.length !== 0);
  return Object.fromEntries(kept.map(([key, item]) => [key, significant(item)]));
}

test('the cluster holds every field of every object as it was synthesized', async () => {
  const { objects } = program.manifests.get('prod/eu-1')!;
  const list = JSON.stringify({ apiVersion: 'v1', kind: 'List', items: objects });
  const { items } = JSON.parse(await cluster.kubectl(['get', '--filename=-', '--output=json'], list));
  expect(items).toMatchObject(significant(objects));
});

describe('in Terraform', () => {
  test('every object is a typed resource, and the next plan is empty', async () => {
    expect(deployment.state()).toContain('kubernetes_cron_job_v1');
    expect(deployment.state().match(/kubernetes_manifest|s3cret/)).toBeNull();
    await deployment.expectEmptyPlan();
  });
});

test('a changed Job runs again in place of the last, and a changed file rolls the pods', async () => {
  const [before] = await finishedJobs('migrate');
  await deployment.apply((app) => declare(app, '2'));

  expect(await finishedJobs('migrate')).not.toEqual([before]);
  expect(await (await pods.rolledOut('shop', 'web')).read('/srv/index.html')).toBe('version 2');
});
