// A program with one of every construct, each with a grant. A test builds only the parts that it names, and sets their
// props by path: `{ 'machine.cidrs': ['10.0.0.0/8'] }`.
import { generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ApiObject } from 'cdk8s';
import { TerraformStack } from 'cdktf';
import * as g from 'grantline';
import * as aws from 'grantline/aws';
import { synthesize, type Synthesized, testApp } from 'grantline/testing';
import { rootCertificates } from 'node:tls';
import { isRecord, remember } from '../../../lib/core/util/collections';
import { ROOT } from '../../support/apps';

/** A part by its name, built on first use. */
export type Get = (part: string) => any;
/** A value that is made of other parts. */
export class Made {
  constructor(readonly make: (get: Get) => unknown) {}
}
export const part = (name: string): Made => new Made((get) => get(name));
/** By path. The key `then` holds a `Made` that runs last, for anything else that a program can do. */
export type Settings = Readonly<Record<string, unknown>>;

export const CA = readFileSync(join(ROOT, 'apps/example-ca.crt'), 'utf8');
export const OTHER_CA = `${rootCertificates[0]}\n`;
export const secret = g.SecretInput.variable;
export const publicKey = (): string =>
  generateKeyPairSync('ec', { namedCurve: 'P-256' }).publicKey.export({ type: 'spki', format: 'pem' }).toString();

const admin = (name: string) => ({ username: name, password: secret(`${name}_password`), rotate: true });
const database = (name: string, key = 'database') => ({ host: `${name}.example.com`, [key]: name, admin: admin(name) });
const image = 'example/app:1';
const ACCOUNT = { accountId: '123456789012', region: 'eu-west-1' };
const IN_CLUSTER = { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' };

type Part = readonly [props: object, make: (props: any, get: Get) => unknown];

/** A construct in a scope. With `verb`, the workload `api` is granted that. */
function construct(Type: any, scope: string, id: string, props: object, verb?: string): Part {
  const make = (given: object, get: Get): unknown => {
    const made = Type.prototype ? new Type(get(scope), id, given) : Type(get(scope), id, given);
    if (verb) made[verb](get('api'));
    return made;
  };
  return [props, make];
}

/** A grant to `api`, whose props are its options. `verb` and `who` can be set like options. */
function grant(resource: string | Made, verb: string, options: object = {}): Part {
  const on = (get: Get) => (typeof resource === 'string' ? get(resource) : resource.make(get));
  return [
    { verb, who: 'api', ...options },
    ({ verb: name, who, ...rest }, get) => [on(get), get(who), name && on(get)[name](get(who), rest)],
  ];
}

function granted(login: any, verb: string, get: Get): unknown {
  login[verb](get('api'));
  return login;
}

/** A grantee that reads the secret `key`. */
function reader([props, make]: Part): Part {
  return [
    props,
    (given, get) => {
      const who = make(given, get);
      get('key').grantRead(who);
      return who;
    },
  ];
}

function accepting(rule: string, [props, make]: Part): Part {
  return [
    props,
    (given, get) => {
      const made: any = make(given, get);
      made.acknowledge({ rule, reason: 'This is a test.' });
      return made;
    },
  ];
}

function ownDeployment(get: Get): ApiObject {
  const labels = { app: 'theirs' };
  const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] }, runAsNonRoot: true };
  const containers = ['web', 'logs'].map((name) => ({ name, image, securityContext }));
  const spec = { selector: { matchLabels: labels }, template: { metadata: { labels }, spec: { containers } } };
  return new ApiObject(get('shop').chart, 'web', {
    apiVersion: 'apps/v1',
    kind: 'Deployment',
    metadata: { name: 'web' },
    spec,
  });
}

