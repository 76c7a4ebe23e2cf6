import { Duration, KvStore, Postgres, type WorkloadProps } from 'grantline';
import { admin, findingsOf, fixture } from '../support/fixture';

const { hours, days } = Duration;

function withLease(lease: object, token?: WorkloadProps['token']) {
  const { platform, workload, synth } = fixture();
  new Postgres(platform, 'orders', { host: 'db', database: 'orders', admin, ...lease }).grantRead(
    workload('api', { token }),
  );
  return synth;
}

test('the token is periodic, bounded, and outlives its longest lease; both mounts cover their roles', () => {
  const { resource } = withLease({ ttl: hours(2), maxTtl: days(32) })();
  expect(resource('vault_kubernetes_auth_backend_role.prod_eu-1_shop_api')).toMatchObject({
    token_type: 'service',
    token_period: 2 * 3600,
    token_explicit_max_ttl: 770 * 3600,
  });
  expect(resource('vault_auth_backend.prod_eu-1').tune[0].max_lease_ttl).toBe('770h');
  expect(resource('vault_database_secrets_mount.prod_orders').max_lease_ttl_seconds).toBe(768 * 3600);
});

test('a token that would die before its lease names the workload, the grant and both durations', () => {
  expect(findingsOf(withLease({}, { maxTtl: hours(2) }))).toMatchObject([
    {
      rule: 'token-shorter-than-lease',
      place: 'prod/prod/eu-1/shop/api',
      problem: expect.stringMatching(/2h .* 24h of postgres orders/),
    },
  ]);
});

test('a token can renew itself and its leases, without the default policy', () => {
  const { resource } = withLease({})();
  const { policy } = resource('vault_policy.prod_eu-1_shop_api');
  for (const path of ['auth/token/renew-self', 'auth/token/lookup-self', 'sys/leases/renew'])
    expect(policy).toContain(`path "${path}"`);
  expect(resource('vault_kubernetes_auth_backend_role.prod_eu-1_shop_api').token_no_default_policy).toBe(true);
});

test('a token whose grants have no lease can renew none', () => {
  const { platform, workload, synth } = fixture();
  new KvStore(platform, 'kv').existingSecret('a').grantRead(workload('api'));
  expect(synth().resource('vault_policy.prod_eu-1_shop_api').policy).not.toContain('sys/leases');
});

test('a workload without Vault grants gets no role, policy or agent', () => {
  const { workload, synth } = fixture();
  workload('api');
  const { resources, pod } = synth();
  expect([
    resources('vault_policy'),
    resources('vault_kubernetes_auth_backend_role'),
    pod('api').initContainers,
  ]).toEqual([{}, {}, undefined]);
});
