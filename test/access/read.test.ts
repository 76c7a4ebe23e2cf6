import { readFileSync } from 'node:fs';
import fc from 'fast-check';
import { reachOf } from '../../lib/access/reach';
import { parseReport } from '../../lib/access/read';
import { seeded } from '../support/fixture';
import { readSample, SAMPLE } from './reports';

const text = readFileSync(SAMPLE, 'utf8').replaceAll('stripe', 'strïpe');
const read = (content: string | Buffer) => parseReport(Buffer.from(content), 'old.json');
const changed = (change: (report: any) => unknown) => {
  const report = readSample();
  change(report);
  return () => read(JSON.stringify(report));
};

test('a report of format 1 keeps its meaning', () => {
  const rows = reachOf(read(readFileSync(SAMPLE)));
  expect([...rows.values()].flat()).toHaveLength(16);
  expect(rows.get('prod/eu-1/shop/api')![1]).toMatchObject({
    verb: 'read-write',
    what: { kind: 'postgres', name: 'orders' },
    who: { vault: { policy: 'prod_eu-1_shop_api', token: { ttl: 3600, maxTtl: 90000 } } },
    grant: { lease: { ttl: 3600, maxTtl: 86400, renewable: true }, source: 'apps/shop.ts:47' },
  });
});

test.each([
  ['a byte-order mark', Buffer.from(`\ufeff${text}`)],
  ['CRLF', Buffer.from(text.replaceAll('\n', '\r\n'))],
  ['UTF-16, as PowerShell redirects', Buffer.from(`\ufeff${text}`, 'utf16le')],
  ['UTF-16 without a mark', Buffer.from(text, 'utf16le')],
  ['big-endian UTF-16', Buffer.from(`\ufeff${text}`, 'utf16le').swap16()],
])('%s reads the same', (_name, bytes) => {
  expect(read(bytes)).toEqual(JSON.parse(text));
});

test('a legacy code page is refused rather than guessed', () => {
  expect(() => read(Buffer.from(text, 'latin1'))).toThrow('old.json is neither UTF-8 nor UTF-16');
});

test('a report cut at any byte is called cut short', () => {
  const bytes = Buffer.from(text.trimEnd().replace('off site', 'a \\"{ b }} \\\\'));
  const insideALetter = bytes.indexOf('ï') + 1;
  const cuts = fc.integer({ min: 1, max: bytes.length - 1 });
  const isCutShort = (end: number) => expect(() => read(bytes.subarray(0, end))).toThrow('old.json is cut short');
  fc.assert(fc.property(cuts, isCutShort), { ...seeded, examples: [[insideALetter], [bytes.indexOf('\\"{') + 1]] });
});

test('a newer format asks for an upgrade, whatever else it holds', () => {
  expect(() => read('{"format":2}')).toThrow('old.json has format 2, and this grantline reads up to 1; upgrade');
});

test('fields that a later release adds are passed over', () => {
  expect(changed((report) => (report.later = report.grants[0].later = true))().grants).toHaveLength(14);
});

test.each(['[]', 'null', '{"format":"1"}', '{"format":0}', '{"terraform":{}}'])('%s is not a report', (content) => {
  expect(() => read(content)).toThrow('old.json is not an access report');
});

test('a file that is not JSON is never quoted', () => {
  expect(() => read('PASSWORD=hunter2')).toThrow(
    /^old.json is not valid JSON; synthesize the app again, or copy the file again$/,
  );
  expect(() => read(text.replace('"grants"', '<<<<<<< HEAD\n"grants"'))).toThrow(/not valid JSON at line \d+/);
  expect(() => read(' \n')).toThrow('old.json is empty');
});

test.each<[string, (report: any) => unknown]>([
  ['grants is missing', (report) => delete report.grants],
  ['grants[1].lease.ttl is not a number of seconds', (report) => (report.grants[1].lease.ttl = '1h')],
  ['grantees[0] is not an object', (report) => (report.grantees[0] = null)],
  ['the grantee "prod/eu-1/shop/api" is missing', (report) => report.grantees.shift()],
  ['the grantee "prod/eu-1/shop/api" is there twice', (report) => report.grantees.push({ ...report.grantees[0] })],
  ['the grantee "gone" is missing', (report) => (report.grantees[0].inherits = ['gone'])],
  ['the platform "prod" is missing', (report) => report.platforms.pop()],
])('a damaged report says that %s', (words, change) => {
  expect(changed(change)).toThrow(`old.json is damaged: ${words}`);
});
