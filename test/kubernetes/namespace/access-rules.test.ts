import fc from 'fast-check';
import { checkAccessRules, glob, matchesGlob } from '../../../lib/kubernetes/namespace/access-rules';
import { findingsOf, fixture, seeded } from '../../support/fixture';

test.each<[string, string[], string[]]>([
  ['shop', ['shop'], ['shop-2', 'a-shop', 'Shop', '']],
  ['team-*', ['team-', 'team-a-b'], ['team', 'my-team-a', 'team-a/b']],
  ['*/*', ['a/b', '/'], ['a', 'a/b/c']],
  ['a?c', ['abc', 'a😀c'], ['ac', 'a/c', 'abbc']],
  ['env-[a-c1]', ['env-b', 'env-1'], ['env-d', 'env--', 'env-ab']],
  ['[^a-c]x', ['dx'], ['ax', 'x']],
  ['[\\]\\-]', [']', '-'], ['\\']],
  ['a\\*', ['a*'], ['ab']],
  ['a.b+(c)', ['a.b+(c)'], ['axbb(c)', 'a.bc']],
])('the glob %s matches %j and not %j', (pattern, matched, unmatched) => {
  glob(pattern, 'pattern', 'test');
  expect([...matched, ...unmatched].filter((value) => matchesGlob(pattern, value))).toEqual(matched);
});

test('globs agree with their regular expressions', () => {
  const pieces = { a: 'a', b: 'b', '/': '/', '*': '[^/]*', '?': '[^/]', '[^a]': '[^a]', '[a-b]': '[ab]' };
  const patterns = fc.array(fc.constantFrom(...Object.entries(pieces)), { maxLength: 4 });
  const values = fc.string({ unit: fc.constantFrom('a', 'b', '/'), maxLength: 4 });
  const agrees = fc.property(patterns, values, (parts, value) => {
    const [pattern, expression] = [0, 1].map((side) => parts.map((part) => part[side]).join(''));
    return matchesGlob(pattern!, value) === new RegExp(`^${expression}$`).test(value);
  });
  fc.assert(agrees, { ...seeded, numRuns: 3000 });
});

test('many stars do not make matching slow', () => {
  expect(matchesGlob(`${'*a'.repeat(60)}b`, 'a'.repeat(250))).toBe(false);
});

test.each(['[a', '[]', '[^]', '[a-]', '[!a]', 'a\\'])('%s is refused as a glob', (pattern) => {
  expect(findingsOf(() => glob(pattern, 'pattern', 'test'))).toMatchObject([{ rule: 'invalid-glob' }]);
});

describe('rules', () => {
  type Rules = { namespaces: string[]; roles: string[]; accounts?: string[] }[];
  function judge(rules: Rules | undefined) {
    const { platform, workload, synth } = fixture();
    checkAccessRules(platform, rules, workload('api'), { roles: 'reader', accounts: '111' });
    return synth;
  }

  test('admit what one rule covers whole, and everything if there are none', () => {
    expect(judge([{ namespaces: ['other', 'sh*'], roles: ['read*'] }])).not.toThrow();
    expect(judge(undefined)).not.toThrow();
    expect(judge([])).toThrow('its list of rules is empty');
  });

  test('are never combined, and the error names the nearest', () => {
    const rules = [
      { namespaces: ['billing'], roles: ['reader'], accounts: ['222'] },
      { namespaces: ['shop'], roles: ['administrator'] },
      { namespaces: ['shop-*'], roles: ['reader'] },
    ];
    const [finding] = findingsOf(judge(rules));
    expect(finding).toMatchObject({ rule: 'outside-rules', place: 'prod/prod/eu-1/shop/api' });
    expect(finding!.problem).toContain('the nearest is rules[2], but "shop" is not among its namespaces "shop-*"');
  });
});
