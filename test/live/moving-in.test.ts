// Applications that exist already, on a real node: a running Deployment, a chart, and who may connect to them.
import type { App } from 'cdktf';
import { Duration, Postgres, SecretInput, Workload } from 'grantline';
import { DEFINITION, hook, include, panel } from '../kubernetes/release';
import { IDLE, NODE } from './node/images';
import { HOST } from './node/lab';
import type { Pod } from './node/pod';
import { installVersion } from './servers/postgres';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { serviceAddress } from './support/operator';
import { connects, startStranger } from './support/probes';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';
import { SECRETS, type Shop, startShop } from './support/shop';

/** Answers gRPC's health check with SERVING, and listens for metrics. */
const CART = `
  require('http2').createServer().on('stream', (stream) => {
    stream.respond({ ':status': 200, 'content-type': 'application/grpc' }, { waitForTrailers: true });
    stream.on('wantTrailers', () => stream.sendTrailers({ 'grpc-status': '0' })).on('error', () => {}).resume();
    stream.end(Buffer.from([0, 0, 0, 0, 2, 8, 1]));
  }).listen(7070);
  require('net').createServer((client) => client.on('error', () => {}).end()).listen(9090);
  process.on('SIGTERM', process.exit);`;

/** Stands in the place of a database's pod, and passes each connection on to the server. */
const relay = (port: number) => `
  const net = require('net');
  net.createServer((client) => {
    const server = net.connect(${port}, '${HOST}').on('error', () => client.destroy());
    client.on('error', () => server.destroy()).pipe(server).pipe(client);
  }).listen(5432);
  process.on('SIGTERM', process.exit);`;

const servers = useServers();
let shop: Shop, deployment: Deployment, uid: string, web: Pod, stranger: Pod, prometheus: Pod;

function declare(app: App): void {
  const { cluster: node, postgres } = shop;
  const vault = { network: [HOST, node.node.addresses.node].map((address) => ({ cidr: `${address}/32` })) };
  const { platform, cluster, workload, shop: namespace } = liveProgram(app, shop, { vault, takeOver: true });
  const quick = { shutdownDelay: false, gracePeriod: Duration.seconds(1) } as const;
  const script = (text: string) => ({ image: 'node:22', args: ['-e', text], ...quick });

  const web = workload('web', quick);
  const cart = workload('cart', {
    ...{ ...script(CART), port: 7070, protocol: 'grpc', ports: { metrics: 9090 }, verifyCallers: 'network' },
    ...{ selector: { app: 'cart' }, takeOver: true },
  });
  cart.grantCall(web);
  cart.allowFrom({ namespace: 'monitoring' }, { port: 'metrics' });

  const host = serviceAddress(node);
  const db = workload('db', {
    ...script(relay(postgres.port)),
    port: 5432,
    protocol: 'tcp',
    overrides: { service: { clusterIP: host } },
  });
  const admin = { username: 'vault', password: SecretInput.variable('orders_password'), rotate: false };
  const orders = new Postgres(platform, 'orders', {
    host,
    database: 'orders',
    admin,
    tls: { mode: 'require' },
    network: [db.pods],
  });
  orders.grantRead(web, { format: 'url' });

  cluster.grantApi(web, { apiGroup: '', resources: ['services'], verbs: ['list'] });
  namespace.grantApi(web, { apiGroup: '', resources: ['configmaps'], verbs: ['get'], resourceNames: ['rel-panel'] });

  const release = include(namespace, [
    ...panel('shop'),
    DEFINITION,
    hook('migrate', 'pre-install'),
    hook('wipe', 'pre-delete'),
  ]);
  const adopted = Workload.of(namespace, 'panel', release, {
    port: 3000,
    verifyCallers: 'network',
    shutdownDelay: false,
  });
  adopted.grantCall(web);
  orders.grantRead(adopted);
}

beforeAll(async () => {
  shop = await startShop(servers);
  const { cluster } = shop;
  const psql = { ...IDLE, files: { ...NODE.files, '/usr/bin/psql': `${installVersion('system')}/bin/psql` } };
  cluster.provideImages({ 'example/app': psql });
  for (const name of ['shop', 'monitoring']) await cluster.kubectl(['create', 'namespace', name]);
  await cluster.kubectl(['create', 'deployment', '-n', 'shop', 'cart', '--image=node:22', '--', 'node', '-e', CART]);
  await cluster.kubectl(['expose', 'deployment', '-n', 'shop', 'cart', '--port=7070']);
  ({ uid } = (await cluster.api('GET', '/apis/apps/v1/namespaces/shop/deployments/cart')).metadata);

  deployment = new Deployment(servers, { vault: shop.vault, clusters: [cluster], variables: SECRETS });
  await deployment.apply(declare);
  [web, stranger, prometheus] = await Promise.all([
    cluster.pods.ready('shop', 'web'),
    startStranger(cluster, 'shop'),
    startStranger(cluster, 'monitoring'),
  ]);
});

test('a running Deployment is updated in place, passes its gRPC probe, and the next plan is empty', async () => {
  const { metadata, spec } = await shop.cluster.api('GET', '/apis/apps/v1/namespaces/shop/deployments/cart');
  expect(metadata.uid).toBe(uid);
  expect(spec.template.spec.containers).toMatchObject([{ name: 'cart', readinessProbe: { grpc: { port: 7070 } } }]);
  await shop.cluster.pods.ready('shop', 'cart');
  await deployment.expectEmptyPlan();
});

test('each port admits whom it should, and nobody else', async () => {
  const addresses = ['cart.shop.svc:7070', 'cart.shop.svc:9090', 'db.shop.svc:5432', 'rel-panel.shop.svc:80'];
  const reached = (pod: Pod) => Promise.all(addresses.map((address) => connects(pod, address)));
  await eventually(async () =>
    expect(await Promise.all([web, prometheus, stranger].map(reached))).toEqual([
      [true, false, true, true],
      [false, true, false, false],
      [false, false, false, false],
    ]),
  );
  expect(await web.exec(['sh', '-c', 'psql -Atc "SELECT count(*) FROM orders" "$(cat $ORDERS_FILE)"'])).toBe('0\n');
});

const apiToken = (pod: Pod) => pod.read('/var/run/secrets/kubernetes.io/serviceaccount/token');
const statusOf = async (token: string, path: string) =>
  (await shop.cluster.call('GET', `/api/v1/${path}`, undefined, token)).status;

test("the pod's token has the granted rights in the API, and no others", async () => {
  const token = await apiToken(web);
  const paths = ['services', 'namespaces/shop/configmaps/rel-panel', 'namespaces/shop/configmaps', 'secrets', 'nodes'];
  expect(await Promise.all(paths.map((path) => statusOf(token, path)))).toEqual([200, 200, 403, 403, 403]);
});

test("a chart's pod logs in to Vault with its own account, keeps its rights, and only its install hook ran", async () => {
  const pod = await shop.cluster.pods.ready('shop', 'panel');
  expect(JSON.parse(await pod.read('/var/run/secrets/grantline/orders.json')).username).toMatch(/^v_/);
  const token = await apiToken(pod);
  expect([await statusOf(token, 'nodes'), await statusOf(token, 'namespaces/shop/serviceaccounts/default')]).toEqual([
    200, 403,
  ]);
  expect(await shop.cluster.kubectl(['get', 'jobs', '-n', 'shop', '-o', 'name'])).toBe('job.batch/migrate\n');
});
