import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { declareApp, ROOT } from '../support/apps';
import { IDLE } from './node/images';
import type { Pods } from './node/pods';
import { Deployment } from './support/deploy';
import { useServers } from './support/servers';
import { SECRETS, type Shop, startShop } from './support/shop';

const servers = useServers();
let shop: Shop, pods: Pods, deployment: Deployment;

const withStore = (team: string) => ({
  ...shop.edits,
  'invoices.grantCall(api);': `invoices.grantCall(api); new KvStore(${team}, 'store', { platform, name: 'billing' }).generatedSecret('key');`,
});

beforeAll(async () => {
  shop = await startShop(servers);
  const invoices = { entrypoint: ['sh', '-c', 'httpd -f -p $PORT -h /etc'] };
  ({ pods } = shop.cluster);
  shop.cluster.provideImages({ 'example/app': IDLE, 'example/invoices': invoices });
  deployment = new Deployment(servers, {
    vault: shop.vault,
    clusters: [shop.cluster],
    variables: SECRETS,
    cdktf: true,
  });
  await deployment.apply((app) => declareApp('teams', app, withStore('billingTeam')));
});

test("three stacks deploy in order, and each team's workload gets its own user", async () => {
  const user = async (namespace: string, name: string) =>
    JSON.parse(await (await pods.ready(namespace, name)).read('$ORDERS_FILE')).username;
  expect(await user('shop', 'api')).toMatch(/^v_eu-1_shop_api_read-write_/);
  expect(await user('billing', 'invoices')).toMatch(/^v_eu-1_billing_invoices_read_/);
  expect(await (await pods.ready('shop', 'api')).exec(['sh', '-c', 'wget -qO- $INVOICES_URL/hosts'])).toContain(
    'localhost',
  );
});

describe("moving a namespace and a store by the manual's commands", () => {
  const stored = async () => (await shop.vault.api('GET', 'prod/billing/data/key')).data;

  test('changes nothing on any server', async () => {
    const before = await stored();
    deployment.synth((app) =>
      declareApp('teams', app, {
        ...withStore('shopTeam'),
        "new Namespace(billingTeam, 'billing'": "new Namespace(shopTeam, 'billing'",
      }),
    );
    const commands = /```sh\n(old=.*?)```/s.exec(readFileSync(join(ROOT, 'docs/teams.md'), 'utf8'))![1]!;
    writeFileSync(join(deployment.folder, 'move.sh'), commands);
    await servers.run('sh', ['-e', 'move.sh'], { cwd: deployment.folder, env: deployment.env });
    expect(await deployment.terraform(['state', 'list'], 'team-billing')).toBe('terraform_data.grantline_mounts\n');
    for (const stack of deployment.stackNames) {
      const log = await deployment.terraform(['apply', '-auto-approve', '-no-color'], stack);
      expect(log.match(/(?<=^ {2}# )(?!terraform_data\.grantline_mounts|\().*/gm)).toBeNull();
    }
    await deployment.expectEmptyPlan();
    expect(await stored()).toEqual(before);
  });
});
