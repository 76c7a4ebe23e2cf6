import { Duration } from 'cdk8s';
import { TerraformStack } from 'cdktf';
import { Namespace, Postgres, type PostgresProps, SecretInput, Workload } from 'grantline';
import { admin, findingsOf, fixture, GUARD } from '../../support/fixture';
import { allowed, connectionOf, only, rulesOf } from '../support';

const ROLE = 'vault_database_secret_backend_role';
const statements = {
  creation: [`CREATE ROLE "{{name}}" LOGIN PASSWORD '{{password}}' IN ROLE analysts`],
  revocation: ['DROP ROLE IF EXISTS "{{name}}"'],
};

function setUp(props: Partial<PostgresProps> = {}) {
  const base = fixture();
  const declare = (id: string, own: Partial<PostgresProps> = {}) =>
    new Postgres(base.platform, id, { host: 'db.example.com', database: id, admin, ...own });
  return { ...base, declare, orders: declare('orders', props), api: base.workload('api') };
}

describe('roles', () => {
  test('allowed_roles is exactly the roles of the connection', () => {
    const { orders, api, workload, synth } = setUp();
    orders.grantReadWrite(api);
    orders.grantRead(workload('audit'));
    orders.customRole('analyst', statements).grantUse(api);
    orders.customRole('unused', statements);
    orders.staticUser('legacy', { username: 'legacy' });
    const output = synth();
    const roles = Object.values(output.resources(ROLE)).map(({ name }) => name);
    expect(roles).toHaveLength(3);
    expect([...connectionOf(output, 'postgresql').allowed_roles].sort()).toEqual([...roles, 'legacy'].sort());
  });

  test('a grantee holds only its highest level, whatever the order and however often it is granted', () => {
    const outputs = [false, true].map((reversed) => {
      const { orders, api, synth } = setUp();
      const grants = [() => orders.grantRead(api), () => orders.grantOwner(api), () => orders.grantOwner(api)];
      for (const each of reversed ? grants.reverse() : grants) each();
      return synth();
    });
    expect(outputs[0]!.terraform).toEqual(outputs[1]!.terraform);
    expect(only(outputs[0]!, ROLE).name).toBe('eu-1_shop_api_owner');
    expect(allowed(outputs[0]!)).toEqual({ 'prod/orders/creds/eu-1_shop_api_owner': ['read'] });
  });

  test("the mount's maximum covers its roles", () => {
    const { orders, api, synth } = setUp({ ttl: Duration.minutes(10), maxTtl: Duration.days(2) });
    orders.grantRead(api);
    const output = synth();
    expect(only(output, ROLE)).toMatchObject({ default_ttl: 600, max_ttl: 172800 });
    expect(only(output, 'vault_database_secrets_mount').max_lease_ttl_seconds).toBe(172800);
  });

  test("a role lives in its grantee's stack, which is deployed after the database's", () => {
    const { app, stack, cluster, orders, synth } = setUp();
    const team = new TerraformStack(app, 'team');
    orders.grantRead(new Workload(new Namespace(team, 'team', { cluster }), 'job', { image: 'example/job:1' }));
    expect(Object.keys(synth().terraform.team!.resource![ROLE]!)).toEqual(['prod_orders_eu-1_team_job_read']);
    expect(team.dependencies).toContain(stack);
  });

  test('the report says what a grant is limited to, where the name does not', () => {
    const { orders, api, synth } = setUp({ database: 'shop', schemas: ['sales', 'audit'] });
    orders.grantRead(api);
    const route = { databaseRole: 'eu-1_shop_api_read', database: 'shop', schemas: 'audit, sales' };
    expect(synth().access.grants[0]!.route).toEqual(route);
  });

  test('mount and connection are one resource, so a destroy can still revoke', () => {
    const output = setUp().synth();
    expect(connectionOf(output, 'postgresql').name).toBe('orders');
    expect(output.resources('vault_database_secret_backend_connection')).toEqual({});
  });
});

const ROTATION = 'vault_generic_endpoint.prod_orders_rotate-root';