// prettier-ignore
export const PARTS: Readonly<Record<string, Part>> = {
  app: [{}, () => testApp()],
  stack: [{}, (_, get) => new TerraformStack(get('app'), 'prod')],
  team: [{}, (_, get) => new TerraformStack(get('app'), 'team')],
  platform: construct(g.Platform, 'stack', 'prod', { vault: { address: 'https://vault.example.com', network: [{ cidr: '10.1.0.0/24' }] } }),
  staging: construct(g.Platform, 'stack', 'staging', { vault: { address: 'https://vault.example.com' } }),
  cluster: construct(g.Cluster, 'platform', 'eu-1', { connection: { context: 'eu-1' }, login: IN_CLUSTER }),
  otherCluster: construct(g.Cluster, 'platform', 'eu-2', { connection: { context: 'eu-2' }, issuer: 'https://eu-2.example.com', login: { mode: 'jwt' } }),
  shop: construct(g.Namespace, 'cluster', 'shop', {}),
  billing: construct(g.Namespace, 'cluster', 'billing', {}),
  secrets: construct(g.KvStore, 'platform', 'secrets', {}),
  key: [{ values: { key: secret('key') } }, ({ values, ...props }, get) => get('secrets').secret('shop/key', values, props)],
  api: reader(construct(g.Workload, 'shop', 'api', { image, port: 8080 })),
  job: reader(construct(g.Workload, 'shop', 'job', { image, kind: 'CronJob', schedule: '0 1 * * *' })),
  store: construct(g.Workload, 'shop', 'store', { image, port: 8081, verifyCallers: 'token' }),
  adopted: reader([{ grantedContainers: ['web'] }, (props, get) => g.Workload.of(get('shop'), 'web', ownDeployment(get), props)]),
  theirs: [{ controller: { kind: 'Deployment', name: 'theirs' } }, (props, get) => {
    const theirs = g.Workload.existing(get('shop'), 'theirs', props);
    get('key').grantRead(theirs, { delivery: g.kubernetesSecret({ name: 'theirs' }) });
    return theirs;
  }],
  admitted: [{ peer: { namespace: 'monitoring' } }, ({ peer, ...options }, get) => get('api').allowFrom(peer, options)],
  apiRule: [{ in: 'shop', apiGroup: '', resources: ['services'], verbs: ['get'] }, ({ in: place, ...rule }, get) => get(place).grantApi(get('api'), rule)],
  call: grant('store', 'grantCall'),
  keyGrant: grant('key', 'grantRead', { who: 'store' }),
  folderGrant: grant(new Made((get) => get('secrets').folder('team')), 'grantRead'),
  generated: [{}, (props, get) => granted(get('secrets').generatedSecret('session', props), 'grantRead', get)],
  theirSecret: [{}, (props, get) => granted(get('secrets').existingSecret('theirs', props), 'grantRead', get)],
  theirStore: [{ path: 'kv' }, (props, get) => granted(g.KvStore.existing(get('platform'), 'kv', props).existingSecret('a'), 'grantRead', get)],
  rawPath: construct(g.VaultPath, 'platform', 'raw', { path: 'other/data/a' }, 'grantRead'),
  signing: construct(g.SigningKey, 'platform', 'sessions', {}, 'grantSign'),
  theirSigning: construct(g.SigningKey.existing, 'platform', 'tokens', { path: 'transit', algorithm: 'ES256' }, 'grantSign'),

  postgres: construct(g.Postgres, 'platform', 'orders', database('orders'), 'grantRead'),
  postgresGrant: grant('postgres', 'grantRead', { who: 'store' }),
  customRole: [{ creation: ['CREATE ROLE "{{name}}" LOGIN PASSWORD \'{{password}}\' VALID UNTIL \'{{expiration}}\''], revocation: ['DROP ROLE "{{name}}"'] }, (props, get) => granted(get('postgres').customRole('report', props), 'grantUse', get)],
  staticUser: [{ username: 'legacy' }, (props, get) => granted(get('postgres').staticUser('legacy', props), 'grantUse', get)],
  theirMount: [{ path: 'database', host: 'db.example.com', port: 5432 }, (props, get) => g.Postgres.existing(get('platform'), 'theirs', props).grantRole(get('api'), 'reader')],
  mysql: construct(g.MySql, 'platform', 'ledger', database('ledger'), 'grantRead'),
  mongo: construct(g.MongoDb, 'platform', 'catalog', database('catalog'), 'grantRead'),
  ferret: construct(g.FerretDb, 'platform', 'notes', { ...database('notes'), wholeServer: true }, 'grantOwner'),
  cassandra: accepting('secret-in-state', construct(g.Cassandra, 'platform', 'events', database('events', 'keyspace'), 'grantRead')),
  valkey: accepting('rotation-not-saved', construct(g.Valkey, 'platform', 'cache', { host: 'cache.example.com', admin: admin('cache') })),
  valkeyGrant: grant('valkey', 'grantRead', { prefix: 'web:' }),
  rootCa: construct(g.CertificateAuthority, 'platform', 'root', {}),
  ca: construct(g.CertificateAuthority, 'platform', 'internal', {}),
  certificate: grant('ca', 'grantCertificate'),
  theirCa: construct(g.CertificateAuthority.existing, 'platform', 'pki', { path: 'pki' }, 'grantCertificate'),
  rabbit: construct(g.RabbitMq, 'platform', 'broker', { host: 'mq.example.com', admin: { username: 'vault', password: secret('mq') } }),
  publish: grant('rabbit', 'grantPublish'),
  consume: grant('rabbit', 'grantConsume'),
  brokerOwner: grant('rabbit', 'grantOwner'),
  consul: construct(g.Consul, 'platform', 'config', { address: 'https://consul.example.com', token: secret('consul') }),
  consulKeys: grant('consul', 'grantRead', { prefix: 'shop/' }),
  safe: construct(g.SecretsSafe, 'cluster', 'safe', { serviceAccount: 'safe/safe', agentImage: image, ca: CA }),
  safeGrant: grant(new Made((get) => get('safe').scope('shop')), 'grantRead', { secrets: ['a'] }),

  machine: reader(construct(g.Machine, 'platform', 'backup', { login: { mode: 'approle' } })),
  idleMachine: construct(g.Machine, 'platform', 'idle', { login: { mode: 'approle' } }),
  host: reader(construct(g.Machine, 'platform', 'host', { login: { mode: 'certificate', ca: CA, commonName: 'a.example.com' } })),
  deployer: construct(g.Deployer, 'platform', 'ci', { login: { mode: 'jwt', issuer: 'https://ci.example.com', claims: { repository: 'acme/infra', ref: 'refs/heads/main' } } }),
  staff: construct(g.Directory, 'platform', 'staff', {
    oidc: { issuer: 'https://login.example.com', clientId: 'vault', clientSecret: secret('oidc'), groupsClaim: 'groups' },
    ldap: { url: 'ldaps://ldap.example.com', bind: { dn: 'cn=vault', password: secret('ldap') }, userDn: 'ou=people', groupDn: 'ou=groups' },
  }),
  guests: construct(g.Directory, 'platform', 'guests', { oidc: { issuer: 'https://guests.example.com', clientId: 'vault', clientSecret: secret('oidc') } }),
  person: reader(construct(g.Person, 'staff', 'user-1', {})),
  newcomer: construct(g.Person, 'staff', 'user-2', {}),
  group: reader(construct(g.Group, 'staff', 'analysts', {})),
  exchange: [{ audience: 'portal' }, (props, get) => [get('person'), get('staff').grantExchange(get('api'), props)]],

  account: construct(aws.AwsAccount, 'platform', 'aws', { ...ACCOUNT, vaultIdentity: { mode: 'role', arn: 'arn:aws:iam::123456789012:role/vault' } }),
  otherAccount: construct(aws.AwsAccount, 'platform', 'data', { ...ACCOUNT, accountId: '210987654321', vaultIdentity: { mode: 'user' } }),
  bucket: construct(aws.Bucket, 'account', 'acme-reports', {}),
  bucketGrant: grant('bucket', 'grantRead'),
  homes: [{}, (props, get) => [get('person'), get('bucket').grantHomes(get('staff'), props)]],
  credentials: [{}, (props, get) => [get('account').useCredentials(get('api'), props), get('bucketGrant')]],
  statement: [{ actions: ['ses:SendEmail'], resources: ['arn:aws:ses:eu-west-1:123456789012:identity/*'] }, (props, get) => get('account').grantStatement(get('api'), props)],
  queue: construct(aws.Queue, 'account', 'work', {}, 'grantConsume'),
  deadLetters: construct(aws.Queue, 'account', 'dead', {}),
  theirQueue: construct(aws.Queue.existing, 'account', 'theirs', {}, 'grantConsume'),
  topic: construct(aws.Topic, 'account', 'events-topic', {}, 'grantPublish'),
  subscription: [{}, (props, get) => get('topic').deliverTo(get('queue'), props)],
  table: construct(aws.Table, 'account', 'carts', { partitionKey: { name: 'id' } }, 'grantRead'),
  kms: construct(aws.Key, 'account', 'data-key', {}),
  kmsGrant: grant('kms', 'grantDecrypt'),
  role: construct(aws.Role.existing, 'account', 'auditor', {}),
  assume: grant('role', 'grantAssume'),
  gcp: construct(g.GcpProject, 'platform', 'gcp', { projectId: 'acme-prod', vaultIdentity: { mode: 'ambient' } }),
  gcpAccount: [{}, (props, get) => get('gcp').serviceAccount('shop-reports', props)],
  gcpToken: grant('gcpAccount', 'grantAccessToken'),
  gcpKey: grant('gcpAccount', 'grantKey'),

  server: construct(g.VaultServer, 'team', 'vault', { connection: { context: 'eu-1' }, tls: { mode: 'secret', ca: CA } }),
  hosts: construct(g.VaultHosts, 'team', 'hosts', { hosts: ['a.example.com'], tls: { mode: 'files', ca: CA } }),
  seal: construct(aws.KmsSeal, 'team', 'seal', { ...ACCOUNT, identity: { mode: 'web-identity', issuer: 'https://oidc.example.com' } }),
};

