import { KvStore, type KvStoreProps, SecretInput } from 'grantline';
import { fixture } from '../support/fixture';
import { allowed, only, rulesOf } from './support';

const value = SecretInput.variable('value');

function setUp(props?: KvStoreProps) {
  const base = fixture();
  return { ...base, secrets: new KvStore(base.platform, 'secrets', props), api: base.workload('api') };
}

function written(declare: (secrets: KvStore) => unknown) {
  const { secrets, synth } = setUp();
  declare(secrets);
  return only(synth(), 'vault_kv_secret_v2');
}

test('the mount is written as Vault reports it, and protected from destroy', () => {
  const mount = { type: 'kv', options: { version: '2' }, lifecycle: { prevent_destroy: true } };
  expect(only(setUp().synth(), 'vault_mount')).toMatchObject(mount);
  expect(only(setUp({ allowDestroy: true }).synth(), 'vault_mount')).not.toHaveProperty('lifecycle');
});

test('an existing mount is written to and granted, but not owned', () => {
  const { platform, workload, synth } = fixture();
  KvStore.existing(platform, 'shared', { path: 'prod/kv' }).secret('a', { value }).grantRead(workload('api'));
  const output = synth();
  expect(output.resources('vault_mount')).toEqual({});
  expect(allowed(output)).toEqual({ 'prod/kv/data/a': ['read'] });
});

describe('grants', () => {
  test.each([
    ['grantRead', ['read']],
    ['grantWrite', ['create', 'delete', 'update']],
    ['grantReadWrite', ['create', 'delete', 'read', 'update']],
  ] as const)('%s on a secret gives %j on its data path alone', (verb, capabilities) => {
    const { secrets, api, synth } = setUp();
    secrets.existingSecret('shop/stripe')[verb](api);
    expect(allowed(synth())).toEqual({ 'prod/secrets/data/shop/stripe': capabilities });
  });

  test.each(['shop', 'shop/'])(
    'the folder %j is listed through metadata, and does not cover its neighbours',
    (path) => {
      const { secrets, api, synth } = setUp();
      secrets.folder(path).grantRead(api);
      expect(allowed(synth())).toEqual({
        'prod/secrets/data/shop/*': ['read'],
        'prod/secrets/metadata/shop/*': ['list'],
      });
    },
  );

  test('an undefined folder is not taken for the whole store', () => {
    expect(rulesOf(() => setUp().secrets.folder(undefined))).toEqual(['missing-prop']);
  });

  test.each([
    ['prod/secrets/a', 'kv-api-path'],
    ['data/a', 'kv-api-path'],
    ['shop/*', 'wildcard-path'],
    ['a/../b', 'invalid-path'],
  ])('the path %s is refused as %s', (path, rule) => {
    expect(rulesOf(() => setUp().secrets.existingSecret(path))).toEqual([rule]);
  });
});

describe('values', () => {
  test('they go by the write-only argument and are never read back', () => {
    const secret = written((secrets) => secrets.secret('a', { 'k"${': value }));
    expect(secret).toMatchObject({
      data_json_wo: '${jsonencode({"k\\"\\u0024\\u007b" = var.value})}',
      disable_read: true,
    });
    expect(secret).not.toHaveProperty('data_json');
  });

  test('they are sent again for a new key or version, and not for another order', () => {
    const version = (values: Record<string, SecretInput>) => written((s) => s.secret('a', values)).data_json_wo_version;
    expect(version({ a: value, b: value })).toBe(version({ b: value, a: value }));
    const changed = [{ a: value }, { b: value }, { a: SecretInput.variable('value', { version: 2 }) }];
    expect(new Set(changed.map(version)).size).toBe(3);
  });

  test('a literal, an empty secret and a path written twice are refused', () => {
    const { secrets, synth } = setUp();
    expect(rulesOf(() => secrets.secret('a', { key: 'sk_live' as never }))).toEqual(['literal-secret']);
    expect(rulesOf(() => secrets.secret('a', {}))).toEqual(['invalid-prop']);
    secrets.secret('a', { value });
    secrets.generatedSecret('a');
    expect(rulesOf(synth)).toContain('name-collision');
  });

  test('a generated value is drawn by Terraform, with enough randomness for its length', () => {
    expect(written((secrets) => secrets.generatedSecret('a', { key: 'k', bytes: 17 })).data_json_wo).toBe(
      '${jsonencode({"k" = substr(replace(join("", [uuid(), uuid()]), "-", ""), 0, 34)})}',
    );
    expect(rulesOf(() => setUp().secrets.generatedSecret('a', { bytes: 15 }))).toEqual(['invalid-prop']);
  });

  test('it is replaced only when its props change', () => {
    const version = (props = {}) => written((secrets) => secrets.generatedSecret('a', props)).data_json_wo_version;
    expect(version({ key: 'value', bytes: 32, version: 1 })).toBe(version());
    expect(version({ version: 2 })).not.toBe(version());
  });
});