describe('the admin', () => {
  test('a rotated password is sent write-only, replaced before any role exists, and not asked for again', () => {
    const { orders, api, synth } = setUp();
    orders.grantRead(api);
    const output = synth();
    const connection = connectionOf(output, 'postgresql');
    expect(connection).toMatchObject({
      password_wo: '${(var.admin_password == "" ? null : var.admin_password)}',
      password_wo_version: 1,
    });
    expect(connection).not.toHaveProperty('password');
    expect(output.terraform.prod!.variable).toMatchObject({ admin_password: { ephemeral: true, default: null } });
    expect(output.resource(ROTATION).path).toBe('prod/orders/rotate-root/orders');
    expect(only(output, ROLE).depends_on).toEqual([ROTATION]);
  });

  test('a new version of the password is rotated away too', () => {
    const rotation = (version: number) => {
      const password = SecretInput.variable('admin_password', { version });
      return setUp({ admin: { ...admin, password } })
        .synth()
        .resource(ROTATION).data_json;
    };
    expect(rotation(2)).not.toBe(rotation(1));
  });

  test('without rotation the password stays required', () => {
    const output = setUp({ admin: { ...admin, rotate: false } }).synth();
    expect(Object.keys(output.resources('vault_generic_endpoint'))).toEqual(['prod_orders_clear-unset']);
    expect(output.terraform.prod!.variable).not.toHaveProperty('admin_password.default');
  });

  test('an admin that is rotated and shared is an error that names both users', () => {
    const { declare, synth } = setUp();
    declare('billing', { host: 'DB.example.com', admin: { ...admin, rotate: false } });
    const [finding, ...others] = findingsOf(synth);
    expect(others).toEqual([]);
    expect(finding).toMatchObject({ rule: 'shared-rotated-admin', place: 'prod/prod/orders' });
    expect(finding!.problem).toContain('prod/prod/billing');
  });

  test('an admin may be shared unrotated, and its name used again on another port', () => {
    const unrotated = { admin: { ...admin, rotate: false } };
    const { declare, synth } = setUp(unrotated);
    declare('billing', unrotated);
    declare('stock', { port: 5433 });
    expect(Object.keys(synth().resources('vault_database_secrets_mount'))).toHaveLength(3);
  });

  test('a literal password is refused without being shown', () => {
    const [finding] = findingsOf(() => setUp({ admin: { ...admin, password: 'hunter2' as never } }));
    expect(finding!.rule).toBe('literal-secret');
    expect(JSON.stringify(finding)).not.toContain('hunter2');
  });
});

describe('custom roles', () => {
  const roleWith = (creation: string[]) => {
    const { orders, api, synth } = setUp();
    orders.customRole('analyst', { ...statements, creation }).grantUse(api);
    return only(synth(), ROLE);
  };

  test('statements reach Vault as text, and a change to them is a new role', () => {
    const changed = roleWith([...statements.creation, 'COMMENT ON ROLE "{{name}}" IS \'${x}\'']);
    expect(changed.creation_statements[1]).toContain('$${x}');
    expect(changed.name).toMatch(/^eu-1_shop_api_analyst_[0-9a-f]{8}$/);
    expect(changed.name).not.toBe(roleWith(statements.creation).name);
  });

  test('it has a file of its own beside a level', () => {
    const { orders, api, synth } = setUp();
    expect(orders.grantRead(api).file).toMatch(/\/orders\.json$/);
    expect(orders.customRole('analyst', statements).grantUse(api).file).toMatch(/\/orders-analyst\.json$/);
    expect(Object.keys(allowed(synth()))).toHaveLength(2);
  });

  test.each([
    ['revocation is missing', { revocation: undefined }],
    ['never uses {{password}}', { creation: [`CREATE ROLE "{{name}}" PASSWORD 'fixed'`] }],
    ['revocation never uses {{name}}', { revocation: ['DROP ROLE someone'] }],
    ['holds "{{ name }}"', { creation: [`CREATE ROLE "{{ name }}" PASSWORD '{{password}}'`] }],
    ['revocation holds "{{password}}"', { revocation: ['DROP ROLE "{{name}}" {{password}}'] }],
    ['an empty list', { creation: [] }],
  ])('refused: %s', (message, change) => {
    expect(() => setUp().orders.customRole('analyst', { ...statements, ...change })).toThrow(message);
  });

  test('a name is used once among custom roles and static users', () => {
    const { orders } = setUp();
    orders.customRole('analyst', statements);
    expect(rulesOf(() => orders.staticUser('analyst', { username: 'x' }))).toEqual(['name-collision']);
  });
});

describe('static users', () => {
  test('grantees share one role, which has no lease', () => {
    const { orders, api, workload, synth } = setUp();
    const legacy = orders.staticUser('legacy', { username: 'legacy_app', rotationPeriod: Duration.hours(6) });
    legacy.grantUse(api);
    legacy.grantUse(workload('job'));
    const output = synth();
    expect(only(output, 'vault_database_secret_backend_static_role')).toMatchObject({
      username: 'legacy_app',
      rotation_period: 21600,
      depends_on: [GUARD, ROTATION],
    });
    expect(output.resources(ROLE)).toEqual({});
    expect(allowed(output)).toEqual({ 'prod/orders/static-creds/legacy': ['read'] });
    expect(output.access.grants.map(({ lease }) => lease)).toEqual([undefined, undefined]);
  });

  test('it cannot be the admin, even an unrotated one', () => {
    const { orders, synth } = setUp({ admin: { ...admin, rotate: false } });
    orders.staticUser('legacy', { username: admin.username });
    expect(rulesOf(synth)).toEqual(['shared-rotated-admin']);
  });

  test('two mounts cannot rotate one user', () => {
    const { orders, declare, synth } = setUp();
    const billing = declare('billing', { admin: { ...admin, username: 'other' } });
    for (const database of [orders, billing]) database.staticUser('legacy', { username: 'legacy' });
    expect(rulesOf(synth)).toEqual(['shared-rotated-admin']);
  });

  test.each([
    ['invalid-prop', { username: 'x" SUPERUSER --' }],
    ['lifetime-limit', { username: 'x', rotationPeriod: Duration.seconds(4) }],
  ])('refused: %s', (rule, props) => {
    expect(rulesOf(() => setUp().orders.staticUser('legacy', props))).toEqual([rule]);
  });
});
