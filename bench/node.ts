// Runs in a lab, on the real node. It writes what a delivery costs a pod into the file that it is given.
import { readFileSync, writeFileSync } from 'node:fs';
import type { App } from 'cdktf';
import { kubernetesSecret, KvStore, Postgres, SecretInput } from 'grantline';
import { IDLE } from '../test/live/node/images';
import { HOST } from '../test/live/node/lab';
import { isReady } from '../test/live/node/pod';
import { OPERATORS, startOperator } from '../test/live/servers/operators';
import { Deployment } from '../test/live/support/deploy';
import { eventually } from '../test/live/support/eventually';
import { liveProgram } from '../test/live/support/program';
import { Servers } from '../test/live/support/servers';
import { SECRETS, type Shop, startShop } from '../test/live/support/shop';

/** `idle` has a sidecar that is ready at once, the least that a sidecar can cost. `served-0` needs an operator. */
const TIMED = ['granted', 'plain', 'idle', 'served-0'] as const;
type Timed = (typeof TIMED)[number];

export interface NodeCosts {
  /** Seconds from a pod's creation until it is ready, for each try. */
  readonly ready: Readonly<Record<Timed, number[]>>;
  /** Left out without an operator to run. */
  readonly megabytes?: { readonly operator: number; readonly agent: number };
}

const SERVED = 50;

function declare(app: App, shop: Shop): void {
  const cluster = { apply: 'kubectl', secretsOperator: OPERATORS ? 'vault-secrets-operator' : undefined } as const;
  const { platform, workload } = liveProgram(app, shop, { cluster });
  const secret = new KvStore(platform, 'kv').secret('a', { key: SecretInput.variable('stripe_key') });
  const admin = { username: 'vault', password: SecretInput.variable('orders_password'), rotate: false };
  const orders = new Postgres(platform, 'orders', { host: HOST, port: shop.postgres.port, database: 'orders', admin });
  const granted = workload('granted', { replicas: 0 });
  secret.grantRead(granted);
  orders.grantRead(granted);
  workload('plain', { replicas: 0 });
  const probes = { startup: { command: ['true'], period: '1s' } };
  workload('idle', { replicas: 0, initContainers: [{ name: 'sidecar', image: 'example/app', sidecar: true, probes }] });
  for (let index = 0; OPERATORS && index < SERVED; index++) {
    const served = workload(`served-${index}`, { replicas: 0 });
    secret.grantRead(served, { delivery: kubernetesSecret({ name: `kv-${index}` }) });
    orders.grantRead(served, { delivery: kubernetesSecret({ name: `db-${index}` }) });
  }
}

/** Starts a pod from a Deployment's template. Returns how long it took to get ready, and its name. */
async function start({ cluster }: Shop, workload: string): Promise<[number, string]> {
  const { template } = (await cluster.api('GET', `/apis/apps/v1/namespaces/shop/deployments/${workload}`)).spec;
  const pods = '/api/v1/namespaces/shop/pods';
  const began = performance.now();
  const { name } = (
    await cluster.api('POST', pods, { metadata: { generateName: `${workload}-` }, spec: template.spec })
  ).metadata;
  while (!isReady(await cluster.api('GET', `${pods}/${name}`))) {
    if (performance.now() - began > 120_000) throw new Error(`The pod ${name} did not get ready`);
    await new Promise((resolve) => setTimeout(resolve, 50));
  }
  return [(performance.now() - began) / 1000, name];
}

/** Without the pages of the program itself, which all its processes on a node share. */
const residentMegabytes = (status: string): number => Number(/RssAnon:\s+(\d+)/.exec(status)![1]) / 1024;

async function measure(servers: Servers): Promise<NodeCosts> {
  const shop = await startShop(servers);
  const { cluster, vault } = shop;
  cluster.provideImages({ 'example/app': IDLE });
  const operator = OPERATORS ? await startOperator(servers, cluster, 'vault-secrets-operator') : undefined;
  await new Deployment(servers, { vault, clusters: [cluster], variables: SECRETS }).apply((app) => declare(app, shop));
  if (operator)
    await eventually(
      async () => (await cluster.api('GET', '/api/v1/namespaces/shop/secrets')).items.length >= 2 * SERVED,
      300,
    );

  // The first of each pulls its images.
  await start(shop, 'plain');
  const [, first] = await start(shop, 'granted');
  const ready: NodeCosts['ready'] = { granted: [], plain: [], idle: [], 'served-0': [] };
  const timed = TIMED.filter((name) => operator || name !== 'served-0');
  for (let turn = 0; turn < 7; turn++) for (const name of timed) ready[name].push((await start(shop, name))[0]);
  if (!operator) return { ready };
  const pod = await cluster.pods.ready('shop', first);
  const agent = await pod.exec(['sh', '-c', "cat $(grep -l '^Name:.vault' /proc/[0-9]*/status)"], 'vault-agent');
  const own = readFileSync(`/proc/${operator.child.pid}/status`, 'utf8');
  return { ready, megabytes: { operator: residentMegabytes(own), agent: residentMegabytes(agent) } };
}

const servers = new Servers();
void measure(servers)
  .then((costs) => writeFileSync(process.argv[2]!, JSON.stringify(costs)))
  .finally(() => servers.stop())
  .then(() => process.exit());
