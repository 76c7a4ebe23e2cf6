import fc from 'fast-check';
import { Group, Person } from 'grantline';
import { distinctLabel, joinName } from '../../lib/core/model/names';
import { homeOf } from '../../lib/people/names';
import { roleName } from '../../runtime/src/exchange-names';
import { findingsOf, seeded } from '../support/fixture';
import { ldap, oidc, peopleFixture } from './fixture';

const anyName = fc.oneof(
  fc.string({ unit: 'grapheme', minLength: 1, maxLength: 90, size: 'max' }),
  fc.string({ unit: fc.constantFrom(...'aA.-_/=2Fé'), minLength: 1, maxLength: 4 }),
);

describe.each([Person, Group])('%p', (Kind) => {
  test.each([
    ['case', 'ana', 'Ana'],
    ['width', 'ana', 'ａna'],
    ['an invisible letter', 'ana', 'a\u200Bna'],
    ['a run of spaces', 'ana b', 'ana  b'],
    ["Go's lower case", 'alice', 'alİce'],
    ['a capital that OpenLDAP does not know', 'weiß', 'weiẞ'],
    ["LDAP's case folding", 'strasse', 'straße'],
    ['nothing', 'ana', 'ana'],
  ])('two names that differ in %s are an error naming both', (_case, one, other) => {
    const { staff, synth } = peopleFixture();
    new Kind(staff, 'first', { name: one });
    new Kind(staff, 'second', { name: other });
    expect(findingsOf(synth)).toContainEqual(
      expect.objectContaining({
        rule: 'same-identity',
        place: 'prod/prod/staff/second',
        problem: expect.stringContaining('prod/prod/staff/first'),
      }),
    );
  });
});

test('names that only generated names would fold stay apart in every one of them', () => {
  const { staff, synth } = peopleFixture({ oidc, ldap });
  const names = ['zoe.b', 'zoe-b', 'zoe_b', 'zoë.b', 'zoe@b', 'Zoe b', `${'z'.repeat(99)}1`, `${'z'.repeat(99)}2`];
  const people = names.map((name) => new Person(staff, name));
  const roles = Object.values(synth().resources('vault_jwt_auth_backend_role'));
  for (const values of [
    roles.map((r) => r.role_name),
    roles.map((r) => r.token_policies[0]),
    people.map((p) => p.home),
  ]) {
    expect(new Set(values.map((value) => value.toLowerCase())).size).toBe(names.length);
  }
});

test("a name that spells another's generated name is an error", () => {
  const { staff, synth } = peopleFixture();
  new Person(staff, 'a.b');
  new Person(staff, distinctLabel('a.b'));
  expect(findingsOf(synth)).toContainEqual(expect.objectContaining({ rule: 'name-collision' }));
});

test.each([' ana', 'ana\n', 'zoe\u0308', 'a'.repeat(257)])(
  'the name %j, which would not arrive as written, is refused',
  (name) => {
    expect(findingsOf(() => new Person(peopleFixture().staff, 'x', { name }))).toMatchObject([
      { rule: 'invalid-prop' },
    ]);
  },
);

test('a name stays text for Terraform', () => {
  const { staff, synth } = peopleFixture({ oidc, ldap });
  new Person(staff, 'x', { name: '${var.a}' });
  const { resources } = synth();
  expect(Object.values(resources('vault_jwt_auth_backend_role'))[0].bound_claims.sub).toBe('$${var.a}');
  expect(Object.values(resources('vault_ldap_auth_backend_user'))[0].username).toBe('$${var.a}');
});

test('a home is the name, and one plain folder that gives the name back', () => {
  expect(['Ana.B@example.com', 'a/b', '..', 'zoë+*'].map(homeOf)).toEqual([
    'Ana.B@example.com',
    'a=2Fb',
    '=2E.',
    'zo=C3=AB=2B=2A',
  ]);
  fc.assert(
    fc.property(anyName, (name) => {
      expect(homeOf(name)).toMatch(/^(?!\.)[\w.@=-]+$/);
      expect(decodeURIComponent(homeOf(name).replaceAll('=', '%'))).toBe(name);
    }),
    seeded,
  );
});

test('the runtime computes the role names that the library writes', () => {
  fc.assert(
    fc.property(fc.array(anyName, { minLength: 1, maxLength: 4 }), (parts) => {
      expect(roleName(...parts)).toBe(joinName(parts.map((part) => distinctLabel(part))));
    }),
    seeded,
  );
});
