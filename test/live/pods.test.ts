// What a pod must survive on a real node: a rollout, a quota, and mounts inside each other.
import { setTimeout as sleep } from 'node:timers/promises';
import { ApiObject } from 'cdk8s';
import type { App } from 'cdktf';
import fc from 'fast-check';
import { KvStore, Postgres, SecretInput, type WorkloadProps } from 'grantline';
import { withResources } from '../delivery/setup';
import { findingsOf } from '../support/fixture';
import { IDLE, NODE } from './node/images';
import { HOST } from './node/lab';
import { borrowNode, type NodeCluster } from './node/pool';
import { installVersion, startPostgres } from './servers/postgres';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
let cluster: NodeCluster, vault: LiveVault;

beforeAll(async () => {
  cluster = await borrowNode(servers);
  vault = await startVault(servers, { inCluster: cluster });
  const psql = { ...IDLE, files: { '/usr/bin/psql': `${installVersion('system')}/bin/psql` } };
  cluster.provideImages({ 'example/app': IDLE, 'example/web': NODE, 'example/psql': psql });
});

const deploymentOf = () => new Deployment(servers, { vault, clusters: [cluster], variables: { key: 'first' } });

test.each(['terraform', 'kubectl'] as const)('a rollout by %s drops no request', async (apply) => {
  const server =
    "require('http').createServer((_, reply) => reply.end()).listen(8080); process.on('SIGTERM', process.exit)";
  const program = (version: string) => (app: App) => {
    const { workload } = liveProgram(app, { vault, cluster }, { name: apply, cluster: { apply } });
    workload('web', { image: 'example/web:1', args: ['-e', server], port: 8080, replicas: 2, env: { version } });
  };
  const deployment = deploymentOf();
  await deployment.apply(program('1'));
  await cluster.pods.rolledOut(apply, 'web');
  const url = await cluster.pods.url(apply, 'web', 8080);
  const statuses: unknown[] = [];
  let isRolling = true;
  const asking = (async () => {
    for (; isRolling; await sleep(20))
      statuses.push(await request(url, { headers: { connection: 'close' } }).then(({ status }) => status, String));
  })();
  await deployment.apply(program('2'));
  await cluster.pods.rolledOut(apply, 'web');
  await sleep(6000);
  isRolling = false;
  await asking;
  expect(statuses.length).toBeGreaterThan(50);
  expect(statuses.filter((status) => status !== 200)).toEqual([]);
  await deployment.expectEmptyPlan();
});

test("under a quota and a LimitRange a pod starts, and psql takes its URL with the database's private CA", async () => {
  const postgres = await startPostgres(servers);
  await postgres.createDatabase({ username: 'vault', password: 'first', database: 'orders' });
  await deploymentOf().apply((app) => {
    const { platform, shop, workload } = liveProgram(
      app,
      { vault, cluster },
      { name: 'quota', cluster: { apply: 'kubectl' } },
    );
    const limits = [{ type: 'Container', min: { cpu: '50m' }, max: { cpu: '1' } }];
    const specs = { LimitRange: { limits }, ResourceQuota: { hard: { 'limits.cpu': '2', 'limits.memory': '1Gi' } } };
    for (const [kind, spec] of Object.entries(specs)) new ApiObject(shop.chart, kind, { apiVersion: 'v1', kind, spec });
    const api = workload('api', {
      image: 'example/psql:1',
      resources: { limits: { cpu: '500m', memory: '64Mi' }, requests: { cpu: '50m' } },
      sidecars: { resources: { requests: { cpu: '50m' } } },
    });
    new Postgres(platform, 'orders', {
      ...{
        host: HOST,
        port: postgres.port,
        database: 'orders',
        tls: { ca: servers.authority.pem, caFileOnVault: servers.authority.file },
      },
      admin: { username: 'vault', password: SecretInput.variable('key'), rotate: false },
    }).grantRead(api, { format: 'url' });
  });
  await cluster.kubectl(['rollout', 'restart', '-n', 'quota', 'deployment/api']);
  const pod = await cluster.pods.rolledOut('quota', 'api');
  expect(await pod.exec(['sh', '-c', 'psql -Atc "SELECT 41 + 1" "$(cat $ORDERS_FILE)"'])).toBe('42\n');
});

