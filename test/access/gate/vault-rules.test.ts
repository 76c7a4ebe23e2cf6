import { compareRules, type PolicyRule } from '../../../lib/access/gate/vault-rules';

const rule = (more: Partial<PolicyRule> = {}): PolicyRule => ({ path: 'a/b', capabilities: ['update'], ...more });
const only = (allowedParameters: PolicyRule['allowedParameters']): PolicyRule[] => [rule({ allowedParameters })];
const widens = (before: PolicyRule[], after: PolicyRule[]): boolean =>
  compareRules(before, after).some(({ mayWiden }) => mayWiden);

test.each<[string, PolicyRule[], PolicyRule[]]>([
  ['any parameter', only({ id: [] }), [rule()]],
  ['another parameter', only({ id: [] }), only({ id: [], ttl: [] })],
  ['every other parameter', only({ id: [] }), only({ id: [], '*': [] })],
  ['any value', only({ id: ['x'] }), only({ id: [] })],
  ['a wider pattern of values', only({ id: ['x/y/*'] }), only({ id: ['x/*'] })],
  ['a parameter that was denied', [rule({ deniedParameters: ['ttl'] })], [rule()]],
  ['a folder', [rule()], [rule({ path: 'a/*' })]],
  [
    'a folder without the narrower rule inside it',
    [rule({ path: 'a/*' }), rule({ deniedParameters: ['ttl'] })],
    [rule({ path: 'a/*' })],
  ],
])('allowing %s widens a policy, and the way back does not', (_what, narrow, wide) => {
  expect([widens(narrow, wide), widens(wide, narrow)]).toEqual([true, false]);
});
