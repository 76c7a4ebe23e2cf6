import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { CAUSES } from '../../../lib/access/verify/drift';
import { groupBy } from '../../../lib/core/util/collections';
import { ROOT } from '../../support/apps';
import { type Mention, rulesInCode, rulesInDocs, rulesInSource } from './rule-ids';

const [code, docs] = [rulesInCode(), rulesInDocs()];
const page = (name: string) => readFileSync(join(ROOT, 'docs', name), 'utf8');
const key = ({ rule, kind }: Mention) => `${rule} (${kind})`;

function missingFrom(others: readonly Mention[], mentions: readonly Mention[]): string[] {
  const known = new Set(others.map(key));
  return mentions.filter((each) => each.rule && !known.has(key(each))).map((each) => `${key(each)} in ${each.place}`);
}

test('the scan sees each way to raise a finding', () => {
  const source = `throwError(\nf(a, b), 'one'); (x ? addRisk : addWarning)(a, 'two'); addError(a, id); ({ rule: 'three', severity: 'error' }); // addWarning(a, 'no')`;
  expect(rulesInSource('a.ts', source).map(key)).toEqual([
    'one (error)',
    'two (risk)',
    'two (warning)',
    'undefined (error)',
    'three (error)',
  ]);
});

test('every rule id is a literal in kebab case', () => {
  expect(code.filter(({ rule = '' }) => !/^[a-z][a-z0-9]*(-[a-z0-9]+)*$/.test(rule))).toEqual([]);
});

test('every rule of the code has a row in docs/findings, with its kind', () => {
  expect(missingFrom(docs, code)).toEqual([]);
});

test('every row in docs/findings is a rule of the code', () => {
  expect(missingFrom(code, docs)).toEqual([]);
});

test('no rule has two rows', () => {
  expect([...groupBy(docs, key).values()].filter((rows) => rows.length > 1)).toEqual([]);
});

test('docs/findings.md links to the page of each area, and to no other', () => {
  const linked = new Set([...page('findings.md').matchAll(/\(findings\/([^)#]+)/g)].map(([, name]) => name));
  expect([...linked].sort()).toEqual(readdirSync(join(ROOT, 'docs/findings')).sort());
});

test('docs/verify.md explains each cause that verify names', () => {
  expect(CAUSES.filter((cause) => !new RegExp(`^\\| \`${cause}\``, 'm').test(page('verify.md')))).toEqual([]);
});