describe('pairs of mounts', () => {
  type Kind = 'secret' | 'config-map' | 'scratch' | 'file';
  type Pair = readonly (readonly [Kind, string])[];
  const PATHS = ['/run', '/var/run'].flatMap((run) =>
    ['', '/secrets', '/secrets/own', '/secrets/grantline/own'].map((rest) => run + rest),
  );
  const mount = fc.tuple(
    fc.constantFrom<Kind>('secret', 'config-map', 'scratch', 'file'),
    fc.constantFrom(...PATHS, '/etc/app', '/etc/app/x', '/etc/app/x/y', '/etc/grantline/own'),
  );
  const generated = fc.sample(fc.uniqueArray(mount, { minLength: 2, maxLength: 2, selector: ([, path]) => path }), {
    seed: 20261224,
    numRuns: process.env.GRANTLINE_SLOW ? 120 : 12,
  });
  const pairs: Pair[] = [
    [['secret', '/run/secrets']],
    [['secret', '/var/run/secrets']],
    [['scratch', '/run/secrets/grantline/own']],
    [
      ['config-map', '/etc/app'],
      ['file', '/etc/app/x'],
    ],
    ...generated.filter((pair) => pair.filter(([kind]) => kind === 'file').length < 2),
  ];

  /** A container of its own for each pair, which shows whether every mount is there. */
  function propsOf(pair: Pair): Partial<WorkloadProps> {
    const volumes = pair.flatMap(([type, path], index) =>
      type === 'file' ? [] : [[`v${index}`, { type, path, ...(type !== 'scratch' && { name: 'own' }) }]],
    );
    const files = pair.flatMap(([type, path]) => (type === 'file' ? [[path, 'file']] : []));
    const checks = pair.map(
      ([type, path]) =>
        ({ file: `grep -q file ${path}`, scratch: `touch ${path}/marker` })[type as string] ??
        `grep -q own ${path}/key`,
    );
    const script = [
      ...checks,
      // Where one mount hides the other, both paths show the same.
      ...(pair.length > 1 ? [`test ! ${pair[0]![1]} -ef ${pair[1]![1]}`] : []),
      'test -s $KV_A_FILE',
      'test -s /var/run/secrets/kubernetes.io/serviceaccount/token',
      'echo ALL THERE',
    ].join(' && ');
    return {
      ...{ kind: 'Job', retries: 0, command: ['sh', '-c', script] },
      ...{ volumes: Object.fromEntries(volumes), files: Object.fromEntries(files) },
      overrides: { pod: { automountServiceAccountToken: true } },
    };
  }

  function isAccepted(pair: Pair): boolean {
    const { stripe, workload, synth } = withResources();
    stripe.grantRead(workload('api', propsOf(pair)));
    try {
      return synth().access.findings.length === 0;
    } catch {
      return findingsOf(synth).length === 0;
    }
  }

  test('work on the node if the synth accepts them, and fail there if it does not', async () => {
    // The synth writes no pod that it refuses, so such a pair is added to a pod afterwards.
    const patchIn = (pair: Pair) => (pod: any) => {
      const [container] = pod.containers;
      for (const [index, [type, mountPath]] of pair.entries()) {
        const source = type === 'scratch' ? { emptyDir: {} } : { configMap: { name: 'own' } };
        pod.volumes.push({ name: `v${index}`, ...source });
        container.volumeMounts.push({ name: `v${index}`, mountPath, ...(type === 'file' && { subPath: 'file' }) });
      }
    };
    const cases = pairs.map((pair, index) => ({ pair, name: `pair-${index}`, accepted: isAccepted(pair) }));
    const deployment = deploymentOf();
    await deployment.apply((app) => {
      const { platform, shop, workload } = liveProgram(
        app,
        { vault, cluster },
        { name: 'mounts', cluster: { apply: 'kubectl' } },
      );
      const [metadata, data] = [{ name: 'own' }, { key: 'own', file: 'file' }];
      new ApiObject(shop.chart, 'map', { apiVersion: 'v1', kind: 'ConfigMap', metadata, data });
      new ApiObject(shop.chart, 'secret', { apiVersion: 'v1', kind: 'Secret', metadata, stringData: data });
      const secret = new KvStore(platform, 'kv').secret('a', { key: SecretInput.variable('key') });
      for (const { pair, name, accepted } of cases) {
        const props = { ...propsOf(pair), kind: 'CronJob', schedule: '0 0 1 1 *' } as const;
        secret.grantRead(workload(name, accepted ? props : { ...props, volumes: {}, files: {} }));
      }
    });

    const run = async ({ pair, name, accepted }: (typeof cases)[number]) => {
      const { spec } = await cluster.api('GET', `/apis/batch/v1/namespaces/mounts/cronjobs/${name}`);
      const { metadata, spec: pod } = spec.jobTemplate.spec.template;
      if (!accepted) patchIn(pair)(pod);
      await cluster.api('POST', '/api/v1/namespaces/mounts/pods', { metadata: { ...metadata, name }, spec: pod });
      const started = await cluster.pods.newest('mounts', name);
      const hasEnded = ({ state }: any) => Boolean(state.terminated) || /Error/.test(state.waiting?.reason);
      await eventually(async () => hasEnded(await started.status()), 180);
      const works = (await started.logs()).includes('ALL THERE');
      await cluster.api('DELETE', `/api/v1/namespaces/mounts/pods/${name}`);
      return works === accepted ? [] : [{ pair, accepted, state: (await started.status().catch(() => ({}))).state }];
    };
    const misjudged = [];
    for (let start = 0; start < cases.length; start += 4)
      misjudged.push(...(await Promise.all(cases.slice(start, start + 4).map(run))).flat());
    expect(misjudged).toEqual([]);
    expect(new Set(cases.map(({ accepted }) => accepted)).size).toBe(2);
  }, 1_200_000);
});
