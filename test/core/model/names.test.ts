import { Construct } from 'constructs';
import fc from 'fast-check';
import { KvStore, Namespace, Platform, Postgres, SecretInput, Workload } from 'grantline';
import { distinctLabel, environmentName, joinName, logicalId } from '../../../lib/core/model/names';
import { admin, awkwardText, findingsOf, fixture, seeded } from '../../support/fixture';

test('generated names keep their spelling', () => {
  expect(joinName(['prod', 'eu-1', 'shop', 'api'])).toBe('prod_eu-1_shop_api');
  expect(joinName(['prod', 'a'.repeat(70)], 32)).toMatchInlineSnapshot(`"prod_aaaaaaaaaaaaaaaaaa-bc027ea5"`);
  expect(distinctLabel('Zoë.Smith@example.com')).toMatchInlineSnapshot(`"zoe-smith-example-com-62627688"`);
  expect(logicalId(['1st', 'Key'])).toMatchInlineSnapshot(`"_1st_key-99a52df3"`);
  expect([environmentName('data-store', 'url'), environmentName('2fa', 'apiKey')]).toEqual([
    'DATA_STORE_URL',
    '_2FA_API_KEY',
  ]);
});

test('different texts get different valid labels', () => {
  const texts = [...new Set(fc.sample(awkwardText, seeded))];
  const labels = texts.map((text) => distinctLabel(text));
  expect(new Set(labels).size).toBe(texts.length);
  for (const label of labels) expect(label).toMatch(/^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$/);
});

test('long names that differ only at their end stay apart', () => {
  const [one, other] = ['1', '2'].map((end) => joinName(['prod', 'x'.repeat(63), end], 64));
  expect([one!.length, one === other]).toEqual([64, false]);
});

test('wrapping a construct or changing its id changes no output', () => {
  const build = (wrapped: boolean) => {
    const { platform, shop, synth } = fixture();
    const within = (scope: Construct) => (wrapped ? new Construct(scope, 'Wrapper') : scope);
    const api = new Workload(within(shop), wrapped ? 'MyApi' : 'api', { name: 'api', image: 'example/app:1' });
    new Postgres(within(platform), wrapped ? 'Db' : 'orders', {
      name: 'orders',
      host: 'db',
      database: 'orders',
      admin,
    }).grantRead(api);
    const { terraform, yaml } = synth();
    return { terraform, yaml };
  };
  expect(build(true)).toEqual(build(false));
});

test('an invalid name is refused with its place and a valid spelling', () => {
  expect(findingsOf(() => fixture().workload('Data.Store'))).toMatchObject([
    { rule: 'invalid-name', place: 'prod/prod/eu-1/shop/Data.Store', fix: expect.stringContaining('"data-store"') },
  ]);
});

test('an overlong name is refused with its length and the limit', () => {
  expect(() => new Namespace(fixture().cluster, 'n'.repeat(64))).toThrow(/has 64 characters; shorten it to 63/);
});

test('two declarations of one name are both named', () => {
  const { shop, workload, synth } = fixture();
  workload('api');
  new Workload(shop, 'second', { name: 'api', image: 'example/app:1' });
  expect(findingsOf(synth)).toContainEqual(
    expect.objectContaining({
      rule: 'name-collision',
      place: 'prod/prod/eu-1/shop/second',
      problem: expect.stringContaining('prod/prod/eu-1/shop/api'),
    }),
  );
});

test('a secret that is written twice collides', () => {
  const { platform, synth } = fixture();
  const store = new KvStore(platform, 'kv');
  for (const name of ['one', 'other']) store.secret('a', { key: SecretInput.variable(name) });
  expect(synth).toThrow('the secret "prod/kv/a" is also used');
});

test('two platforms share a Vault, but not a mount or a path inside one', () => {
  const build = (path?: string) => {
    const { stack, platform, synth } = fixture();
    new KvStore(platform, 'kv');
    new KvStore(new Platform(stack, 'staging', { vault: { address: 'https://vault.example.com:8200' } }), 'kv', {
      path,
    });
    return synth;
  };
  expect(Object.keys(build()().resources('vault_mount'))).toEqual(['prod_kv', 'staging_kv']);
  expect(findingsOf(build('prod/kv')).map(({ rule }) => rule)).toEqual(['name-collision']);
  expect(findingsOf(build('prod/kv/inner')).map(({ rule }) => rule)).toEqual(['nested-mount']);
});
