// A spelling that can mean only one thing gives the output of the clean one. A value that cannot work is refused.
import { TerraformVariable } from 'cdktf';
import { Cluster, Duration, KvStore, Platform, Postgres, Workload } from 'grantline';
import { Bucket, AwsAccount } from 'grantline/aws';
import { synthesize } from 'grantline/testing';
import { admin, findingsOf, fixture } from '../../support/fixture';
import { ca, type Fixture } from './samples';

type Use = (f: Fixture, value: any) => unknown;

const image = 'example/app:1';
const read = (store: KvStore, who: Workload, path = 'a') => store.existingSecret(path).grantRead(who);
const workload =
  (prop: string, more: object = {}): Use =>
  (f, value) =>
    f.workload('api', { ...more, [prop]: value });
const database =
  (prop: string): Use =>
  (f, value) =>
    new Postgres(f.platform, 'db', { host: 'db', database: 'db', admin, [prop]: value }).grantRead(f.workload('api'));
const vault =
  (prop: string): Use =>
  (_f, value) => {
    const f = fixture({ vault: { server: 'openbao', [prop]: value } });
    read(new KvStore(f.platform, 'kv'), f.workload('api'));
    return f;
  };
const cluster =
  (prop: string): Use =>
  (f, value) =>
    new Cluster(f.platform, 'eu-2', { apply: 'kubectl', login: { mode: 'jwt' }, issuer: 'https://id', [prop]: value });
const id: Use = (f, value) => new Workload(f.shop, value, { image });
const timeZone = workload('timeZone', { kind: 'CronJob', schedule: '@daily' });
const limit: Use = (f, memory) => f.workload('api', { resources: { limits: { memory } } });
const overridden: Use = (f, container) => f.workload('api', { overrides: { container } });
const secretPath: Use = (f, path) => read(new KvStore(f.platform, 'kv', { path: 'secret' }), f.workload('api'), path);

function deployed(use: Use, value: unknown) {
  const f = fixture();
  const own = use(f, value) as Partial<Fixture>;
  const { terraform, yaml } = synthesize(own.synth ? own.app! : f.app);
  return { terraform, yaml };
}

test.each<[unknown, unknown, Use]>([
  ['ApiService', 'api-service', id],
  ['HTTPGateway2', 'http-gateway2', id],
  ['order_worker', 'order-worker', id],
  ['1h30m', Duration.minutes(90), database('ttl')],
  ['1.5h', Duration.minutes(90), database('ttl')],
  ['5400', Duration.minutes(90), database('ttl')],
  ['2d', Duration.hours(48), database('maxTtl')],
  ['legacy/', 'legacy', database('path')],
  ['5433', 5433, database('port')],
  ['[2001:db8::1]', '2001:db8::1', database('host')],
  [[{ cidr: '10.0.0.5' }], [{ cidr: '10.0.0.5/32' }], database('network')],
  [{ ...admin, rotate: 'false' }, { ...admin, rotate: false }, database('admin')],
  ['admin/', 'admin', vault('namespace')],
  ['HTTPS://vault:8200/\n', 'https://vault:8200', vault('address')],
  ['system:serviceaccount:bao:server', 'bao/server', vault('serviceAccount')],
  ['v1.33', '1.33', cluster('version')],
  ['v1.33.2-eks-5e0fdde', '1.33.2', cluster('version')],
  [{ WORKERS: 3, DEBUG: false }, { WORKERS: '3', DEBUG: 'false' }, workload('env')],
  [{ 'prometheus.io/port': 9090 }, { 'prometheus.io/port': '9090' }, workload('annotations')],
  ['statefulset', 'StatefulSet', workload('kind')],
  ['europe/berlin', 'Europe/Berlin', timeZone],
  ['512MiB', '512Mi', limit],
  ['/shop/x', 'shop/x', secretPath],
  ['shop/*', 'shop', (f, path) => new KvStore(f.platform, 'kv').folder(path).grantRead(f.workload('api'))],
])('%j gives the output of %j', (written, clean, use) => {
  expect(deployed(use, written)).toEqual(deployed(use, clean));
});

test.each([
  ['a byte-order mark', `\ufeff${ca}`],
  ['the indentation of a literal', `\n${ca.replace(/^/gm, '    ')}`],
  ['the escapes of JSON', ca.replaceAll('\n', '\\n')],
])('a CA with %s gives the output of the clean one', (_case, written) => {
  expect(deployed(vault('ca'), written)).toEqual(deployed(vault('ca'), ca));
});

test('an id that is a valid name stays, and the props of the caller are not changed', () => {
  const f = fixture();
  const props = Object.freeze({ image: ` ${image}`, env: Object.freeze({ 'discovery.type': 'single-node', N: 3 }) });
  expect(new Workload(f.shop, 'a--1', props).name).toBe('a--1');
  expect(f.synth().env('a--1')).toEqual({ 'discovery.type': 'single-node', N: '3' });
});

test('an id in the usual style names a bucket too, and two ids that give one name collide', () => {
  const f = fixture();
  const props = { accountId: '123456789012', region: 'eu-west-1', vaultIdentity: { mode: 'none' } } as const;
  expect(new Bucket(new AwsAccount(f.platform, 'Aws', props), 'AcmeReports').arn).toBe('arn:aws:s3:::acme-reports');
  for (const each of ['ApiService', 'api-service']) id(f, each);
  expect(findingsOf(f.synth).map(({ rule }) => rule)).toContain('name-collision');
});