function withValue(object: unknown, [key, ...rest]: readonly string[], value: unknown): unknown {
  if (key === undefined) return value;
  const copy: any = Array.isArray(object) ? [...object] : { ...(object as object) };
  copy[key] = withValue(copy[key], rest, value);
  if (copy[key] === undefined) delete copy[key];
  return copy;
}

function resolve(value: unknown, get: Get): unknown {
  if (value instanceof Made) return value.make(get);
  if (Array.isArray(value)) return value.map((each) => resolve(each, get));
  const isPlain = isRecord(value) && value.constructor.name === 'Object' && !('patch' in value);
  return isPlain ? Object.fromEntries(Object.entries(value).map(([key, each]) => [key, resolve(each, get)])) : value;
}

/** A path without a dot, such as `{ postgres: true }`, only has that part built. */
export function estate(settings: Settings): Synthesized {
  const made = new Map<string, unknown>();
  const get: Get = (name) =>
    remember(made, name, () => {
      const [defaults, make] = PARTS[name]!;
      const own = Object.entries(settings).filter(([path]) => path.startsWith(`${name}.`));
      const props = own.reduce<unknown>(
        (all, [path, value]) => withValue(all, path.split('.').slice(1), value),
        defaults,
      );
      return make(resolve(props, get), get) ?? true;
    });
  const { then, ...parts } = settings;
  get('api');
  for (const [path, value] of Object.entries(parts)) if (path.includes('.') || value) get(path.split('.')[0]!);
  resolve(then, get);
  return synthesize(get('app'));
}
