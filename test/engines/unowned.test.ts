import { Duration } from 'cdk8s';
import { Consul, MySql, RabbitMq, VaultPath } from 'grantline';
import { fixture } from '../support/fixture';
import { allowed, openFindings, rulesOf } from './support';

describe('an existing mount', () => {
  const props = { path: 'prod/old', host: 'old.example.com', port: 1234, maxTtl: Duration.days(3) };

  test.each([
    [MySql, 'password'],
    [RabbitMq, 'password'],
    [Consul, 'token'],
  ])('of %p gives its role and creates nothing in the mount', (Type, key) => {
    const { platform, workload, synth } = fixture();
    Type.existing(platform, 'old', props).grantRole(workload('api'), 'Read.Only');
    const output = synth();
    expect(allowed(output)).toEqual({ 'prod/old/creds/Read.Only': ['read'] });
    expect(Object.keys(output.terraform.prod!.resource!).filter((type) => /secret_backend|mount/.test(type))).toEqual(
      [],
    );
    expect(output.agentConfig('api').template[0].contents).toContain(key);
    expect(output.access.grantees[0]!.vault!.token.maxTtl).toBeGreaterThan(3 * 86400);
  });

  test('only a database has static roles, and a role is no pattern', () => {
    const { platform, workload, synth } = fixture();
    const [api, database] = [workload('api'), MySql.existing(platform, 'old', props)];
    expect(rulesOf(() => database.grantRole(api, '*'))).toEqual(['invalid-prop']);
    expect(rulesOf(() => Consul.existing(platform, 'c', props).grantStaticRole(api, 'a'))).toEqual([
      'engine-cannot-enforce',
    ]);
    database.grantStaticRole(api, 'app');
    expect(allowed(synth())).toEqual({ 'prod/old/static-creds/app': ['read'] });
  });
});

describe('a raw path', () => {
  function setUp(path: string, keys?: string[]) {
    const { platform, workload, synth } = fixture();
    return { raw: new VaultPath(platform, 'raw', { path, keys }), api: workload('api'), synth };
  }

  test('is granted as it is, with a warning, and the application calls Vault itself', () => {
    const { raw, api, synth } = setUp('prod/pki/issue/+');
    expect(raw.grant(api, ['update', 'create']).env).toHaveProperty('VAULT_ADDR');
    const output = synth();
    expect(allowed(output)).toEqual({ 'prod/pki/issue/+': ['create', 'update'] });
    expect(openFindings(output)).toEqual(['raw-path']);
  });

  test('is rendered by grantRead, unless it is a pattern', () => {
    const [literal, pattern] = [setUp('old/app', ['key']), setUp('old/*')];
    expect(literal.raw.grantRead(literal.api).file).toMatch(/\/raw\.json$/);
    expect(pattern.raw.grantRead(pattern.api).env).not.toHaveProperty('RAW_FILE');
  });

  test.each([
    ['*', 'read'],
    ['sys/policies/acl/x', 'update'],
    ['au*', 'update'],
    ['+/token/create', 'update'],
    ['pki/root', 'sudo'],
  ] as const)('%s with %s is a risk', (path, capability) => {
    const { raw, api, synth } = setUp(path);
    raw.grant(api, [capability]);
    expect(rulesOf(synth)).toEqual(['admin-grant']);
  });

  test.each(['a/*/b', 'a+', 'a/+*', 'a/{{identity.entity.id}}', '/a', 'a//b'])('%s is refused', (path) => {
    expect(() => setUp(path)).toThrow(/wildcard-path|invalid-path/);
  });

  test.each([[[]], [['deny']]])('the capabilities %j are refused', (capabilities) => {
    const { raw, api } = setUp('a');
    expect(rulesOf(() => raw.grant(api, capabilities as never))).toEqual(['invalid-prop']);
  });
});
