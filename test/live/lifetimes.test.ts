import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { App } from 'cdktf';
import { Duration, KvStore, Postgres, SecretInput } from 'grantline';
import { IDLE } from './node/images';
import { HOST } from './node/lab';
import type { Pod } from './node/pod';
import type { Pods } from './node/pods';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { liveProgram, loginAs } from './support/program';
import { useServers } from './support/servers';
import { SECRETS, type Shop, shopImages, startShop } from './support/shop';

const servers = useServers();
let shop: Shop, pods: Pods, deployment: Deployment, api: Pod, url: string;
const { seconds } = Duration;
const sha256 = (text: string) => createHash('sha256').update(text).digest('hex');

type Parts = ReturnType<typeof liveProgram> & { secrets: KvStore; orders: Postgres };

/** The API of apps/main.ts with lifetimes of seconds, and whatever `more` adds. */
function program(more: (parts: Parts) => void = () => undefined) {
  return (app: App) => {
    const parts = liveProgram(app, shop, { cluster: { waitForRollout: false } });
    const secrets = new KvStore(parts.platform, 'secrets');
    const orders = new Postgres(parts.platform, 'orders', {
      ...{ host: HOST, port: shop.postgres.port, database: 'orders', ttl: seconds(20), maxTtl: seconds(35) },
      admin: { username: 'vault', password: SecretInput.variable('orders_password'), rotate: true },
    });
    const workload = parts.workload('api', {
      image: 'example/api:1',
      port: 8080,
      token: { ttl: seconds(20), maxTtl: seconds(55) },
    });
    secrets
      .secret('shop/stripe', { apiKey: SecretInput.variable('stripe_key') })
      .grantRead(workload, { refresh: seconds(3) });
    orders.grantReadWrite(workload);
    parts.workload('data-store', { replicas: 0, port: 8081, verifyCallers: 'token' }).grantCall(workload);
    more({ ...parts, secrets, orders });
  };
}

beforeAll(async () => {
  shop = await startShop(servers, { persistent: true });
  ({ pods } = shop.cluster);
  shop.cluster.provideImages({ ...shopImages(servers, { AWS_REGION: 'eu-west-1' }), 'example/app': IDLE });
  deployment = new Deployment(servers, { vault: shop.vault, clusters: [shop.cluster], variables: SECRETS });
  await deployment.apply(program());
  api = await pods.ready('shop', 'api');
  url = await pods.url('shop', 'api', 8080);
});

test("no request fails past the token's period, the lease's maximum and the token's maximum", async () => {
  const users = new Set<string>();
  for (const end = Date.now() + 70_000; Date.now() < end; await sleep(250)) {
    const { status, json, text } = await request(`${url}/orders`, { body: { item: 'tick' } });
    if (status !== 201) throw new Error(`${status} ${text}\n${await api.describe()}`);
    users.add(json.current_user);
  }
  expect(users.size).toBeGreaterThanOrEqual(3);
  expect([await api.restarts(), await api.restarts('vault-agent')]).toEqual([0, 0]);
  expect((await api.logs('vault-agent')).match(/authentication successful/g)!.length).toBeGreaterThanOrEqual(2);
  expect(await shop.databaseUsers()).not.toContain([...users][0]);
});

test('after an outage that outlasts its token and its lease, the application recovers', async () => {
  await shop.vault.stop();
  for (const end = Date.now() + 25_000; Date.now() < end; await sleep(1000)) {
    expect((await request(`${url}/secret`)).json.sha256).toBe(sha256(SECRETS.stripe_key));
  }
  await shop.vault.start();
  await shop.vault.api('POST', 'prod/secrets/data/shop/stripe', { data: { apiKey: 'third' } });
  await eventually(async () => expect((await request(`${url}/secret`)).json.sha256).toBe(sha256('third')), 120);
  await eventually(async () => expect((await request(`${url}/orders`, { body: { item: 'back' } })).status).toBe(201));
  expect(await api.restarts()).toBe(0);
});

test.each([
  ['removed', undefined],
  ['lowered to reading', 'grantRead'],
] as const)('a credential whose grant is %s cannot be renewed, and dies on time', async (_case, lowered) => {
  const withJob = (verb?: 'grantRead' | 'grantReadWrite') =>
    program(({ secrets, orders, workload }) => {
      const job = workload('job', { replicas: 0 });
      secrets.folder('job').grantRead(job);
      if (verb) orders[verb](job);
    });
  await deployment.apply(withJob('grantReadWrite'));
  const job = await loginAs(shop, 'shop', 'job');
  // A deploy may outlast a lease, so the credential that counts is the last one issued before the role went.
  const role = 'eu-1_shop_job_read-write';
  let issued = await job.api('GET', `prod/orders/creds/${role}`);
  const deploying = deployment.apply(withJob(lowered));
  await eventually(async () => {
    const { status, json } = await job.call('GET', `prod/orders/creds/${role}`);
    if (status === 200) issued = await sleep(1000, json);
    return !(await shop.vault.list('prod/orders/roles')).includes(role);
  }, 300);

  expect(await shop.databaseUsers()).toContain(issued.data.username);
  // As root: by now the policy may refuse the grantee first.
  const renewal = shop.vault.api('PUT', 'sys/leases/renew', { lease_id: issued.lease_id });
  await expect(renewal).rejects.toThrow('could not find role');
  await eventually(async () => expect(await shop.databaseUsers()).not.toContain(issued.data.username), 25);
  await deploying;
});
