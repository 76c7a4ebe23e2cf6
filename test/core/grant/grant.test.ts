import { TerraformStack } from 'cdktf';
import fc from 'fast-check';
import { KvStore, Namespace, Postgres, SecretInput, Workload } from 'grantline';
import { AwsAccount, Bucket } from 'grantline/aws';
import { covers, mergeRules } from '../../../lib/core/model/rules';
import { admin, findingsOf, fixture, seeded } from '../../support/fixture';

function shop() {
  const f = fixture();
  const store = new KvStore(f.platform, 'kv');
  const stripe = store.secret('shop/stripe', { key: SecretInput.variable('key') });
  const orders = new Postgres(f.platform, 'orders', { host: 'db', database: 'orders', admin });
  const vaultIdentity = { mode: 'role', arn: 'arn:aws:iam::123456789012:role/vault' } as const;
  const bucket = new Bucket(
    new AwsAccount(f.platform, 'aws', { accountId: '123456789012', region: 'eu-west-1', vaultIdentity }),
    'reports',
  );
  const [api, job] = [f.workload('api', { port: 80, verifyCallers: 'token' }), f.workload('job')];
  const grants = [api, job].flatMap((who) => [
    () => stripe.grantRead(who),
    () => stripe.grantReadWrite(who),
    () => store.folder('shop').grantWrite(who),
    () => orders.grantRead(who),
    () => orders.grantOwner(who),
    () => bucket.grantRead(who, { prefix: 'a/' }),
    () => bucket.grantReadWrite(who, { prefix: 'b/' }),
    () => api.grantCall(who),
  ]);
  return { ...f, grants, orders, stripe, api };
}

test('asking for the same grants twice, or in another order, changes nothing', () => {
  const output = (indexes: number[]) => {
    const { grants, synth } = shop();
    for (const index of indexes) grants[index]!();
    const { terraform, yaml, access } = synth();
    return JSON.stringify({ terraform, yaml, access }, undefined, 1);
  };
  const property = fc.property(fc.array(fc.nat(15), { minLength: 2, maxLength: 20, size: 'max' }), (indexes) => {
    expect(output(indexes)).toBe(output([...new Set(indexes)].sort((a, b) => a - b)));
  });
  fc.assert(property, { ...seeded, numRuns: 30 });
});

test('two levels on one database give one role, the higher', () => {
  const { orders, api, synth } = shop();
  orders.grantReadWrite(api);
  orders.grantRead(api, { name: 'again' });
  const output = synth();
  expect(Object.keys(output.resources('vault_database_secret_backend_role'))).toEqual([
    'prod_orders_eu-1_shop_api_read-write',
  ]);
  for (const { contents } of output.agentConfig('api').template)
    expect(contents).toContain('creds/eu-1_shop_api_read-write');
});

test('a grant after the synth is refused, not dropped', () => {
  const { grants, synth } = shop();
  expect(JSON.stringify(synth().terraform)).toBe(JSON.stringify(synth().terraform));
  expect(findingsOf(grants[0]!)).toMatchObject([{ rule: 'declared-after-synth' }]);
});

test('the pods wait for their login, policy, secret, database role and reviewer', () => {
  const { orders, stripe, api, synth } = shop();
  orders.grantRead(api);
  stripe.grantRead(api);
  const { resource } = synth();
  const earlier = (address: string): string[] =>
    (resource(address).depends_on ?? []).flatMap((each: string) => [each, ...earlier(each)]);
  expect(earlier('kubernetes_deployment_v1.prod_eu-1_shop_api')).toEqual(
    expect.arrayContaining([
      'kubernetes_namespace_v1.prod_eu-1_shop',
      'kubernetes_network_policy_v1.prod_eu-1_shop_api',
      'kubernetes_cluster_role_binding_v1.prod_eu-1_prod_eu-1_vault-reviewer',
      'vault_kubernetes_auth_backend_config.prod_eu-1',
      'vault_policy.prod_eu-1_shop_api',
      'vault_kv_secret_v2.prod_kv_shop_stripe',
      'vault_generic_endpoint.prod_orders_rotate-root',
    ]),
  );
});

test("what a grant creates is in the grantee's stack, which waits for the shared one and reads none of its state", () => {
  const { app, stack, cluster, orders, synth } = shop();
  const team = new TerraformStack(app, 'team');
  orders.grantRead(new Workload(new Namespace(team, 'billing', { cluster }), 'worker', { image: 'example/app:1' }));
  const { terraform } = synth();
  expect(Object.keys(terraform.team!.resource!)).toEqual(
    expect.arrayContaining(['vault_policy', 'vault_database_secret_backend_role']),
  );
  expect(team.dependencies).toEqual([stack]);
  expect(JSON.stringify(terraform)).not.toContain('terraform_remote_state');
});

test('stacks that need each other are an error', () => {
  const { app, platform, cluster, api, orders, synth } = shop();
  const team = new TerraformStack(app, 'team');
  orders.grantRead(new Workload(new Namespace(team, 'billing', { cluster }), 'worker', { image: 'example/app:1' }));
  new KvStore(team, 'team-kv', { platform }).existingSecret('a').grantRead(api);
  expect(findingsOf(synth)).toContainEqual(expect.objectContaining({ rule: 'stack-cycle' }));
});

test('a rule on a secret keeps what the rule on its folder gives', () => {
  const rules = mergeRules([
    { path: 'kv/data/a/b', capabilities: ['read'] },
    { path: 'kv/data/a/*', capabilities: ['update'] },
    { path: 'kv/data/ab', capabilities: ['read'] },
  ]);
  expect(rules.map(({ capabilities }) => capabilities)).toEqual([['update'], ['read', 'update'], ['read']]);
});

test.each([
  ['a/*', 'a/b/*', true],
  ['a/*', 'a', false],
  ['a/+/c', 'a/b/c', true],
  ['a/+/c', 'a/b/c/*', false],
  ['a/b/*', 'a/+/c', false],
])('%s covers %s: %s', (outer, inner, expected) => expect(covers(outer, inner)).toBe(expected));
