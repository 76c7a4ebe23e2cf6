import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { withProviderHooks } from '../../lib/kubernetes/objects/terraform/typed';
import { declareApp } from '../support/apps';
import type { Pods } from './node/pods';
import { type LiveCluster, startCluster } from './servers/cluster';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { loginAs } from './support/program';
import { useServers } from './support/servers';
import { SECRETS, type Shop, shopImages, startShop } from './support/shop';

const servers = useServers();
const KINDS = 'namespaces,deployments,services,serviceaccounts,configmaps,networkpolicies,clusterrolebindings';

const UNZIP =
  'import sys, zipfile; z = zipfile.ZipFile(sys.argv[1]); [sys.stdout.buffer.write(z.read(n)) for n in z.namelist()]';

/** What the API server fills in differently each time, and what it takes as equal to an absent field. */
function comparable(key: string, value: any): unknown {
  const assigned =
    /^(uid|resourceVersion|generation|creationTimestamp|managedFields|status|clusterIPs?|deployment\.kubernetes\.io\/revision|kubectl\.kubernetes\.io\/.*)$/;
  const offByDefault = /^(privileged|readOnlyRootFilesystem|shareProcessNamespace|optional|immutable)$/;
  if (
    assigned.test(key) ||
    (offByDefault.test(key) && value === false) ||
    (key === 'mountPropagation' && value === 'None')
  )
    return undefined;
  return key === 'annotations' && Object.keys(value).length === 0 ? undefined : value;
}

describe('apps/without-aws.ts through Terraform', () => {
  let shop: Shop, pods: Pods, deployment: Deployment;
  const apply = (edits: Record<string, string> = {}) =>
    deployment.apply((app) => declareApp('without-aws', app, { ...shop.edits, ...edits }));
  const owned = async (cluster: LiveCluster = shop.cluster) =>
    cluster.kubectl(['get', KINDS, '-A', '-l', 'grantline.dev/owner', '-o', 'json']);
  const disposable = {
    "'secrets')": "'secrets', { allowDestroy: true })",
    "'shop')": "'shop', { allowDestroy: true })",
    "database: 'orders',": "database: 'orders', allowDestroy: true,",
  };

  beforeAll(async () => {
    shop = await startShop(servers);
    ({ pods } = shop.cluster);
    shop.cluster.provideImages(shopImages(servers, { AWS_REGION: 'eu-west-1' }));
    deployment = new Deployment(servers, { vault: shop.vault, clusters: [shop.cluster], variables: SECRETS });
  });

  test('deploys, and returns once the pods run', async () => {
    await apply();
    const [api] = await pods.all('shop', 'api');
    expect([await api!.isReady(), await api!.restarts('vault-agent')]).toEqual([true, 0]);
    expect((await request(`${await pods.url('shop', 'api', 8080)}/orders`, { body: { item: 'cup' } })).status).toBe(
      201,
    );
  });

  test('the next plan is empty', () => deployment.expectEmptyPlan());

  test("the objects that Terraform made equal kubectl's", async () => {
    const second = await startCluster(servers, 'by-kubectl');
    await second.kubectl(['apply', '-f', join(deployment.folder, 'cdk8s.out/prod/eu-1')]);
    const [byTerraform, byKubectl] = [
      JSON.parse(await owned(), comparable).items,
      // The one field that the provider cannot write, and gets in another form.
      JSON.parse(await owned(second), comparable).items.map(withProviderHooks),
    ];
    expect(byTerraform).toHaveLength(12);
    expect(byTerraform).toEqual(byKubectl);
  });

  test('an added grant works, with the stale admin password still given, and is refused once removed', async () => {
    const read = async (who: string, path: string) =>
      (await (await loginAs(shop, 'shop', who)).call('GET', path)).status;
    const [secret, role] = ['prod/secrets/data/shop/stripe', 'prod/orders/creds/eu-1_shop_data-store_read'];
    await apply({ 'store.grantCall(api);': 'store.grantCall(api); orders.grantRead(store); stripe.grantRead(store);' });
    expect([await read('data-store', secret), await read('data-store', role)]).toEqual([200, 200]);
    expect(JSON.parse(await (await pods.rolledOut('shop', 'data-store')).read('$ORDERS_FILE')).username).toMatch(/^v_/);

    await apply({ 'store.grantCall(api);': 'store.grantCall(api); stripe.grantRead(store);' });
    expect([await read('data-store', secret), await read('data-store', role)]).toEqual([200, 403]);
  });

  test('a secret is sent again only when its version is raised', async () => {
    const stored = async () => (await shop.vault.api('GET', 'prod/secrets/data/shop/stripe')).data.data.apiKey;
    deployment.targets.variables = { stripe_key: 'marker-second' };
    await apply();
    expect(await stored()).toBe(SECRETS.stripe_key);
    await apply({ "'stripe_key')": "'stripe_key', { version: 2 })" });
    expect(await stored()).toBe('marker-second');
  });

  test('no marker secret is in state, in a saved plan or in any synthesized file', async () => {
    deployment.targets.variables = SECRETS;
    deployment.synth((app) => declareApp('without-aws', app, shop.edits));
    await deployment.terraform(['plan', '-input=false', '-out=saved.plan']);
    const plan = join(deployment.folder, 'cdktf.out/stacks/prod/saved.plan');
    const unzipped = await servers.run('python3', ['-c', UNZIP, plan]);
    expect(unzipped).toContain('vault_kv_secret_v2');
    const files = readdirSync(deployment.folder, { recursive: true, encoding: 'utf8' }).filter((file) =>
      /\.(json|yaml|tfstate|backup)$/.test(file),
    );
    expect(files).toEqual(expect.arrayContaining(['prod.tfstate', 'cdktf.out/stacks/prod/cdk.tf.json']));
    for (const text of [unzipped, ...files.map((file) => readFileSync(join(deployment.folder, file), 'utf8'))])
      expect(text).not.toContain('marker-');
  });

  test('destroy is refused for what holds data', async () => {
    const refusal = await deployment.terraform(['destroy', '-auto-approve', '-no-color']).then(String, String);
    for (const address of ['vault_mount.prod_secrets', 'kubernetes_namespace_v1.prod_eu-1_shop']) {
      expect(refusal.replace(/\s+/g, ' ')).toContain(`${address} has lifecycle.prevent_destroy set`);
    }
    await shop.vault.api('GET', 'prod/secrets/data/shop/stripe');
  });

  test('the cluster is handed to kubectl without deleting or restarting anything', async () => {
    const uids = async () => (await owned()).match(/"uid": ".+"/g);
    const [before, pod] = [await uids(), await pods.rolledOut('shop', 'api')];
    await apply({
      ...disposable,
      "connection: { context: 'eu-1' },": "connection: { context: 'eu-1' }, apply: 'kubectl', handOver: true,",
    });
    expect(await uids()).toEqual(before);
    expect(await deployment.terraform(['state', 'list'])).not.toMatch(/^kubernetes_/m);
    expect((await pods.rolledOut('shop', 'api')).name).toBe(pod.name);

    await apply({ ...disposable, "connection: { context: 'eu-1' },": "apply: 'kubectl'," });
    expect(await uids()).toEqual(before);
  });

  test('once allowed, destroy succeeds with leases still out, and leaves no user', async () => {
    expect(await shop.databaseUsers()).not.toEqual([]);
    await deployment.destroy();
    await eventually(async () => expect(await shop.databaseUsers()).toEqual([]), 10);
    expect(
      Object.keys((await shop.vault.api('GET', 'sys/mounts')).data).filter((path) => path.startsWith('prod/')),
    ).toEqual([]);
  });
});
