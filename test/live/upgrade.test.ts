// Deploys the released apps with the released library, and then with this one.
import { execFileSync, spawnSync } from 'node:child_process';
import { symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { type App, TerraformStack } from 'cdktf';
import { declareApp, ROOT } from '../support/apps';
import { needsOf } from './sandbox/apps';
import { type LiveCluster, startCluster } from './servers/cluster';
import { startAws } from './servers/moto';
import { startPostgres } from './servers/postgres';
import { PROVIDERS } from './servers/terraform';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { request } from './support/http';
import { localAddresses, loginAs } from './support/program';
import { Servers, useServers } from './support/servers';
import { SECRETS, shopImages, startOrders, startShop } from './support/shop';
import { slowTest } from './support/slow';

/** Version 1 of the state and the names. */
const RELEASED = '45b34410f9cf7d0f8dfdbd171e5a7c3323ff2ff5';
const isAtHand = spawnSync('git', ['cat-file', '-e', `${RELEASED}^{commit}`], { cwd: ROOT }).status === 0;

const shared = useServers();
const released = shared.folder('released');
let servers: Servers;

beforeAll(() => {
  if (!isAtHand) return;
  execFileSync('sh', ['-c', 'git archive "$0" | tar -x -C "$1"', RELEASED, released], { cwd: ROOT });
  symlinkSync(join(ROOT, 'node_modules'), join(released, 'node_modules'));
});
beforeEach(() => void (servers = new Servers()));
afterEach(() => servers.stop());

/** The release pins a Kubernetes provider that the suite cannot get. Each stays pinned, so the lock file has a pin too. */
function releasedProgram(name: string, edits: Record<string, string>) {
  return (app: App) => {
    declareApp(name, app, edits, released);
    for (const stack of app.node.findAll().filter(TerraformStack.isStack)) {
      const render = stack.toTerraform.bind(stack);
      stack.toTerraform = () => {
        const json = render();
        for (const [provider, entry] of Object.entries<any>(json.terraform.required_providers ?? {}))
          entry.version = PROVIDERS[provider as keyof typeof PROVIDERS];
        return json;
      };
    }
  };
}

/** Deploys the release, lets `fill` store data and say how to read it, and then upgrades. */
async function upgrade(
  deployment: Deployment,
  name: string,
  edits: Record<string, string>,
  fill: () => Promise<() => Promise<unknown>>,
) {
  await deployment.apply(releasedProgram(name, edits));
  const read = await fill();
  const before = await read();

  // The same source, as a user who only raises the dependency has it.
  deployment.synth((app) => declareApp(name, app, edits, released, ROOT));
  for (const stack of deployment.stackNames) {
    const log = await deployment.terraform(['apply', '-auto-approve', '-json'], stack);
    const changes = log
      .trim()
      .split('\n')
      .flatMap((line) => JSON.parse(line).change ?? []);
    const planned = changes.filter(({ action }) => !['create', 'update', 'read'].includes(action));
    expect(planned.map(({ resource, action }) => `${action} ${resource.addr}`)).toEqual([]);
  }
  expect(await read()).toEqual(before);
  await deployment.expectEmptyPlan();
}

/** Vault and a control plane, for an app whose pods need not run. */
async function startWithoutNode() {
  const cluster: LiveCluster = await startCluster(servers);
  const vault: LiveVault = await startVault(servers, { inCluster: cluster });
  const connection = "connection: { context: 'eu-1' },";
  const edits = { ...localAddresses({ vault, cluster }), [connection]: `${connection} waitForRollout: false,` };
  const deploy = (variables: Record<string, string>) =>
    new Deployment(servers, { vault, clusters: [cluster], variables });
  return { vault, cluster, edits, deploy };
}

/** The ids of the cluster's objects, which a replacement would change. */
async function objectIds(cluster: LiveCluster): Promise<string[]> {
  const kinds = 'namespaces,deployments,services,serviceaccounts,configmaps,networkpolicies,clusterrolebindings';
  return (await cluster.kubectl(['get', kinds, '-A', '-l', 'grantline.dev/owner', '-o', 'json'])).match(
    /"uid": ".+"/g,
  )!;
}

(isAtHand ? describe : describe.skip)(`an upgrade replaces nothing [needs the commit ${RELEASED.slice(0, 7)}]`, () => {
  test('main: the running API keeps its secret, its rows and its objects, and Vault still issues', async () => {
    const [shop, aws] = await Promise.all([startShop(servers, { plugins: ['aws'] }), startAws(servers)]);
    const { cluster, vault } = shop;
    cluster.provideImages(shopImages(servers, { AWS_ENDPOINT_URL: aws.endpoint }));
    const deployment = new Deployment(servers, { vault, aws, clusters: [cluster], variables: SECRETS });
    await upgrade(deployment, 'main', shop.edits, async () => {
      const url = await cluster.pods.url('shop', 'api', 8080);
      await new S3(aws.config).putObject({ Bucket: 'acme-reports', Key: 'daily/a', Body: 'kept' });
      await request(`${url}/orders`, { body: { item: 'kettle' } });
      deployment.targets.variables = { stripe_key: 'not sent again' };
      return async () => {
        const api = await loginAs(shop, 'shop', 'api');
        const user = {
          ...(await api.api('GET', 'prod/orders/creds/eu-1_shop_api_read-write')).data,
          database: 'orders',
        };
        expect(await shop.postgres.query('SELECT item FROM orders', user)).toEqual([{ item: 'kettle' }]);
        expect((await api.api('GET', 'prod/aws/sts/eu-1_shop_api')).data).toHaveProperty('access_key');
        expect((await request(`${url}/reports/daily/a`)).json.body).toBe('kept');
        return [(await api.api('GET', 'prod/secrets/data/shop/stripe')).data, await objectIds(cluster)];
      };
    });
  });

  test('databases: generated secrets and rotated admins stay', async () => {
    const [site, postgres] = await Promise.all([startWithoutNode(), startPostgres(servers)]);
    const names = ['staging', 'prod'];
    for (const name of names)
      await postgres.createDatabase({ username: `vault_${name}`, password: 'first', database: `orders_${name}` });
    const deployment = site.deploy({ staging_orders_password: 'first', prod_orders_password: 'first' });
    const edits = { ...site.edits, "'db.example.com'": `'127.0.0.1', port: ${postgres.port}` };
    const read = async (name: string) => {
      const web = await loginAs(site, `shop-${name}`, 'web', name);
      const { data } = await web.api('GET', `${name}/orders/creds/eu-1_shop-${name}_web_owner`);
      await postgres.query('SELECT 1', { ...data, database: `orders_${name}` });
      return (await web.api('GET', `${name}/secrets/data/web/session`)).data;
    };
    await upgrade(deployment, 'databases', edits, async () => () => Promise.all(names.map(read)));
  });

  test('jwt-services: the signing key stays', async () => {
    const { vault, edits, deploy } = await startWithoutNode();
    const read = async () => (await vault.api('GET', 'prod/sessions/keys/sessions')).data.keys;
    await upgrade(deploy({ user_1_secret: 'first' }), 'jwt-services', edits, async () => read);
  });

  // These have no kind of data that the apps above lack.
  for (const name of ['without-aws', 'teams', 'service-calls', 'wrapped-token', 'secrets-safe']) {
    slowTest(`${name}: its objects stay`, 7, async () => {
      const [{ cluster, edits, deploy }, orders] = await Promise.all([startWithoutNode(), startOrders(servers)]);
      const all = { ...edits, ...(needsOf(name).postgres && orders.edits) };
      await upgrade(deploy({ ...SECRETS, smtp_password: 'first' }), name, all, async () => () => objectIds(cluster));
    });
  }
});
