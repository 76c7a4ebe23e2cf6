import { type AccessReport, KvStore, Machine, Platform, VaultPath } from 'grantline';
import { describeThrough, describeWhat, reachOf } from '../../lib/access/reach';
import { exposureOf } from '../../lib/access/words';
import { readSample } from './reports';
import { emptyShop } from './shop';

function rows(report: AccessReport, id: string): string[] {
  return reachOf(report)
    .get(id)!
    .map((row) => [`${row.verb} ${describeWhat(row)}`, describeThrough(row)].filter(Boolean).join(' < '));
}

test('a person has the access of their group', () => {
  expect(rows(readSample(), 'prod/staff/person/user-1')).toEqual([
    'read postgres orders < prod/staff/group/analysts',
    'read s3 acme-reports/* < prod/staff/group/analysts',
  ]);
});

test('inheritance is followed to any depth, and a cycle ends', () => {
  const report = readSample();
  const byId = (id: string) => report.grantees.find((each: any) => each.id === id);
  byId('prod/staff/group/analysts').inherits = ['prod/eu-1/shop/migrate', 'prod/staff/person/user-1'];
  expect(rows(report, 'prod/staff/person/user-1').slice(2)).toEqual(['owner postgres orders < prod/eu-1/shop/migrate']);
});

test("a raw path that opens another's database role counts as that access, if it has the capability", () => {
  const { platform, orders, api, store, workload, synth } = emptyShop();
  orders.grantReadWrite(api);
  const everyRole = new VaultPath(platform, 'roles', { path: 'prod/+/creds/*' });
  everyRole.grantRead(store);
  everyRole.grant(workload('lister'), ['list']);
  const { access } = synth();
  expect(rows(access, store.id)).toContainEqual(
    expect.stringMatching(/^read-write postgres orders < vault-path roles/),
  );
  expect(rows(access, 'prod/eu-1/shop/lister')).toHaveLength(1);
});

test.each([
  ['https://vault.example.com:8200', ['read kv secrets/shop/stripe of platform prod < kv borrowed/shop/*']],
  ['https://other.example.com:8200', []],
])("a second name for another platform's mount is seen through only in the same Vault: %s", (address, expected) => {
  const { stack, stripe, api, synth } = emptyShop();
  stripe.grantRead(api);
  const staging = new Platform(stack, 'staging', { vault: { address } });
  const job = new Machine(staging, 'job', { login: { mode: 'approle' } });
  KvStore.existing(staging, 'borrowed', { path: 'prod/secrets' }).folder('shop').grantRead(job);
  expect(rows(synth().access, job.id).slice(1)).toEqual(expected);
});

test('whoever may write policies administers Vault', () => {
  const report = readSample();
  report.grantees[0].vault.rules.push({ path: 'sys/policies/acl/prod_*', capabilities: ['update'] });
  report.grantees[1].vault.rules.push({ path: 'sys/policies/acl/*', capabilities: ['read'] });
  expect(rows(report, report.grantees[0].id)).toContain('administer vault prod');
  expect(rows(report, report.grantees[1].id)).not.toContain('administer vault prod');
});

test('a token that is traded for a session does not claim to end with the token', () => {
  const report = readSample();
  Object.assign(report.grants[2], { rules: [], lease: undefined, credentialPath: undefined, tokenTtl: 3600 });
  const { otherwise } = exposureOf(reachOf(report).get('prod/eu-1/shop/api')![2]!);
  expect(otherwise).toBe('up to 1h, plus the session that its token buys');
});

test('what a compromise exposes lasts as long as the kind of credential lets it', () => {
  const exposures = reachOf(readSample())
    .get('prod/eu-1/shop/api')!
    .map((row) => [row.what.kind, exposureOf(row)]);
  expect(Object.fromEntries(exposures)).toEqual({
    kv: { otherwise: 'until the value is changed', revoked: 'until the value is changed' },
    postgres: { otherwise: 'up to 25h', revoked: 'ends at once' },
    s3: { otherwise: 'up to 26h', revoked: 'up to 1h' },
    'signing-key': { otherwise: 'up to 25h', revoked: 'ends at once' },
    workload: { otherwise: 'up to 10m', revoked: 'up to 10m' },
  });
});
