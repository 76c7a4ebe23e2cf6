import fc from 'fast-check';
import { checkPolicy } from '../../../lib/access/verify/policy';
import { parsePolicy } from '../../../lib/access/verify/policy-text';
import type { VaultRule } from '../../../lib/core/model/rules';
import { policyHcl } from '../../../lib/vault/policy';
import { seeded } from '../../support/fixture';

const rules: VaultRule[] = [
  { path: 'kv/data/a/*', capabilities: ['read'] },
  { path: 'aws/sts/api', capabilities: ['read'], deniedParameters: ['role_session_name'] },
];
const declared = { policy: 'p', rules, login: { method: 'jwt', mount: 'm' }, token: { ttl: 1, maxTtl: 1 } };
const problems = (text: string) => checkPolicy(declared, parsePolicy(text)).map(({ problem }) => problem);

test('every policy that grantline writes is read back as its rules', () => {
  const odd = fc.array(
    fc.oneof(fc.constantFrom('"', '\\', '#', '//', '/*', '}', '${', ' path '), fc.string({ unit: 'grapheme' })),
  );
  const property = fc.property(odd, (parts) => {
    const rule = { path: `kv/${parts.join('')}`, capabilities: ['list', 'read'] as const, deniedParameters: ['a'] };
    expect(parsePolicy(policyHcl([rule, rule]))).toEqual([rule, rule]);
  });
  fc.assert(property, seeded);
});

test.each([
  '# path "x" { capabilities = ["sudo"] }\n/* } */ path "/a/*" { // why\n capabilities = ["read",] }',
  '{"path": {"a/*": {"capabilities": ["read"]}}}',
  '{"path": [{"a/*": [{"capabilities": ["read"]}]}]}',
  'path = { "a/*" = { capabilities = ["read"], max_wrapping_ttl = "1h" } }',
])('a policy written by hand is read: %s', (text) => {
  expect(parsePolicy(text)).toEqual([{ path: 'a/*', capabilities: ['read'], deniedParameters: [] }]);
});

test('another spelling of the same rights is no drift', () => {
  expect(problems(`# edited\n${policyHcl(rules.toReversed())} path "kv/data/a/b" { capabilities = ["read"] }`)).toEqual(
    [],
  );
});

test('a wider pattern, a deny inside a folder and a lifted parameter ban are each named', () => {
  expect(problems(policyHcl(rules).replace('a/*', 'a*'))).toEqual([
    'the policy p allows read on kv/data/a*, which was not granted',
  ]);
  expect(problems(`${policyHcl(rules)} path "kv/data/a/b" { capabilities = ["deny"] }`)).toEqual([
    'the policy p refuses read on kv/data/a/b, which was granted',
  ]);
  expect(problems(policyHcl(rules).replace('= []', '= ["root"]'))).toEqual([
    'the policy p no longer denies the parameter "role_session_name" on aws/sts/api',
  ]);
});

test('allowed parameters are read, also one that is named path, and compared', () => {
  const text = (allowed: string) => `path "a" { capabilities = ["update"] ${allowed} }`;
  expect(parsePolicy(text('allowed_parameters = { "path" = [] }'))[0]!.allowedParameters).toEqual({ path: [] });
  const rules = [{ path: 'a', capabilities: ['update'], allowedParameters: { id: ['x/*'] } }];
  const causes = (allowed: string) =>
    checkPolicy({ policy: 'p', rules } as any, parsePolicy(text(allowed))).map(({ cause }) => cause);
  expect(causes('allowed_parameters = { "id" = ["x/*"] }')).toEqual([]);
  expect(causes('allowed_parameters = { "id" = ["x/y"] }')).toEqual(['policy-narrower']);
  for (const wider of [
    '',
    'allowed_parameters = { "id" = ["*"] }',
    'allowed_parameters = { "id" = ["x/*"], "*" = [] }',
  ])
    expect(causes(wider)).toEqual(['policy-wider']);
});
