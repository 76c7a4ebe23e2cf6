import { dirname } from 'node:path';
import fc from 'fast-check';
import { LARGEST_FILE } from '../../lib/importers/decode';
import { readDocument, readDocuments } from '../../lib/importers/read-file';
import { findingsOf, seeded } from '../support/fixture';
import { savedAs, temporaryFiles } from './files';

const write = temporaryFiles();
const names = (path: string) =>
  readDocument(path)
    .fields(['names'])
    .names.list()
    .map((name) => name.text());

describe.each([
  ['a.json', '{\n\t"names": [\n\t\t"Zoë.O@example.com",\n\t\t"012"\n\t]\n}\n'],
  ['a.yaml', 'names:\n  - Zoë.O@example.com\n  - 012\n'],
])('%s', (file, content) => {
  test.each(Object.keys(savedAs))('reads the same saved as %s', (way) => {
    expect(names(write(file, savedAs[way]!(content)))).toEqual(['Zoë.O@example.com', '012']);
  });
});

test('any text that JSON can hold comes back', () => {
  const name = fc.string({ unit: 'grapheme', minLength: 1 }).filter((s) => /\S/.test(s) && !s.includes('\uFFFD'));
  fc.assert(
    fc.property(name, (given) => {
      expect(names(write('any.json', JSON.stringify({ names: [given] })))).toEqual([given.normalize('NFC').trim()]);
    }),
    seeded,
  );
});

test('aliases and merges are resolved, and empty documents left out', () => {
  const [document, ...rest] = readDocuments(write('a.yaml', '---\n---\na: &a {x: 1, y: 2}\nb: {<<: *a, y: 3}\n---\n'));
  const { x, y } = document!.get('b')!.fields(['x', 'y']);
  expect([x.text(), y.text(), rest]).toEqual(['1', '3', []]);
});

const bomb = Array.from({ length: 12 }, (_, n) => `a${n + 1}: &a${n + 1} [${`*a${n},`.repeat(9)}]`).join('\n');

test.each([
  ['a code page', 'a.json', Buffer.from('{\n"names": ["Zoë"]}', 'latin1'), ':2:14', 'file-encoding', /UTF-8/],
  ['a key given twice', 'a.json', '{"names": [],\n "names": []}', ':2:2', 'invalid-file', /twice, first at .*:1:11/],
  ['a comment in JSON', 'a.json', '{"names": [\n// gone\n"a"]}', ':2:1', 'invalid-file', /not JSON/],
  ['a comment above JSON', 'a.json', '// staff\n{"names": []}', ':1:1', 'invalid-file', /is a comment/],
  ['a Markdown fence', 'a.json', '```json\n{"names": []}\n```', ':1:1', 'invalid-file', /Markdown fence/],
  ['curly quotes', 'a.json', '{"names": [“a”]}', ':1:12', 'invalid-file', /not JSON/],
  ['a cut-off file', 'a.json', '{"names": ["a"', ':1:15', 'invalid-file', /end with/],
  ['a misspelt key', 'a.yaml', 'nmes: []', ':1:7', 'invalid-file', /unknown key "nmes"/],
  ['a missing key', 'a.json', '{}', ':1:1', 'invalid-file', /lacks the key "names"/],
  ['a text for a list', 'a.yaml', 'names: a', ':1:8', 'invalid-file', /names is "a"/],
  ['a list for a text', 'a.yaml', 'names:\n- [a]', ':2:3', 'invalid-file', /names\[0\] is a list/],
  ['a glob without quotes', 'a.yaml', 'names: [*-dev]', ':1:9', 'invalid-file', /no anchor/],
  ['two documents', 'a.yaml', 'names: []\n---\nnames: []', ':3:1', 'invalid-file', /second document/],
  ['an empty file', 'a.json', '', '', 'invalid-file', /empty/],
  ['deep nesting', 'a.json', '['.repeat(1e6), ':1:67', 'file-limit', /64 levels/],
  ['an alias of itself', 'a.yaml', 'names: &a [*a]', ':1:12', 'file-limit', /64 levels/],
  ['aliases that multiply', 'a.yaml', `a0: &a0 x\n${bomb}`, ':\\d+:\\d+', 'file-limit', /500000 values/],
  ['a large file', 'a.json', ' '.repeat(LARGEST_FILE + 1), '', 'file-limit', /4194305 bytes/],
])('%s is refused with its place and cause', (_case, file, content, place, rule, problem) => {
  expect(findingsOf(() => names(write(file, content)))).toMatchObject([
    { rule, place: expect.stringMatching(`${file}${place}$`), problem: expect.stringMatching(problem) },
  ]);
});

test('a missing file and a folder are named', () => {
  const folder = dirname(write('a.json', ''));
  expect(() => readDocument(`${folder}/none.json`)).toThrow(/none\.json\] there is no such file/);
  expect(() => readDocument(folder)).toThrow(/not a regular file/);
});
