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
  await deployment.apply((app) => declareApp('teams', app, shop.edits));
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

describe("moving a namespace by the manual's commands", () => {
  test('leaves every stack with an empty plan', async () => {
    deployment.synth((app) =>
      declareApp('teams', app, {
        ...shop.edits,
        "new Namespace(billingTeam, 'billing'": "new Namespace(shopTeam, 'billing'",
      }),
    );
    const commands = /```sh\n(old=.*?)```/s.exec(readFileSync(join(ROOT, 'docs/teams.md'), 'utf8'))![1]!;
    writeFileSync(join(deployment.folder, 'move.sh'), commands);
    await servers.run('sh', ['-e', 'move.sh'], { cwd: deployment.folder, env: deployment.env });
    expect(await deployment.terraform(['state', 'list'], 'team-billing')).toBe('');
    await deployment.expectEmptyPlan();
  });
});
