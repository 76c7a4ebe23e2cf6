import { createHash } from 'node:crypto';
import { S3 } from '@aws-sdk/client-s3';
import { declareApp, ROOT } from '../support/apps';
import type { Pod } from './node/pod';
import type { Pods } from './node/pods';
import { type LiveAws, startAws } from './servers/moto';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { connects, expectWithinMemoryLimit, startStranger } from './support/probes';
import { loginAs } from './support/program';
import { useServers } from './support/servers';
import { SECRETS, type Shop, shopImages, startShop } from './support/shop';

const servers = useServers();
let shop: Shop, aws: LiveAws, pods: Pods, deployment: Deployment, api: Pod, url: string;

/** A second workload with a secret and a database role of its own, which the API must not reach. */
const NEIGHBOUR = `
  const other = new Workload(shop, 'other', { image: 'example/idle:1', replicas: 0 });
  secrets.secret('shop/other', { key: SecretInput.variable('stripe_key') }).grantRead(other);
  orders.grantRead(other);
  store.grantCall(api);`;

beforeAll(async () => {
  [shop, aws] = await Promise.all([startShop(servers, { plugins: ['aws'] }), startAws(servers)]);
  ({ pods } = shop.cluster);
  shop.cluster.provideImages(shopImages(servers, { AWS_ENDPOINT_URL: aws.endpoint }));
  deployment = new Deployment(servers, {
    vault: shop.vault,
    aws,
    clusters: [shop.cluster],
    variables: SECRETS,
    cdktf: true,
  });
  await deployment.apply((app) => declareApp('main', app, shop.edits));
  api = await pods.rolledOut('shop', 'api');
  await pods.rolledOut('shop', 'data-store');
  url = await pods.url('shop', 'api', 8080);
  for (const Key of ['daily/monday.txt', 'payroll/monday.txt'])
    await new S3(aws.config).putObject({ Bucket: 'acme-reports', Key, Body: Key });
});

describe('apps/main.ts', () => {
  test('one pod start is one login, and one lease for each grant', async () => {
    expect(await api.restarts('vault-agent')).toBe(0);
    expect(await shop.vault.list('sys/leases/lookup/auth/prod/eu-1/login')).toHaveLength(1);
    expect(await shop.vault.list('sys/leases/lookup/prod/orders/creds/eu-1_shop_api_read-write')).toHaveLength(1);
    expect(await shop.vault.list('sys/leases/lookup/prod/aws/sts/eu-1_shop_api')).toHaveLength(1);
    expect(await shop.databaseUsers()).toHaveLength(1);
  });

  test('the API reads its secret', async () => {
    expect((await request(`${url}/secret`)).json).toEqual({
      sha256: createHash('sha256').update(SECRETS.stripe_key).digest('hex'),
    });
  });

  test('the API writes to Postgres as a user that expires', async () => {
    const { status, json } = await request(`${url}/orders`, { body: { item: 'kettle' } });
    expect([status, json.item]).toEqual([201, 'kettle']);
    const left = `SELECT extract(epoch FROM rolvaliduntil - now()) AS seconds FROM pg_roles WHERE rolname = '${json.current_user}'`;
    const seconds = Number((await shop.postgres.query(left))[0].seconds);
    expect(seconds).toBeGreaterThan(3000);
    expect(seconds).toBeLessThan(3620);
  });

  test('the API reads its prefix through the AWS SDK, and no other', async () => {
    await aws.enforcePolicies(true);
    expect((await request(`${url}/reports/daily/monday.txt`)).json).toEqual({
      key: 'daily/monday.txt',
      body: 'daily/monday.txt',
    });
    expect((await request(`${url}/reports/payroll/monday.txt`)).status).toBe(403);
    await aws.enforcePolicies(false);
  });

  test('the API calls the data store, which refuses a token of another audience', async () => {
    const { status, json } = await request(`${url}/data`);
    expect(status).toBe(200);
    expect(JSON.stringify(json.caller)).toContain('system:serviceaccount:shop:api');
    const headers = { 'x-client-id': await shop.cluster.token('shop', 'api', 'vault') };
    expect((await request(`${await pods.url('shop', 'data-store', 8081)}/data`, { headers })).status).toBe(403);
  });

  test('a pod without a grant cannot connect to the data store', async () => {
    const stranger = await startStranger(shop.cluster, 'shop');
    const store = 'data-store.shop.svc:8081';
    expect([await connects(api, store), await connects(stranger, store)]).toEqual([true, false]);
    // The API is exposed to the cluster, so it is the policy that refuses and not a fault of the network.
    await eventually(() => connects(stranger, 'api.shop.svc:8080'), 10);
  });

  test('the containers that grantline adds use less than their memory limits', async () => {
    for (const container of ['vault-agent', 'credentials-endpoint']) await expectWithinMemoryLimit(api, container);
  });

  test('the next plan is empty', () => deployment.expectEmptyPlan());

  test("the application runs as its own user, and sees neither the agent's login token nor the repository", async () => {
    expect(await api.exec(['id', '-u'])).toBe('10001\n');
    for (const path of ['/var/run/secrets/vault/token', '/var/run/secrets/kubernetes.io', ROOT]) {
      await expect(api.exec(['ls', path])).rejects.toThrow('No such file');
    }
  });

  test('the first admin password no longer works, and no secret is in a log', async () => {
    await expect(shop.postgres.query('SELECT 1', shop.admin)).rejects.toThrow('password authentication failed');
    const logs = await pods.logs();
    expect(logs).toContain('authentication successful');
    expect(logs).not.toContain('marker-');
  });

  test('a token of another audience or ServiceAccount cannot log in', async () => {
    const login = async (name: string, audience?: string) =>
      (
        await shop.vault.as({ token: '' }).call('POST', 'auth/prod/eu-1/login', {
          role: 'shop_api',
          jwt: await shop.cluster.token('shop', name, audience),
        })
      ).status;
    expect(await login('api', 'vault')).toBe(200);
    expect([
      await login('api'),
      await login('api', 'prod_eu-1_shop_data-store'),
      await login('data-store', 'vault'),
    ]).toEqual([403, 403, 403]);
  });
});

describe('with a neighbour, deployed without the password that was rotated away', () => {
  beforeAll(async () => {
    deployment.targets.variables = { stripe_key: SECRETS.stripe_key };
    await deployment.apply((app) => declareApp('main', app, { ...shop.edits, 'store.grantCall(api);': NEIGHBOUR }));
  });

  test("another workload's secret and database role are refused", async () => {
    const [asApi, asOther] = [await loginAs(shop, 'shop', 'api'), await loginAs(shop, 'shop', 'other')];
    for (const path of ['prod/secrets/data/shop/other', 'prod/orders/creds/eu-1_shop_other_read']) {
      expect([path, (await asOther.call('GET', path)).status, (await asApi.call('GET', path)).status]).toEqual([
        path,
        200,
        403,
      ]);
    }
  });

  test('a reader cannot write', async () => {
    const asOther = await loginAs(shop, 'shop', 'other');
    expect((await asOther.call('POST', 'prod/secrets/data/shop/other', { data: { key: 'x' } })).status).toBe(403);
    const reader = { ...(await asOther.api('GET', 'prod/orders/creds/eu-1_shop_other_read')).data, database: 'orders' };
    expect(await shop.postgres.query('SELECT item FROM orders', reader)).toEqual([{ item: 'kettle' }]);
    await expect(shop.postgres.query("INSERT INTO orders (item) VALUES ('x')", reader)).rejects.toThrow(
      'permission denied',
    );
  });
});
