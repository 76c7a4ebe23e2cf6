import { cappedProgram } from '../support/capped';
import { temporaryFiles } from './files';

const write = temporaryFiles();
const read = cappedProgram(
  `import { readDocuments } from './lib/importers/read-file';
  try { console.log(readDocuments(process.argv[2]).length, 'read'); } catch (error) { console.log(error.message); }`,
  write('read.js', ''),
);

test.each<[string, () => string, RegExp]>([
  ['closing brackets', () => ']'.repeat(1e6), /:1:1\].*Unexpected .*"\]"/],
  ['a fault in each item', () => `[${','.repeat(4e5)}]`, /Unexpected ,/],
  ['short values', () => `[${'[],'.repeat(13e5)}]`, /500000 values/],
  ['documents', () => '---\n'.repeat(1e6), /50000 documents/],
  ['aliases of a long text', () => `a: &a ${'x'.repeat(2e6)}\nb: [${'{*a : 1},'.repeat(5e4)}]`, /characters/],
  ['accents on one letter', () => `a${'\u0301\u0316'.repeat(1e6)}`, /100 accents/],
  ['keys in a merge', () => `a: &a {${Array.from({ length: 12e4 }, (_, n) => `k${n},`).join('')}}\n<<: *a`, /^1 read/],
])('a file full of %s costs little', (_case, content, outcome) => {
  const { stdout, seconds } = read([write('a.yaml', content())]);
  expect(stdout).toMatch(outcome);
  expect(seconds).toBeLessThan(20);
});
