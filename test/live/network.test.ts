// Who can connect to what, as a network plugin enforces it.
import { once } from 'node:events';
import { type AddressInfo, createServer } from 'node:net';
import type { App } from 'cdktf';
import { KvStore, Namespace, Postgres, SecretInput, Workload } from 'grantline';
import { IDLE } from './node/images';
import { HOST } from './node/lab';
import type { Pod } from './node/pod';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { connects, startStranger } from './support/probes';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';
import { SECRETS, type Shop, startShop } from './support/shop';

const servers = useServers();
const image = 'example/app:1';
/** Listens on its port, and on one that it does not declare. */
const SERVES = { port: 8080, command: ['sh', '-c', 'trap exit TERM; httpd -p 9090; httpd -f -p 8080 & wait'] };

let shop: Shop, deployment: Deployment;
let destinations: Record<string, string>;

function declare(app: App, { calls = true } = {}): void {
  const { platform, cluster, workload } = liveProgram(app, shop);
  const store = workload('store', { ...SERVES, verifyCallers: 'network' });
  workload('web', { ...SERVES, expose: 'cluster' });
  const caller = workload('caller');

  const closed = new Namespace(cluster, 'closed', { egress: 'closed' });
  const payer = new Workload(closed, 'payer', { image });
  new Workload(closed, 'idle', { image });
  new KvStore(platform, 'kv').secret('a', { key: SecretInput.variable('stripe_key') }).grantRead(payer);
  const admin = { username: 'vault', password: SecretInput.variable('orders_password'), rotate: false };
  new Postgres(platform, 'orders', { host: HOST, port: shop.postgres.port, database: 'orders', admin }).grantRead(
    payer,
  );
  for (const who of calls ? [caller, payer] : []) store.grantCall(who);
}

/** The names of the destinations to which a pod can connect. */
async function reachedBy(pod: Pod): Promise<string[]> {
  const reached = [];
  for (const [name, address] of Object.entries(destinations)) if (await connects(pod, address)) reached.push(name);
  return reached;
}

/** The plugin learns of a new pod or policy a moment after the kubelet does. */
const expectReached = (pod: Pod, names: string[]) =>
  eventually(async () => expect(await reachedBy(pod)).toEqual(names), 20);

const ready = (namespace: string, name: string) => shop.cluster.pods.ready(namespace, name);

beforeAll(async () => {
  shop = await startShop(servers);
  const { cluster, vault, postgres } = shop;
  cluster.provideImages({ 'example/app': IDLE });
  deployment = new Deployment(servers, { vault, clusters: [cluster], variables: SECRETS });
  await deployment.apply(declare);

  const unrelated = createServer((socket) => socket.on('error', () => undefined).end()).listen(
    await servers.freePort(),
    HOST,
  );
  servers.onStop(() => unrelated.close());
  await once(unrelated, 'listening');
  const [store, web] = [await ready('shop', 'store'), await ready('shop', 'web')];
  const serviceOf = async (name: string) =>
    (await cluster.api('GET', `/api/v1/namespaces/shop/services/${name}`)).spec.clusterIP;
  destinations = {
    store: `${await serviceOf('store')}:8080`,
    "store's pod": `${store.ip}:8080`,
    "store's other port": `${store.ip}:9090`,
    web: `${await serviceOf('web')}:8080`,
    "web's other port": `${web.ip}:9090`,
    dns: `${cluster.node.addresses.dns}:53`,
    vault: new URL(vault.address).host,
    postgres: `${HOST}:${postgres.port}`,
    'API server': new URL(cluster.url).host,
    'another server': `${HOST}:${(unrelated.address() as AddressInfo).port}`,
  };
});

const OPEN = ['web', 'dns', 'vault', 'postgres', 'API server', 'another server'];

test('the ports that nobody may reach do listen', async () => {
  for (const name of ['store', 'web']) expect(await connects(await ready('shop', name), '127.0.0.1:9090')).toBe(true);
});

test("a granted caller connects to its callee's port, and to no other", async () => {
  await expectReached(await ready('shop', 'caller'), ['store', "store's pod", ...OPEN]);
});

test('a pod without a grant connects only to what is exposed', async () => {
  await expectReached(await startStranger(shop.cluster, 'shop'), OPEN);
});

test('with closed egress, a workload reaches DNS, Vault and its grants, and nothing else', async () => {
  const payer = await ready('closed', 'payer');
  await expectReached(payer, ['store', "store's pod", 'dns', 'vault', 'postgres']);
  expect(await connects(payer, 'store.shop.svc:8080')).toBe(true);
});

test('with closed egress, a workload without grants and a foreign pod reach nothing', async () => {
  await expectReached(await ready('closed', 'idle'), []);
  await expectReached(await startStranger(shop.cluster, 'closed'), []);
});

test('a client outside the cluster reaches neither workload', async () => {
  for (const name of ['store', 'web'])
    await expect(request(`http://${destinations[name]}/`)).rejects.toThrow('ECONNREFUSED');
});

test('once its grant is removed, a caller cannot connect, and the next plan is empty', async () => {
  await deployment.apply((app) => declare(app, { calls: false }));
  await expectReached(await ready('shop', 'caller'), OPEN);
  await expectReached(await ready('closed', 'payer'), ['dns', 'vault', 'postgres']);
  await deployment.expectEmptyPlan();
});
