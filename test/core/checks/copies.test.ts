import type * as Grantline from 'grantline';
import { KvStore, Platform } from 'grantline';
import type * as Testing from 'grantline/testing';
import { TerraformStack } from 'cdktf';
import { fixture } from '../../support/fixture';

let second: typeof Grantline & typeof Testing;
beforeAll(() => {
  jest.isolateModules(() => {
    second = {
      ...jest.requireActual<typeof Grantline>('grantline'),
      ...jest.requireActual<typeof Testing>('grantline/testing'),
    };
  });
});

const vault = { address: 'https://vault.example.com' };

test.each<[string, (given: ReturnType<typeof fixture>) => unknown]>([
  ['a construct', ({ platform }) => new second.KvStore(platform, 'kv')],
  ['a platform of its own', ({ app }) => new second.Platform(new TerraformStack(app, 'dev'), 'dev', { vault })],
  [
    'a SecretInput',
    ({ platform }) => new KvStore(platform, 'kv').secret('a', { key: second.SecretInput.variable('key') }),
  ],
  ['synthesize', ({ app }) => second.synthesize(app)],
])('%s of a second copy of grantline is an error that says so', (_case, mix) => {
  expect(() => mix(fixture())).toThrow(/two copies of grantline are loaded.*\(two-copies\)/);
});

test('two copies work side by side, each in its own app', () => {
  const app = second.testApp();
  new second.KvStore(new second.Platform(new TerraformStack(app, 'dev'), 'dev', { vault }), 'kv');
  expect(second.Platform).not.toBe(Platform);
  expect(fixture().synth().terraform).toHaveProperty('prod');
  expect(second.synthesize(app).terraform.dev!.resource!.vault_mount).toHaveProperty('dev_kv');
});
