import { Directory, Duration, GcpProject, Group, Person, Postgres, Project } from 'grantline';
import { Program } from '../../lib/core/synth/program';
import { admin, findingsOf } from '../support/fixture';
import { ldap, oidc, peopleFixture } from './fixture';

function setUp(ttl?: Duration) {
  const made = peopleFixture({ oidc, ldap });
  const orders = new Postgres(made.platform, 'orders', { host: 'db.example.com', database: 'orders', admin, ttl });
  return { ...made, orders, ana: new Person(made.staff, 'ana'), churn: new Project(made.staff, 'churn') };
}

test('a person, a group and a person within a project each get a database role of their own', () => {
  const { staff, orders, ana, churn, synth } = setUp();
  const holders = [ana, new Group(staff, 'ops', { members: [ana] }), churn.member(ana)];
  const paths = holders.map((who) => orders.grantRead(who).vaultPath!);
  const roles = ['staff_person_ana_read', 'staff_group_ops_read', 'staff_project_churn_ana_read'];
  expect(paths).toEqual(roles.map((role) => `prod/orders/creds/${role}`));
  const { resource, access } = synth();
  const held = (policy: string) => paths.map((path) => resource(`vault_policy.${policy}`).policy.includes(path));
  // What a group gives is not copied, so it ends when the directory says so.
  expect(held('prod_staff_person_ana')).toEqual([true, false, true]);
  expect(held('prod_staff_group_ops')).toEqual([false, true, false]);
  expect(access.grantees.find(({ id }) => id === 'prod/staff/person/ana')!.inherits).toEqual([
    'prod/staff/group/ops',
    'prod/staff/project/churn/ana',
  ]);
});

test('eachPerson reaches those declared before and after it', () => {
  const { staff, secrets, synth } = setUp();
  staff.eachPerson((person) => secrets.folder(`homes/${person.home}`).grantReadWrite(person));
  new Person(staff, 'bo+1');
  expect(
    synth()
      .access.grants.filter(({ verb }) => verb === 'read')
      .map(({ who, what }) => [who, what.scope]),
  ).toEqual([
    ['prod/staff/person/ana', 'homes/ana/'],
    ['prod/staff/person/bo+1', 'homes/bo=2B1/'],
  ]);
});

test("an open group's people cannot be visited", () => {
  const open = new Group(setUp().staff, 'ops');
  expect(findingsOf(() => open.eachPerson(() => {}))).toMatchObject([{ rule: 'missing-prop' }]);
});

test('what only a pod can take is refused', () => {
  const { orders, ana, workload } = setUp();
  const api = workload('api', { port: 80, verifyCallers: 'token' });
  expect(findingsOf(() => orders.grantRead(ana, { format: 'json' }))).toMatchObject([{ rule: 'nothing-to-render' }]);
  expect(() => api.grantCall(ana as never)).toThrow(/ana is not a workload/);
});

test('a lease that would outlast the login is an error', () => {
  const { orders, ana, churn, synth } = setUp(Duration.hours(9));
  orders.grantRead(churn.member(ana));
  expect(findingsOf(synth)).toMatchObject([
    { rule: 'token-shorter-than-lease', fix: "raise the directory's ttl to 9h" },
  ]);
});

test('people of another directory are refused as members', () => {
  const { platform, staff, churn } = setUp();
  const guest = new Person(new Directory(platform, 'guests', { oidc }), 'ana');
  expect(findingsOf(() => churn.member(guest))).toMatchObject([{ rule: 'other-directory' }]);
  expect(findingsOf(() => new Group(staff, 'ops', { members: [guest] }))).toMatchObject([{ rule: 'other-directory' }]);
});

describe("a narrow grant that would take away what a group's folder gives", () => {
  const declare = (open: boolean) => {
    const made = setUp();
    const ops = new Group(made.staff, 'ops', open ? {} : { members: [made.ana] });
    made.secrets.folder('team').grantReadWrite(ops);
    made.secrets.existingSecret('team/key').grantRead(made.ana);
    return { ...made, ops };
  };

  test('is an error for a listed member, which its fix ends', () => {
    const problem = expect.stringMatching(
      /person\/ana on prod\/secrets\/data\/team\/key takes away the create, delete, update/,
    );
    expect(findingsOf(declare(false).synth)).toMatchObject([{ rule: 'shadowed-grant', problem }]);
    const { secrets, ops, synth } = declare(false);
    secrets.existingSecret('team/key').grantReadWrite(ops);
    expect(synth().access.findings).toEqual([]);
  });

  test('is a warning where only the directory knows the members', () => {
    expect(declare(true).synth().access.findings).toMatchObject([{ rule: 'maybe-shadowed-grant' }]);
  });
});

