import { TerraformVariable } from 'cdktf';
import { Cluster, Duration, KvStore, Namespace, Platform, Postgres, SecretInput, Workload } from 'grantline';
import { admin, findingsOf, fixture } from '../../support/fixture';

type Fixture = ReturnType<typeof fixture>;
const database = (f: Fixture, props: object) =>
  new Postgres(f.platform, 'db', { host: 'db', database: 'db', admin, ...props });
const vault = (props: object) => fixture({ vault: props });

test.each<[string, (f: Fixture) => unknown, string]>([
  [
    'a misspelt prop',
    (f) => f.workload('a', { replica: 2 } as any),
    '[prod/eu-1/shop/a] "replica" is not a prop; did you mean "replicas"?',
  ],
  [
    'a misspelt nested prop',
    (f) => database(f, { admin: { ...admin, rotat: true } }),
    '"admin.rotat" is not a prop; did you mean "rotate"?',
  ],
  [
    'a misspelt grant option',
    (f) => database(f, {}).grantRead(f.workload('a'), { fromat: 'json' } as any),
    'did you mean "format"?',
  ],
  ['missing props', (f) => new (Workload as any)(f.shop, 'a'), 'image is missing'],
  [
    'a wrong type',
    (f) => f.workload('a', { port: 'http' } as any),
    'port is "http"; give a whole number from 1 to 65535',
  ],
  ['a list in env', (f) => f.workload('a', { env: { A: [1] } } as any), 'env.A is a list; give a string'],
  ['a lifetime without a unit', (f) => database(f, { ttl: 60 }), 'ttl is 60; give a Duration'],
  [
    'a lifetime past the limit',
    (f) => database(f, { maxTtl: Duration.days(33) }),
    'maxTtl is 792h; give whole seconds from 1s to 768h',
  ],
  [
    'a ttl past its maximum',
    (f) => database(f, { ttl: Duration.hours(2), maxTtl: Duration.hours(1) }),
    'ttl 2h exceeds maxTtl 1h',
  ],
  [
    'a wildcard in a path',
    (f) => new KvStore(f.platform, 'kv').existingSecret('shop/*'),
    'grant a subtree with folder()',
  ],
  [
    'a path that climbs',
    (f) => new KvStore(f.platform, 'kv').folder('a/../b'),
    '"a/../b" has an empty, "." or ".." segment',
  ],
  ['a reserved mount', (f) => new KvStore(f.platform, 'kv', { path: 'sys/kv' }), 'which Vault reserves'],
  [
    'a token as a name',
    (f) => new Namespace(f.cluster, 'a', { name: new TerraformVariable(f.stack, 'v', {}).stringValue }),
    'name is a Terraform token',
  ],
  [
    'a construct outside its parent',
    (f) => new Workload(f.platform, 'a', { image: 'a' }),
    'it is not inside a Namespace',
  ],
  [
    'a platform outside a stack',
    (f) => new Platform(f.app, 'p', { vault: { address: 'https://v' } }),
    'pass a TerraformStack',
  ],
  ['a cluster without a login', (f) => new Cluster(f.platform, 'c', { apply: 'kubectl' } as any), 'login is missing'],
  [
    'something that is no grantee',
    (f) => database(f, {}).grantRead(f.shop as any),
    'the Namespace prod/eu-1/shop cannot be granted anything',
  ],
  ['an address without a scheme', () => vault({ address: 'vault:8200' }), 'Give an http or https URL'],
  ['a CA that is a path', () => vault({ ca: '/etc/ca.pem' }), 'vault.ca is not a PEM certificate'],
  [
    'a namespace on a Vault without them',
    () => vault({ namespace: 'team' }),
    "set vault.server to 'vault-enterprise' or 'openbao'",
  ],
  [
    'an agent that needs privileges',
    (f) => new Platform(f.stack, 'p', { vault: { address: 'https://v' }, images: { agent: 'hashicorp/vault:2.0.1' } }),
    'use 2.0.2 or later',
  ],
  ['a reserved variable name', () => SecretInput.variable('count'), 'no reserved word'],
])('%s is refused at the call', (_case, declare, message) => {
  expect(() => declare(fixture())).toThrow(message);
});

test.each<[string, (f: Fixture) => unknown]>([
  ['a password', (f) => database(f, { admin: { ...admin, password: 'hunter2' } })],
  ['a KV value', (f) => new KvStore(f.platform, 'kv').secret('a', { key: 'hunter2' as any })],
  ['the values of a secret', (f) => new KvStore(f.platform, 'kv').secret('a', 'hunter2' as any)],
  ['an admin', (f) => database(f, { admin: 'vault:hunter2' })],
  ['credentials in a host', (f) => database(f, { host: 'postgres://vault:hunter2@db' })],
  ['credentials in an address', () => vault({ address: 'https://me:hunter2@vault' })],
  ['a private key as a CA', () => vault({ ca: '-----BEGIN PRIVATE KEY-----\nhunter2' })],
])('%s given as plain text is refused, and not shown', (_case, declare) => {
  expect(JSON.stringify(findingsOf(() => declare(fixture())))).not.toContain('hunter2');
});

test("a grantee of another platform is refused, since its login is in another platform's mounts", () => {
  const f = fixture();
  const other = new KvStore(new Platform(f.stack, 'other', { vault: { address: 'https://v' } }), 'kv');
  expect(findingsOf(() => other.existingSecret('a').grantRead(f.workload('api')))).toMatchObject([
    { rule: 'other-platform' },
  ]);
});
