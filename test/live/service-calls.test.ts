import { declareApp } from '../support/apps';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { connects } from './support/probes';
import { localAddresses } from './support/program';
import { useServers } from './support/servers';

const AUDIENCE = 'prod_eu-1_data-store_data-store';

const servers = useServers();
let cluster: NodeCluster, pods: Pods, deployment: Deployment, store: string;

const ask = async (headers: Record<string, string>) => (await request(`${store}/data`, { headers })).status;
const withToken = async (name: string, audience?: string) =>
  ask({ 'x-client-id': await cluster.token(name, name, audience) });

beforeAll(async () => {
  cluster = await borrowNode(servers);
  const vault = await startVault(servers, { inCluster: cluster });
  ({ pods } = cluster);
  deployment = new Deployment(servers, { vault, clusters: [cluster] });
  await deployment.apply((app) => declareApp('service-calls', app, localAddresses({ vault, cluster })));
  for (const name of ['api', 'data-store', 'stranger']) await pods.ready(name, name);
  store = await pods.url('data-store', 'data-store', 80);
  await deployment.expectEmptyPlan();
});

test('api, reached by its node port, gets 200 from the data store', async () => {
  const { spec } = await cluster.api('GET', '/api/v1/namespaces/api/services/api');
  const { status, json } = await request(`http://${cluster.node.addresses.node}:${spec.ports[0].nodePort}/data`);
  expect([status, json.caller]).toEqual([200, 'system:serviceaccount:api:api']);
});

test("api's token is for the data store alone, lasts ten minutes, and passes as a Bearer token too", async () => {
  const token = await (await pods.ready('api', 'api')).read('/var/run/secrets/tokens/data-store');
  const { aud, exp, iat } = JSON.parse(Buffer.from(token.split('.')[1]!, 'base64url').toString());
  expect([aud, exp - iat]).toEqual([[AUDIENCE], 600]);
  expect(await ask({ authorization: `Bearer ${token}` })).toBe(200);
  expect((await cluster.call('GET', '/api', undefined, token)).status).toBe(401);
});

test('no token gets 401', async () => {
  expect(await ask({})).toBe(401);
});

test('the app without a grant cannot connect', async () => {
  const [api, stranger] = [await pods.ready('api', 'api'), await pods.ready('stranger', 'stranger')];
  const address = 'data-store.data-store.svc:80';
  expect([await connects(api, address), await connects(stranger, address)]).toEqual([true, false]);
});

test('where no NetworkPolicy stops it, it gets 403, although its token has the right audience', async () => {
  await cluster.api('DELETE', '/apis/networking.k8s.io/v1/namespaces/data-store/networkpolicies/data-store');
  const stranger = await pods.url('stranger', 'stranger', 8082);
  await eventually(async () => expect((await request(`${stranger}/data`)).status).toBe(403), 20);
  expect(await withToken('stranger', AUDIENCE)).toBe(403);
});

test("api's tokens for other audiences get 403", async () => {
  const statuses = [await withToken('api', AUDIENCE), await withToken('api', 'vault'), await withToken('api')];
  expect(statuses).toEqual([200, 403, 403]);
});

test('while the data store may not review tokens, it answers 503', async () => {
  const bindings = '/apis/rbac.authorization.k8s.io/v1/clusterrolebindings';
  const { items } = await cluster.api('GET', bindings);
  const { metadata, roleRef, subjects } = items.find((each: any) => each.subjects?.[0].name === 'data-store');
  await cluster.api('DELETE', `${bindings}/${metadata.name}`);
  await eventually(async () => expect(await withToken('api', AUDIENCE)).toBe(503));
  await cluster.api('POST', bindings, { metadata: { name: metadata.name }, roleRef, subjects });
  await eventually(async () => expect(await withToken('api', AUDIENCE)).toBe(200));
});

test("once api's ServiceAccount is deleted, it gets 403 within twenty seconds", async () => {
  const api = await pods.url('api', 'api', 8080);
  expect((await request(`${api}/data`)).status).toBe(200);
  await cluster.api('DELETE', '/api/v1/namespaces/api/serviceaccounts/api');
  const deleted = Date.now();
  let lastAdmitted = deleted;
  await eventually(async () => {
    const asked = Date.now();
    const { status } = await request(`${api}/data`);
    if (status === 200) lastAdmitted = asked;
    expect(status).toBe(403);
  });
  // Ten seconds in the guard's cache, after up to ten in the API server's own.
  expect(lastAdmitted - deleted).toBeLessThan(20_000);
});