describe('a workload that acts for a person in a project', () => {
  const declare = (actsFirst: boolean) => {
    const { orders, secrets, ana, churn, workload, synth } = setUp();
    const notebook = workload('notebook');
    if (actsFirst) churn.member(ana).grantActFor(notebook);
    orders.grantRead(churn.member(ana), { name: 'db' });
    orders.grantReadWrite(churn.member(ana), { name: 'db' });
    secrets.existingSecret('private').grantRead(ana);
    churn.member(ana).grantActFor(notebook);
    return synth();
  };

  test("gets that member's grants, through a database role of its own, and nothing else of the person's", () => {
    const output = declare(false);
    const { policy } = output.resource('vault_policy.prod_eu-1_shop_notebook');
    expect(policy.match(/"prod\/[^"]+"/g)).toEqual([
      '"prod/orders/creds/eu-1_shop_notebook_read-write"',
      // The leases that it may look up and renew.
      '"prod/orders/creds/eu-1_shop_notebook_read-write/*"',
      '"prod/orders/creds/eu-1_shop_notebook_read-write/*"',
    ]);
    expect(output.env('notebook').DB_FILE).toBe('/var/run/secrets/grantline/db.json');
    const roles = ['prod_orders_eu-1_shop_notebook_read-write', 'prod_orders_staff_project_churn_ana_read-write'];
    expect(Object.keys(output.resources('vault_database_secret_backend_role'))).toEqual(roles);
    expect(Object.values(output.resources('kubernetes_deployment_v1'))[0].depends_on).toContain(
      `vault_database_secret_backend_role.${roles[0]}`,
    );
    expect(output.access.grants.filter(({ who }) => who.endsWith('notebook'))).toMatchObject([
      { verb: 'read-write', route: { actsFor: 'prod/staff/project/churn/ana' } },
    ]);
  });

  test("is held to a GCP project's rules", () => {
    const { platform, ana, churn, workload, synth } = setUp();
    const rules = [{ namespaces: ['research'], serviceAccounts: ['*'] }];
    const gcp = new GcpProject(platform, 'gcp', { projectId: 'acme-prod', vaultIdentity: { mode: 'ambient' }, rules });
    gcp.serviceAccount('reports-reader').grantAccessToken(churn.member(ana));
    churn.member(ana).grantActFor(workload('notebook'));
    expect(findingsOf(synth)).toMatchObject([{ rule: 'outside-rules', place: expect.stringMatching(/notebook$/) }]);
  });

  test('does not depend on the order of the lines', () => {
    expect(declare(true).terraform).toEqual(declare(false).terraform);
    expect(declare(true).access).toEqual(declare(false).access);
  });

  test('cannot act for a second one', () => {
    const { staff, ana, churn, workload } = setUp();
    const notebook = workload('notebook');
    churn.member(ana).grantActFor(notebook);
    const again = () => new Project(staff, 'other').member(ana).grantActFor(notebook);
    expect(findingsOf(again)).toMatchObject([{ rule: 'acts-for-two' }]);
  });
});

describe('an application that exchanges tokens', () => {
  test('gets settings and no login of its own, and each person a role for its audience', () => {
    const { staff, workload, synth } = setUp();
    staff.grantExchange(workload('portal'), { audience: 'portal' });
    const output = synth();
    expect(JSON.parse(output.env('portal').GRANTLINE_EXCHANGE!)).toEqual({
      address: 'https://vault.example.com:8200',
      directory: 'staff',
      mount: 'prod/staff/oidc-exchange',
      openMount: 'prod/staff/oidc-exchange-open',
      userClaim: 'sub',
    });
    expect(output.resources('vault_kubernetes_auth_backend_role')).toEqual({});
    expect(output.resource('vault_jwt_auth_backend_role.prod_staff_person_ana_exchange')).toMatchObject({
      backend: 'prod/staff/oidc-exchange',
      role_name: 'person_ana',
      role_type: 'jwt',
      bound_audiences: ['portal'],
      bound_claims: { sub: 'ana' },
      token_max_ttl: 3600,
    });
  });

  test('logs in at a mount without a client secret, which has groups of its own', () => {
    const { staff, workload, synth } = setUp();
    new Group(staff, 'everyone');
    staff.grantExchange(workload('portal'), { audience: 'portal' });
    const output = synth();
    for (const name of ['prod_staff_oidc_exchange', 'prod_staff_oidc_exchange_open']) {
      const mount = output.resource(`vault_jwt_auth_backend.${name}`);
      expect(mount.type).toBe('jwt');
      expect(Object.keys(mount).filter((key) => key.startsWith('oidc_client'))).toEqual([]);
    }
    expect(output.resource('vault_identity_group.prod_staff_group_everyone_exchange')).toMatchObject({
      name: 'prod_staff_group_everyone_exchange',
      policies: ['prod_staff_group_everyone'],
    });
    expect(output.resource('vault_identity_group_alias.prod_staff_group_everyone_exchange')).toMatchObject({
      name: 'everyone',
      mount_accessor: '${vault_jwt_auth_backend.prod_staff_oidc_exchange.accessor}',
    });
  });

  test('needs OIDC', () => {
    const { staff, workload } = peopleFixture({ ldap });
    const exchange = () => staff.grantExchange(workload('portal'), { audience: 'portal' });
    expect(findingsOf(exchange)).toMatchObject([{ rule: 'missing-prop' }]);
  });
});

test('each person gets a sheet with the commands to log in and to read', () => {
  const { app, staff, orders, secrets, ana, synth } = setUp();
  orders.grantRead(new Group(staff, 'ops', { members: [ana] }));
  secrets.folder('ana').grantWrite(ana);
  synth();
  expect(Program.of(app).files.get('people/prod/staff/person/ana.txt')!.split('\n')).toEqual([
    'export VAULT_ADDR=https://vault.example.com:8200',
    'vault login -method=oidc -path=prod/staff/oidc role=person_ana',
    'vault login -method=ldap -path=prod/staff/ldap username=ana',
    '',
    '# read postgres orders, as prod/staff/group/ops',
    'vault read prod/orders/creds/staff_group_ops_read',
    '# write kv secrets/ana/*, as prod/staff/person/ana',
    '#   at prod/secrets/data/ana/',
    '',
  ]);
});
