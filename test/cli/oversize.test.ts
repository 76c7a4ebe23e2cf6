import fc from 'fast-check';
import { allowing, LevelIndex, touching } from '../../lib/access/levels';
import { matchesWildcards } from '../../lib/core/util/wildcards';
import { readSample, SAMPLE } from '../access/reports';
import { temporaryFiles } from '../importers/files';
import { cappedProgram } from '../support/capped';
import { seeded } from '../support/fixture';

const write = temporaryFiles();
const grantline = cappedProgram("import './lib/cli/main';", write('grantline.js', ''));

test.each<[string, () => string[], string]>([
  ['a report without end', () => ['access', '--report=/dev/zero'], 'is larger than 256 MiB'],
  ['millions of objects', () => ['access', `--report=${write('a', `[${'{},'.repeat(6e6)}`)}`], '10,000,000 values'],
  ['deep nesting', () => ['access', `--report=${write('a', '['.repeat(1e6))}`], '64 levels'],
  ['a string without end', () => ['access', `--report=${write('a', `{"${'\\"'.repeat(1e7)}`)}`], 'is cut short'],
  ['many stars', () => ['access', `--report=${SAMPLE}`, `--who=${'*'.repeat(900)}x`], 'no grantee'],
  ['stars between letters', () => ['access', `--report=${SAMPLE}`, `--what=${'*e'.repeat(400)}x`], 'nothing that'],
  ['a long filter', () => ['access', `--report=${SAMPLE}`, `--who=${'a'.repeat(1e5)}`], 'at most 1000'],
  ['a CA without end', () => ['verify', `--report=${SAMPLE}`, '--vault-address=http://127.0.0.1:1'], 'than 4 MiB'],
])('%s is refused quickly', (_case, args, words) => {
  const { status, stderr, seconds, megabytes } = grantline(args(), { VAULT_TOKEN: 't', VAULT_CACERT: '/dev/zero' });
  expect([status, stderr]).toEqual([2, expect.stringContaining(words)]);
  expect(seconds).toBeLessThan(8);
  expect(megabytes).toBeLessThan(500);
});

/** Each copy of the sample's first grant is given a grantee and a secret. A secret that ends in a slash is a folder. */
function report(name: string, size: number, assign: (index: number) => [who: number, secret: string]): string {
  const { grantees, grants, ...rest } = readSample();
  const rows = Array.from({ length: size }, (_, index) => assign(index)).map(([who, scope]) => ({
    ...grants[0],
    who: `prod/eu-1/shop/w${who}`,
    what: { ...grants[0].what, scope, encloses: scope.endsWith('/') },
    rules: [{ path: `prod/secrets/data/${scope.replace(/\/$/, '/*')}`, capabilities: ['read'] }],
  }));
  const holders = [...new Set(rows.map(({ who }) => who))].map((id) => ({ id, kind: 'workload', platform: 'prod' }));
  return write(name, JSON.stringify({ ...rest, grantees: holders, grants: rows }));
}

const access = (file: string) => ['access', `--report=${file}`];

test.each<[string, (size: number) => string[]]>([
  ['grantees of one secret', (size) => access(report('a', size, (n) => [n, 'one']))],
  ['grantees of one folder and its secrets', (size) => access(report('a', size, (n) => [n, n % 2 ? 'a/' : `a/${n}`]))],
  [
    'grants that one grantee gains and loses',
    (size) => ['diff', report('a', size, (n) => [0, `a/${n}`]), report('b', size, (n) => [0, `b/${n}/`])],
  ],
])('ten times the %s take about ten times as long', (_case, args) => {
  const [small, large] = [1500, 15_000].map((size) => grantline(args(size)));
  expect([large!.status, large!.stdout.split('\n').length > 15_000]).toEqual([0, true]);
  expect(large!.seconds / small!.seconds).toBeLessThan(14);
});

test('wildcards match as a regular expression would', () => {
  const text = (...letters: string[]) => fc.string({ unit: fc.constantFrom(...letters), maxLength: 6 });
  const agrees = (pattern: string, given: string) =>
    matchesWildcards(pattern, given) === new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(given);
  fc.assert(fc.property(text('a', 'b', '*'), text('a', 'b'), agrees), { ...seeded, numRuns: 3000 });
});

test('the index of levels answers as a search through every row would', () => {
  const level = fc.record({
    platform: fc.constant('prod'),
    verb: fc.constantFrom('read', 'write', 'read-write', 'owner'),
    what: fc.record({
      kind: fc.constant('kv'),
      name: fc.constantFrom('a', 'b'),
      scope: fc.constantFrom(undefined, 'x', 'x/', 'x/y', 'x/y/', 'z'),
      encloses: fc.boolean(),
    }),
  });
  fc.assert(
    fc.property(fc.array(level), level, (held, wanted) => {
      const index = new LevelIndex(held);
      expect(Boolean(index.allowing(wanted))).toBe(Boolean(allowing(held, wanted)));
      expect(new Set(index.touching(wanted))).toEqual(new Set(touching(held, wanted)));
    }),
    seeded,
  );
});