test.each<[unknown, string, Use]>([
  ['https://vault:8200/v1', 'https://vault:8200', vault('address')],
  ['https://vault:8200/ui/', 'https://vault:8200', vault('address')],
  ['https://gateway/vault/ui/vault/secrets', 'https://gateway/vault', vault('address')],
  ['vault:8200', 'https://vault:8200', vault('address')],
  ['https://registry.example.com/a/b:1', 'registry.example.com/a/b:1', workload('image')],
  ['Example/API:RC1', 'example/api:RC1', workload('image')],
  ['512m', '512Mi', limit],
  [512, '512Mi', limit],
  ['512MB', '512Mi', limit],
  ['PST', 'America/Los_Angeles', timeZone],
  ['https://id/eu/.well-known/openid-configuration', 'https://id/eu', cluster('issuer')],
  ['db.example.com:5432', 'db.example.com', database('host')],
  ['ApiService', 'api-service', workload('name')],
  ['secret/data/shop/x', 'shop/x', secretPath],
])('%j is refused, and the suggested %j is accepted', (written, meant, use) => {
  const [finding] = findingsOf(() => deployed(use, written));
  expect(finding!.problem).toContain(String(written));
  expect(finding!.fix).toContain(JSON.stringify(meant));
  expect(() => deployed(use, meant)).not.toThrow();
});

test.each<[unknown, string, Use]>([
  ['api:', 'image is "api:"', workload('image')],
  ['a//b', 'image is', workload('image')],
  ['a@sha256:abc', 'image is', workload('image')],
  [{ image: 'api:' }, 'the image of the container "api" is "api:"', overridden],
  [
    { resources: { limits: { memory: '512MB' } } },
    'resources.limits.memory of the container "api" is "512MB"',
    overridden,
  ],
  [{ resources: { requests: { cpu: '2' }, limits: { cpu: '500m' } } }, 'is 2, and exceeds the limit 500m', overridden],
  [['public,audit'], 'list each schema by itself: ["public","audit"]', database('schemas')],
  ['10.0.0.256', 'host is "10.0.0.256"', database('host')],
  ['1 hour', 'ttl is "1 hour"', database('ttl')],
  ['500ms', 'give whole seconds', database('ttl')],
  ['US/pacific', 'timeZone is', timeZone],
  ['Größe', 'is not a DNS label', id],
  [[{ namespace: 'a', podLabels: { app: 'a b' } }], 'network[0].podLabels.app is "a b"', database('network')],
])('%j is refused', (written, message, use) => {
  expect(() => deployed(use, written)).toThrow(message);
});

test.each([
  'localhost:5000/a/b',
  'Registry.example.com/a__b/c-d.e:V1_x',
  '[::1]:5000/a',
  `a:1@sha256:${'0'.repeat(64)}`,
])('the image %s is taken as it is', (reference) => {
  expect(JSON.stringify(deployed(workload('image'), reference).yaml)).toContain(reference);
});

test('a request of a few bytes runs, and so only warns', () => {
  const f = fixture();
  f.workload('api', { resources: { requests: { memory: '512m' } } });
  expect(f.synth().access.findings).toMatchObject([{ rule: 'tiny-amount', fix: expect.stringContaining('"512Mi"') }]);
});

test.each<[string, number, (text: string) => object]>([
  ['env.A', 131_069, (text) => ({ env: { A: text } })],
  ['args[0]', 131_071, (text) => ({ args: [text] })],
  ['annotations', 262_143, (text) => ({ annotations: { a: text } })],
])('%s takes %d bytes and no more', (field, most, props) => {
  const use: Use = (f, size) => f.workload('api', props('x'.repeat(size)));
  expect(() => deployed(use, most)).not.toThrow();
  expect(findingsOf(() => deployed(use, most + 1))).toMatchObject([
    { rule: 'object-too-large', problem: expect.stringContaining(field) },
  ]);
});

describe('a number reference inside text', () => {
  const declare = (f: Fixture) => {
    const port = new TerraformVariable(f.stack, 'port', { type: 'number' }).numberValue;
    return f.workload('api', { env: { DB: `db:${port}/x` } });
  };

  test('reaches Terraform as the reference', () => {
    const f = fixture();
    declare(f);
    const deployment = JSON.stringify(f.synth().resource('kubernetes_deployment_v1.prod_eu-1_shop_api'));
    expect(deployment).toContain('"db:${var.port}/x"');
  });

  test('is refused where kubectl applies it', () => {
    const f = fixture({ cluster: { apply: 'kubectl' } });
    declare(f);
    expect(findingsOf(f.synth)).toMatchObject([{ rule: 'token-in-yaml' }]);
  });
});

test('a platform is one Vault however its address is spelt', () => {
  const f = fixture();
  const other = new Platform(f.stack, 'other', { vault: { address: 'https://vault.example.com:8200/' } });
  for (const platform of [f.platform, other]) new KvStore(platform, 'kv', { path: 'shared' });
  expect(findingsOf(f.synth).map(({ rule }) => rule)).toContain('name-collision');
});
