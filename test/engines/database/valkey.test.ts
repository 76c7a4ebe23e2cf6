import { TerraformVariable } from 'cdktf';
import { Valkey, type ValkeyGrantOptions, type ValkeyProps } from 'grantline';
import { admin, findingsOf, fixture } from '../../support/fixture';
import { ca, only, openFindings, rulesOf } from '../support';

function setUp(props: Partial<ValkeyProps> = {}) {
  const f = fixture();
  return { ...f, cache: new Valkey(f.platform, 'cache', { host: 'cache.example.com', admin, ...props }) };
}

function granted(options: ValkeyGrantOptions, method: 'grantRead' | 'grantReadWrite' = 'grantReadWrite') {
  const { cache, workload, synth } = setUp({ tls: { ca } });
  cache[method](workload('web'), options);
  return synth();
}

const aclOf = (output: ReturnType<typeof granted>): string[] =>
  JSON.parse(only(output, 'vault_database_secret_backend_role').creation_statements[0]);
const patternsOf = (output: ReturnType<typeof granted>): string[] =>
  aclOf(output).filter((rule) => /^[~&%]/.test(rule));

test('a prefix limits keys and channels, and shows in the report', () => {
  const output = granted({ prefix: 'web:' });
  expect(patternsOf(output)).toEqual(['~web:*', '&web:*']);
  expect(aclOf(output)).toEqual(expect.arrayContaining(['resetchannels', '-@admin', '-@dangerous', '-scan']));
  expect(output.access.grants).toMatchObject([
    { verb: 'read-write', what: { kind: 'valkey', name: 'cache', scope: 'web:', encloses: true } },
  ]);
  expect(patternsOf(granted({}, 'grantRead'))).toEqual(['%R~*', '&*']);
});

test("a prefix's pattern characters stay text", () => {
  expect(patternsOf(granted({ prefix: 'a?[b]\\' }))[0]).toBe('~a\\?\\[b\\]\\\\*');
});

test.each([['web:*'], [['web:']], [['web:', 'web:*']]])('the prefix %j gives the same output as "web:"', (prefix) => {
  expect(granted({ prefix }).terraform).toEqual(granted({ prefix: 'web:' }).terraform);
});

test.each([
  ['*', 'leave prefix out'],
  ['', 'not empty'],
  ['web: ', 'end it before that'],
  ['web:*:cart', 'start with'],
  ['~web:*', 'write "web:"'],
  ['%R~web:', 'write "web:"'],
  ['e\u0301', 'NFC'],
  ['a'.repeat(1025), '1024'],
  [[], 'at least 1'],
])('the prefix %j is refused', (prefix, fix) => {
  expect(findingsOf(() => granted({ prefix }))).toMatchObject([{ fix: expect.stringContaining(fix) }]);
});

test('a reader and writer of one prefix holds one user, and a second prefix needs a name of its own', () => {
  const declare = (second: ValkeyGrantOptions) => {
    const { cache, workload, synth } = setUp();
    const web = workload('web');
    cache.grantReadWrite(web, { prefix: 'web:' });
    cache.grantRead(web, second);
    return synth();
  };
  expect(patternsOf(declare({ prefix: 'web:' }))).toEqual(['~web:*', '&web:*']);
  expect(rulesOf(() => declare({ prefix: 'shared:' }))).toEqual(['variable-collision']);
  expect(declare({ prefix: 'shared:', name: 'shared' }).env('web')).toHaveProperty('SHARED_FILE');
});

test.each<Partial<ValkeyProps>>([
  { topology: 'cluster' },
  { topology: 'replicated' },
  { topology: 'sentinel' },
  { port: 26379 },
  { host: 'clustercfg.shop.a1b2c3.euw1.cache.amazonaws.com' },
  { host: 'shop.redis.cache.windows.net' },
])('%j is refused, because its users would not work', (props) => {
  expect(rulesOf(() => setUp(props))).toEqual(['server-cannot-issue']);
});

test('there is no owner', () => {
  const { cache, workload } = setUp();
  expect(rulesOf(() => cache.grantOwner(workload('web')))).toEqual(['engine-cannot-enforce']);
});

test('the password in state is a warning if Vault rotates it, and a risk if not', () => {
  expect(openFindings(setUp().synth())).toEqual(['rotation-not-saved']);
  expect(rulesOf(setUp({ admin: { ...admin, rotate: false } }).synth)).toEqual(['secret-in-state']);
});

test('TLS is verified by default, against the public CAs', () => {
  const [connection] = setUp().synth().resource('vault_database_secrets_mount.prod_cache').redis;
  expect(connection).toMatchObject({ tls: true, insecure_tls: false, verify_connection: true, port: 6379 });
  expect(connection.ca_cert).toContain(ca);
});

test('the host may be a Terraform reference', () => {
  const { stack, platform, workload, synth } = fixture();
  const host = new TerraformVariable(stack, 'host', {}).stringValue;
  new Valkey(platform, 'cache', { host, admin, tls: { ca } }).grantRead(workload('web'));
  expect(synth().resource('vault_database_secrets_mount.prod_cache').redis[0].host).toBe('${var.host}');
});

describe('a custom role', () => {
  const declare = (statements: { creation: string[]; revocation?: string[] }) => {
    const { cache, workload, synth } = setUp();
    cache.customRole('jobs', statements).grantUse(workload('web'));
    return aclOf(synth());
  };

  test('takes a list or JSON, and loses the administrative commands last', () => {
    const acl = declare({ creation: ['~jobs:*', '+@all'] });
    expect(acl.slice(0, 5)).toEqual(['resetchannels', '~jobs:*', '+@all', '-@admin', '-@dangerous']);
    expect(declare({ creation: ['["~jobs:*", "+@all"]'] })).toEqual(acl);
  });

  test.each(['nopass', '>hunter2', '(+@all ~*)', '~a +get', '+flushall', '+config|set', '+@admin'])(
    'cannot have the rule %s',
    (rule) => {
      const findings = findingsOf(() => declare({ creation: ['~*', rule] }));
      expect(findings).toMatchObject([{ rule: 'invalid-statement' }]);
      expect(JSON.stringify(findings)).not.toContain('hunter2');
    },
  );

  test('has no revocation', () => {
    expect(rulesOf(() => declare({ creation: ['+get'], revocation: ['x'] }))).toEqual(['invalid-statement']);
  });
});
