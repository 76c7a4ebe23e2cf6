import fc from 'fast-check';
import { parse } from 'yaml';
import { toYaml } from '../../../lib/core/util/yaml';
import { canonicalQuantity } from '../../../lib/kubernetes/objects/quantity';
import { awkwardText, seeded } from '../../support/fixture';

test.each(['1.1', '1.2'] as const)('any data is read back unchanged as YAML %s', (version) => {
  const lines = fc
    .array(fc.constantFrom('a: b', '  indented', '', '# c', '---', '- d', 'e '))
    .map((each) => `${each.join('\n')}\n`);
  const { data } = fc.letrec((tie) => ({
    data: fc.oneof(
      { maxDepth: 3 },
      awkwardText,
      lines,
      fc.integer(),
      fc.boolean(),
      fc.array(tie('data')),
      fc.dictionary(awkwardText, tie('data')),
    ),
  }));
  fc.assert(
    fc.property(data, (value) => void expect(parse(toYaml({ value }), { version })).toEqual({ value })),
    seeded,
  );
});

test.each(['no', 'Y', 'null', '0o17', '1e3', '1_000', '=', '<<', '12:30', '2026-01-01', 'a:', ''])(
  '%j is quoted',
  (text) => {
    expect(toYaml({ key: text })).toBe(`key: ${JSON.stringify(text)}\n`);
  },
);

test.each([
  ['1000m', '1'],
  [0.5, '500m'],
  ['1.5Gi', '1536Mi'],
  ['1024Mi', '1Gi'],
  ['0.5Ki', '512'],
  ['2000M', '2G'],
  ['0Mi', '0'],
])('the quantity %s is written as the API server reports it, %s', (given, canonical) => {
  expect(canonicalQuantity(given)).toBe(canonical);
});
