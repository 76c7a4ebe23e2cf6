import { TerraformVariable } from 'cdktf';
import fc from 'fast-check';
import { RabbitMq, type RabbitMqProps, SecretInput } from 'grantline';
import { fixture, seeded } from '../support/fixture';
import { only, openFindings, rulesOf } from './support';

const MOUNT = 'vault_rabbitmq_secret_backend';
const ROLE = 'vault_rabbitmq_secret_backend_role';
const admin = { username: 'vault', password: SecretInput.variable('broker_password') };

function setUp(props: Partial<RabbitMqProps> = {}) {
  const base = fixture();
  const broker = new RabbitMq(base.platform, 'broker', { host: 'mq.example.com', vhost: 'shop', admin, ...props });
  return { ...base, broker, api: base.workload('api') };
}

test('the mount uses HTTPS, carries the lifetimes, and takes its password write-only', () => {
  const mount = only(setUp().synth(), MOUNT);
  expect(mount).toMatchObject({
    connection_uri: 'https://mq.example.com:15671',
    default_lease_ttl_seconds: 3600,
    max_lease_ttl_seconds: 86400,
    password_wo: '${var.broker_password}',
  });
  expect(mount).not.toHaveProperty('password');
});

test('the password is sent again with every change of the connection', () => {
  const newer = { ...admin, password: SecretInput.variable('broker_password', { version: 2 }) };
  const changes = [{}, { host: 'other.example.com' }, { admin: { ...admin, username: 'other' } }, { admin: newer }];
  expect(new Set(changes.map((props) => only(setUp(props).synth(), MOUNT).password_wo_version)).size).toBe(4);
});

test('that holds for a host which only Terraform knows', () => {
  const { stack, platform, synth } = fixture();
  new RabbitMq(platform, 'broker', { host: new TerraformVariable(stack, 'host', {}).stringValue, admin });
  expect(only(synth(), MOUNT).password_wo_version).toMatch(/parseint.*sha256.*var\.host/);
});

test('a plain connection is a warning, for applications and for Vault', () => {
  expect(openFindings(setUp({ tls: { mode: 'disable' } }).synth())).toEqual(['database-tls-unverified']);
  expect(openFindings(setUp({ managementUrl: 'http://mq.example.com' }).synth())).toEqual(['engine-without-tls']);
});

test.each([
  ['grantPublish', {}, ['^$', '.*', '^$']],
  ['grantConsume', { queues: ['b', 'a.1'] }, ['^$', '^$', '^(a\\.1|b)\\z']],
  ['grantPublishConsume', { exchanges: ['x'], queues: ['q'] }, ['^$', '^(x)\\z', '^(q)\\z']],
  ['grantOwner', { resources: ['q'] }, ['^(q)\\z', '^(q)\\z', '^(q)\\z']],
] as const)('%s with %j gives no more than that', (verb, options, [configure, write, read]) => {
  const { broker, api, synth } = setUp();
  broker[verb](api, options as object);
  const output = synth();
  expect(only(output, ROLE).vhost).toEqual([{ host: 'shop', configure, write, read }]);
  expect(only(output, ROLE)).not.toHaveProperty('tags');
  expect(output.agentConfig('api').template).toHaveLength(1);
});

test('a name matches itself and nothing near it', () => {
  const name = fc.string({ unit: fc.constantFrom(...'ab.*+?|()[]^$\\'), minLength: 1, maxLength: 5 });
  const property = fc.property(name, name, (queue, other) => {
    const { broker, api, synth } = setUp();
    broker.grantConsume(api, { queues: [queue] });
    const pattern = new RegExp(only(synth(), ROLE).vhost[0].read.replace(/\\z$/, '$'));
    expect([queue, other, queue + other].map((each) => pattern.test(each))).toEqual([true, other === queue, false]);
  });
  fc.assert(property, { ...seeded, numRuns: 30 });
});

test('publishing and consuming are two users in two files, and the report names each queue', () => {
  const { broker, api, synth } = setUp();
  expect(broker.grantPublish(api).file).toMatch(/broker-publish\.json$/);
  expect(broker.grantConsume(api, { queues: ['a', 'b'] }).file).toMatch(/broker-consume\.json$/);
  const reported = synth().access.grants.map(({ verb, what }) => `${verb} ${what.scope}`);
  expect(reported.sort()).toEqual(['consume queue/a', 'consume queue/b', 'publish exchange/']);
});

test('two users that would share a file are an error, and an empty list is not taken for all', () => {
  const { broker, api, synth } = setUp();
  expect(rulesOf(() => broker.grantConsume(api, { queues: [] }))).toEqual(['invalid-prop']);
  expect(rulesOf(() => broker.grantPublish(api, { queues: ['a'] } as object))).toEqual(['unknown-prop']);
  for (const queue of ['a', 'b']) broker.grantConsume(api, { queues: [queue] });
  expect(rulesOf(synth)).toContain('variable-collision');
});
