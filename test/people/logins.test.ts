import { TerraformStack } from 'cdktf';
import { Directory, Duration, Group, Person } from 'grantline';
import { findingsOf, fixture } from '../support/fixture';
import { ldap, oidc, peopleFixture } from './fixture';

describe('OIDC', () => {
  test('a person gets a role that admits exactly their name, and no entity that a first login could get ahead of', () => {
    const { staff, synth } = peopleFixture({
      oidc: { ...oidc, userClaim: 'email', requiredClaims: { hd: 'example.com' } },
    });
    new Person(staff, 'ana', { name: 'O, Ana@example.com' });
    const output = synth();
    expect(Object.values(output.resources('vault_jwt_auth_backend_role'))).toMatchObject([
      {
        backend: 'prod/staff/oidc',
        role_name: expect.stringMatching(/^person_o-ana-example-com-[0-9a-f]{8}$/),
        role_type: 'oidc',
        user_claim: 'email',
        bound_audiences: ['vault'],
        oidc_scopes: ['openid'],
        bound_claims: { email: 'O, Ana@example.com', hd: 'example.com' },
        bound_claims_type: 'string',
        disable_bound_claims_parsing: true,
        token_policies: [expect.stringMatching(/^prod_staff_person_o-ana/)],
        token_no_default_policy: true,
        token_max_ttl: 8 * 3600,
      },
    ]);
    expect({
      ...output.resources('vault_identity_entity'),
      ...output.resources('vault_identity_entity_alias'),
    }).toEqual({});
  });

  test('a group is one external group with one alias for each mount, named as the provider sends it', () => {
    const { platform, staff, synth } = peopleFixture();
    new Group(staff, 'admins', { members: [] });
    new Group(new Directory(platform, 'guests', { oidc }), 'admins', { members: [] });
    const output = synth();
    for (const name of ['staff', 'guests']) {
      const id = `prod_${name}_group_admins`;
      expect(output.resource(`vault_identity_group.${id}`)).toMatchObject({
        name: id,
        type: 'external',
        policies: [id],
      });
      expect(output.resource(`vault_identity_group_alias.${id}`)).toMatchObject({
        name: 'admins',
        canonical_id: `\${vault_identity_group.${id}.id}`,
        mount_accessor: `\${vault_jwt_auth_backend.prod_${name}_oidc.accessor}`,
      });
    }
  });

  test('only an open group admits undeclared people, at a mount where no entity gets a group', () => {
    const { staff, synth } = peopleFixture();
    new Group(staff, 'listed', { members: [] });
    new Group(staff, 'open');
    const { resources } = synth();
    expect(Object.values(resources('vault_jwt_auth_backend_role'))).toMatchObject([
      {
        ...{ backend: 'prod/staff/oidc-open', role_name: 'group_open', user_claim: 'sub', groups_claim: '' },
        ...{ bound_claims: { groups: 'open' }, token_policies: ['prod_staff_group_open'] },
      },
    ]);
    const accessors = Object.values(resources('vault_identity_group_alias')).map((alias) => alias.mount_accessor);
    expect(accessors).toEqual(Array(2).fill('${vault_jwt_auth_backend.prod_staff_oidc.accessor}'));
  });

  test('without an open group there is no mount for undeclared people', () => {
    const { staff, synth } = peopleFixture();
    new Group(staff, 'listed', { members: [] });
    expect(Object.keys(synth().resources('vault_jwt_auth_backend'))).toEqual(['prod_staff_oidc']);
  });

  test('a person in no group can log in without a groups claim', () => {
    const { staff, synth } = peopleFixture();
    new Person(staff, 'alone');
    new Group(staff, 'team', { members: [new Person(staff, 'member')] });
    const { resource } = synth();
    expect(resource('vault_jwt_auth_backend_role.prod_staff_person_alone').groups_claim).toBe('');
    expect(resource('vault_jwt_auth_backend_role.prod_staff_person_member').groups_claim).toBe('groups');
  });

  test('a group in another stack looks the mount up, without remote state', () => {
    const { app, staff, synth } = peopleFixture();
    const team = new TerraformStack(app, 'team');
    new Group(team, 'ops', { directory: staff });
    const { terraform, resource } = synth();
    expect(Object.keys(terraform.team!.data!)).toEqual(['vault_auth_backend']);
    expect(resource('vault_identity_group_alias.prod_staff_group_ops').mount_accessor).toMatch(
      /^\$\{data\.vault_auth_backend/,
    );
    expect(team.dependencies.map(({ node }) => node.id)).toEqual(['prod']);
  });
});

describe('LDAP', () => {
  test('policies hang on users and groups whose names are compared exactly', () => {
    const { staff, synth } = peopleFixture({
      ldap: { ...ldap, url: 'ldap://ldap.example.com' },
      ttl: Duration.hours(2),
    });
    new Group(staff, 'ops', { members: [new Person(staff, 'ana')] });
    const { resource } = synth();
    expect(resource('vault_ldap_auth_backend.prod_staff_ldap')).toMatchObject({
      path: 'prod/staff/ldap',
      case_sensitive_names: true,
      starttls: true,
      insecure_tls: false,
      deny_null_bind: true,
      token_max_ttl: 7200,
    });
    expect(resource('vault_ldap_auth_backend_user.prod_staff_person_ana')).toMatchObject({
      username: 'ana',
      policies: ['prod_staff_person_ana'],
    });
    expect(resource('vault_ldap_auth_backend_group.prod_staff_group_ops').policies).toEqual(['prod_staff_group_ops']);
  });

  test('OpenBao needs the plugin', () => {
    const declare = () => peopleFixture({ ldap }, { vault: { server: 'openbao' } });
    expect(findingsOf(declare)).toMatchObject([{ rule: 'server-lacks-plugin' }]);
  });

  test('a name with a slash is refused', () => {
    const { staff, synth } = peopleFixture({ ldap });
    new Group(staff, 'ops', { name: 'it/ops' });
    expect(findingsOf(synth)).toMatchObject([{ rule: 'invalid-name' }]);
  });
});

test("the client's secret and the bind password go by write-only arguments", () => {
  const { resource } = peopleFixture({ oidc, ldap }).synth();
  expect(resource('vault_jwt_auth_backend.prod_staff_oidc')).toMatchObject({
    oidc_client_secret_wo: '${var.oidc_client_secret}',
    oidc_client_secret_wo_version: 1,
  });
  expect(resource('vault_ldap_auth_backend.prod_staff_ldap').bindpass_wo).toBe('${var.ldap_password}');
});

test.each([
  [{ oidc: { ...oidc, groupsClaim: undefined } }, 'auth/prod/staff/oidc'],
  [{ ldap: { ...ldap, groupDn: undefined } }, 'auth/prod/staff/ldap'],
])('a group is an error where the login reads no groups', (props, mount) => {
  const { staff, synth } = peopleFixture(props);
  new Group(staff, 'ops');
  expect(findingsOf(synth)).toMatchObject([{ rule: 'no-groups-claim', problem: expect.stringContaining(mount) }]);
});

test.each([
  { oidc: { ...oidc, issuer: 'http://login.example.com' } },
  { ldap: { ...ldap, url: 'ldap://ldap.example.com', startTls: false } },
])('a directory without TLS stops the synth until it is acknowledged', (props) => {
  expect(findingsOf(peopleFixture(props).synth)).toMatchObject([{ rule: 'directory-without-tls', severity: 'risk' }]);
});

test.each([
  ['no login', {}, 'missing-prop'],
  ['no props', undefined, 'missing-prop'],
  ['a literal secret', { oidc: { ...oidc, clientSecret: 'hunter2' } }, 'literal-secret'],
  ['a password in the address', { ldap: { ...ldap, url: 'ldaps://vault:hunter2@ldap.example.com' } }, 'literal-secret'],
  ['a bare host', { ldap: { ...ldap, url: 'ldap.example.com' } }, 'invalid-prop'],
  ['a filter that finds every group', { ldap: { ...ldap, groupFilter: '(objectClass=group)' } }, 'invalid-prop'],
  ['a required user claim', { oidc: { ...oidc, requiredClaims: { sub: 'ana' } } }, 'invalid-prop'],
])('%s is refused', (_case, props, rule) => {
  const findings = findingsOf(() => new Directory(fixture().platform, 'staff', props as never));
  expect(findings).toMatchObject([{ rule }]);
  expect(JSON.stringify(findings)).not.toContain('hunter2');
});
