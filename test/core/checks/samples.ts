// A valid use of each construct and method that takes props. The tests replace one value of it at a time.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ApiObject } from 'cdk8s';
import { TerraformStack } from 'cdktf';
import * as lib from 'grantline';
import * as aws from 'grantline/aws';
import { ROOT } from '../../support/apps';
import { admin, type fixture } from '../../support/fixture';

export type Fixture = ReturnType<typeof fixture>;

export interface Sample {
  readonly props: object;
  /** Declares it and grants it, so that every prop is used. */
  declare(f: Fixture, props: any): unknown;
}

export const ca = readFileSync(join(ROOT, 'apps/example-ca.crt'), 'utf8');
const secret = lib.SecretInput.variable('secret');
const [image, issuer] = ['example/app:1', 'https://oidc.example.com/eu-2'];
const network = [
  { cidr: '10.0.0.0/16', port: 443 },
  { namespace: 'data', podLabels: { app: 'db' }, port: 5000 },
];
const lifetime = { ttl: lib.Duration.minutes(30), maxTtl: lib.Duration.minutes(90) };
const server = { host: 'db.example.com', port: 5000, admin, tls: { mode: 'verify-full', ca }, path: 'legacy' };
const resources = { requests: { cpu: '100m', memory: '64Mi' }, limits: { memory: '1Gi' } };
const process = { image, command: ['serve'], args: ['--fast'], env: { MODE: 'live' }, resources };
const connection = { context: 'eu-2' };
const account = { accountId: '123456789012', region: 'eu-west-1' };
const vaultIdentity = { mode: 'role', arn: 'arn:aws:iam::123456789012:role/vault' } as const;

const sample = (props: object, declare: Sample['declare']): Sample => ({ props, declare });
const closed = (f: Fixture) =>
  new lib.Workload(new lib.Namespace(f.cluster, 'closed', { egress: 'closed' }), 'api', { image });
const secretOf = (platform: lib.Platform) => new lib.KvStore(platform, 'kv').existingSecret('a', { keys: ['key'] });
const accountOf = (f: Fixture) => new aws.AwsAccount(f.platform, 'aws', { ...account, vaultIdentity });
const postgres = (f: Fixture) => new lib.Postgres(f.platform, 'db', { host: 'db', database: 'db', admin });
const accepting = <T extends lib.Platform | lib.Cassandra | lib.Cluster>(construct: T): T => {
  construct.acknowledge({ rule: 'secret-in-state', reason: 'It is a test.' });
  return construct;
};

function besideOperator(f: Fixture): lib.Workload {
  const props = { connection, issuer, login: { mode: 'jwt' }, secretsOperator: 'vault-secrets-operator' } as const;
  return new lib.Workload(new lib.Namespace(new lib.Cluster(f.platform, 'eu-2', props), 'other'), 'api', { image });
}

function reader(platform: lib.Platform, cluster: lib.Cluster, props?: lib.NamespaceProps): lib.Workload {
  const workload = new lib.Workload(new lib.Namespace(cluster, 'other', props), 'api', { image });
  secretOf(platform).grantRead(workload);
  return workload;
}

const cluster = (props: object) =>
  sample({ connection, ...props }, (f, p) =>
    reader(f.platform, accepting(new lib.Cluster(f.platform, 'eu-2', p)), { egress: 'open' }),
  );
const workload = (props: object) =>
  sample({ image, ...props }, (f, p) => secretOf(f.platform).grantRead(new lib.Workload(f.shop, 'api', p)));
const database = (Type: any, props: object) =>
  sample({ ...server, ...props }, (f, p) =>
    accepting(new Type(f.platform, 'db', p)).grantRead(f.workload('api'), { format: 'dotenv' }),
  );
const inAccount = (Type: any, verb: string, props: object = {}) =>
  sample({ name: 'things', ...props }, (f, p) => new Type(accountOf(f), 'things', p)[verb](f.workload('api')));
const oidc = { issuer, ca, clientId: 'vault', clientSecret: secret, userClaim: 'email', groupsClaim: 'groups' };

export const SAMPLES: Record<string, Sample> = {
  Platform: sample(
    {
      vault: {
        address: 'https://bao.example.com',
        deployAddress: 'https://bao.internal',
        server: 'openbao',
        ca,
        namespace: 'admin',
        plugins: ['aws'],
        serviceAccount: 'vault/vault',
      },
      images: { agent: 'example/agent:1' },
    },
    (f, p) => {
      const platform = new lib.Platform(f.stack, 'other', p);
      const cluster = new lib.Cluster(platform, 'eu-2', { connection, login: { mode: 'in-cluster' } });
      const gcp = new lib.GcpProject(f.platform, 'gcp', { projectId: 'acme-shop', vaultIdentity: { mode: 'ambient' } });
      gcp.serviceAccount('shop-reports').grantAccessToken(f.workload('api'));
      reader(platform, cluster);
      new aws.Bucket(new aws.AwsAccount(platform, 'aws', { ...account, vaultIdentity }), 'acme').grantRead(
        new lib.Workload(new lib.Namespace(cluster, 'more'), 'web', { image }),
      );
    },
  ),
  'Cluster with JWT': cluster({
    login: { mode: 'jwt', jwksUrl: 'https://oidc.example.com/keys', ca },
    issuer,
    version: '1.33',
    path: 'legacy',
    connection: {
      host: 'https://api.example.com',
      ca,
      exec: { command: 'aws', args: ['eks'], env: { PROFILE: 'prod' } },
    },
    deployers: { users: ['ci'], groups: ['admins'], serviceAccounts: ['argo/argo'] },
    sidecars: { resources, env: { HTTPS_PROXY: 'proxy' } },
  }),
  'Cluster with client tokens': cluster({
    login: { mode: 'client-token', host: 'https://api.example.com', ca, audience: 'https://kubernetes.default.svc' },
  }),
  'Cluster with a reviewer': cluster({
    login: { mode: 'reviewer-token', host: 'https://api.example.com', ca, namespace: 'auth' },
  }),
  'Cluster with AWS roles': sample({ connection, issuer, eksName: 'eu-2', login: { mode: 'jwt' } }, (f, p) => {
    const namespace = new lib.Namespace(new lib.Cluster(f.platform, 'eu-2', p), 'other');
    const bucket = new aws.Bucket(accountOf(f), 'acme');
    for (const type of ['web_identity', 'pod_identity'] as const) {
      const who = new lib.Workload(namespace, type.slice(0, 3), { image });
      bucket.account.useCredentials(who, { type });
      bucket.grantRead(who);
    }
  }),
  Namespace: sample({ labels: { team: 'shop' }, egress: 'open' }, (f, p) => reader(f.platform, f.cluster, p)),
  Deployment: workload({
    ...process,
    port: 8080,
    servicePort: 80,
    expose: 'node-port',
    replicas: 2,
    user: 1000,
    labels: { team: 'shop' },
    annotations: { note: 'text' },
    token: { ttl: lib.Duration.hours(1), maxTtl: lib.Duration.hours(25) },
    files: { '/etc/app.conf': 'text' },
    gracePeriod: lib.Duration.seconds(90),
    shutdownDelay: lib.Duration.seconds(5),
    probes: {
      liveness: { path: '/health', port: 8080, period: lib.Duration.seconds(5) },
      startup: { command: ['true'] },
    },
    containers: [{ name: 'helper', ...process }],
    initContainers: [{ name: 'first', image, sidecar: true }],
    volumes: {
      cache: { type: 'memory', path: '/cache', size: '64Mi' },
      keys: { type: 'secret', path: '/keys', name: 'keys' },
    },
  }),
  'Workload with overrides': workload({
    overrides: { spec: { minReadySeconds: 5 }, pod: { nodeSelector: { disk: 'ssd' } }, container: { resources } },
  }),
  StatefulSet: workload({
    kind: 'StatefulSet',
    volumes: { data: { type: 'persistent', path: '/data', size: '1Gi', storageClass: 'fast' } },
  }),
  CronJob: workload({
    kind: 'CronJob',
    schedule: '30 4 * * *',
    timeZone: 'Europe/Berlin',
    deadline: lib.Duration.hours(1),
    retries: 2,
  }),
  Job: workload({ kind: 'Job', ...process }),
  'Workload with variables from a grant': sample(process, (f, p) =>
    secretOf(f.platform).grantRead(new lib.Workload(f.shop, 'api', p), { format: 'env' }),
  ),
  'Workload.of': sample({ port: 8080, grantedContainers: ['app'] }, (f, p) => {
    const labels = { app: 'own' };
    const template = { metadata: { labels }, spec: { containers: [{ name: 'app', image }] } };
    const spec = { selector: { matchLabels: labels }, template };
    const own = new ApiObject(f.shop.chart, 'own', { apiVersion: 'apps/v1', kind: 'Deployment', spec });
    secretOf(f.platform).grantRead(lib.Workload.of(f.shop, 'api', own, p));
  }),
  'Workload with ports and variables from objects': workload({
    port: 8080,
    ports: { metrics: 9090 },
    selector: { app: 'api' },
    env: { KEY: { secret: 'keys', key: 'main' }, POD: { field: 'metadata.name' } },
    envFrom: [{ configMap: 'settings', prefix: 'APP_' }],
    pullSecrets: ['registry'],
    serviceAnnotations: { note: 'text' },
    serviceAccountAnnotations: { note: 'text' },
  }),
  'Workload.existing': sample(
    { serviceAccount: 'legacy', controller: { kind: 'Deployment', name: 'legacy' }, podLabels: { app: 'legacy' } },
    (f, p) => f.workload('api', { port: 80 }).allowFrom(lib.Workload.existing(f.shop, 'legacy', p).pods!),
  ),
  allowFrom: sample({ namespace: 'monitoring', podLabels: { app: 'prometheus' } }, (f, p) =>
    f.workload('api', { port: 80 }).allowFrom(p),
  ),
  grantApi: sample(
    { apiGroup: 'example.com', resources: ['deployments'], verbs: ['get'], resourceNames: ['web'] },
    (f, p) => f.shop.grantApi(f.workload('api'), p),
  ),
  kubernetesSecret: sample({ name: 'own' }, (f, p) =>
    secretOf(f.platform).grantRead(besideOperator(f), { delivery: lib.kubernetesSecret(p) }),
  ),
  'Postgres through an operator': sample({ host: 'db', port: 5000, database: 'db', admin }, (f, p) =>
    new lib.Postgres(f.platform, 'db', p).grantRead(besideOperator(f), {
      delivery: lib.kubernetesSecret({ name: 'own' }),
    }),
  ),
  'a grant': sample(
    {
      name: 'main',
      format: 'dotenv',
      keys: { key: 'KEY' },
      rename: { MAIN_FILE: 'OWN' },
      refresh: lib.Duration.minutes(1),
    },
    (f, p) => secretOf(f.platform).grantRead(f.workload('api'), p),
  ),
  'a grant with a template': sample({ format: { template: '{{ .key }}' } }, (f, p) =>
    secretOf(f.platform).grantRead(f.workload('api'), p),
  ),
  grantCall: sample({ tokenTtl: lib.Duration.hours(1) }, (f, p) =>
    f.workload('callee', { port: 80, verifyCallers: 'token' }).grantCall(f.workload('api'), p),
  ),
  KvStore: sample({ path: 'legacy', formerly: { name: 'old' } }, (f, p) => new lib.KvStore(f.platform, 'kv', p)),
  'KvStore.existing': sample({ path: 'legacy' }, (f, p) =>
    lib.KvStore.existing(f.platform, 'kv', p).existingSecret('a').grantRead(f.workload('api')),
  ),
  generatedSecret: sample({ key: 'value', bytes: 16 }, (f, p) =>
    new lib.KvStore(f.platform, 'kv').generatedSecret('a', p),
  ),
  Postgres: database(lib.Postgres, { database: 'orders', schemas: ['public'], ownerRole: 'owner', ...lifetime }),
  'Postgres behind closed egress': sample(
    { host: 'db', port: 5000, database: 'db', admin, network: [{ cidr: '10.0.0.0/16' }] },
    (f, p) => new lib.Postgres(f.platform, 'db', p).grantRead(closed(f), { format: 'url' }),
  ),
  'a workload behind closed egress': sample(
    { image, egress: network },
    (f, p) => new lib.Workload(new lib.Namespace(f.cluster, 'closed', { egress: 'closed' }), 'api', p),
  ),
  'a lease': sample(lifetime, (f, p) => postgres(f).grantRead(f.workload('api'), p)),
  staticUser: sample({ username: 'legacy', rotationPeriod: lib.Duration.hours(2) }, (f, p) =>
    postgres(f).staticUser('legacy', p).grantUse(f.workload('api')),
  ),
  customRole: sample(
    { creation: ['CREATE ROLE "{{name}}" PASSWORD \'{{password}}\''], revocation: ['DROP ROLE "{{name}}"'] },
    (f, p) => postgres(f).customRole('own', p).grantUse(f.workload('api')),
  ),
  'Postgres.existing': sample({ path: 'legacy', host: 'db', port: 5000 }, (f, p) =>
    lib.Postgres.existing(f.platform, 'db', p).grantRole(f.workload('api'), 'reader'),
  ),
  MySql: database(lib.MySql, { database: 'orders' }),
  MongoDb: database(lib.MongoDb, { database: 'orders', replicaSet: 'rs0' }),
  Cassandra: database(lib.Cassandra, { keyspace: 'orders', datacenter: 'eu', tls: { serverName: 'db' } }),
  Valkey: database(lib.Valkey, {}),
  FerretDb: sample({ ...server, database: 'orders', wholeServer: true }, (f, p) =>
    new lib.FerretDb(f.platform, 'db', p).grantOwner(f.workload('api')),
  ),
  RabbitMq: sample(
    {
      ...server,
      vhost: 'shop',
      managementUrl: 'https://mq.example.com',
      admin: { username: 'vault', password: secret },
    },
    (f, p) => new lib.RabbitMq(f.platform, 'mq', p).grantPublish(f.workload('api')),
  ),
  Consul: sample({ address: 'https://consul.example.com', token: secret, ca }, (f, p) =>
    new lib.Consul(f.platform, 'consul', p).grantRead(f.workload('api'), { prefix: 'shop' }),
  ),
  SigningKey: sample({ algorithm: 'ES256', rotateEvery: lib.Duration.days(30) }, (f, p) =>
    new lib.SigningKey(f.platform, 'key', p).grantSign(f.workload('api')),
  ),
  CertificateAuthority: sample(
    { ...lifetime, issuerTtl: lib.Duration.days(400), trustDomain: 'example.com', issuers: ['first'] },
    (f, p) => new lib.CertificateAuthority(f.platform, 'ca', p).grantCertificate(f.workload('api')),
  ),
  grantCertificate: sample({ dnsNames: ['shop.example.com'], ttl: lib.Duration.hours(2) }, (f, p) =>
    new lib.CertificateAuthority(f.platform, 'ca').grantCertificate(f.workload('api'), p),
  ),
  VaultPath: sample({ path: 'pki/cert/ca', keys: ['certificate'] }, (f, p) =>
    new lib.VaultPath(f.platform, 'raw', p).grantRead(f.workload('api')),
  ),
  'Machine with AppRole': sample(
    {
      login: { mode: 'approle', secretIdTtl: lib.Duration.days(7) },
      cidrs: ['10.0.0.1/32'],
      configFolder: '/etc/own',
      command: ['serve'],
    },
    (f, p) => secretOf(f.platform).grantRead(new lib.Machine(f.platform, 'box', p), { format: 'env' }),
  ),
  'Machine with a certificate': sample({ login: { mode: 'certificate', ca, commonName: 'box' } }, (f, p) =>
    secretOf(f.platform).grantRead(new lib.Machine(f.platform, 'box', p)),
  ),
  Directory: sample(
    {
      ttl: lib.Duration.hours(4),
      oidc: {
        ...oidc,
        requiredClaims: { hd: 'example.com' },
        scopes: ['email'],
        redirectUris: ['https://vault.example.com/back'],
      },
      ldap: {
        url: 'ldaps://ldap.example.com',
        ca,
        bind: { dn: 'cn=vault', password: secret },
        userDn: 'ou=people',
        groupDn: 'ou=groups',
      },
    },
    (f, p) => {
      const directory = new lib.Directory(f.platform, 'staff', p);
      const person = new lib.Person(directory, 'user-1');
      secretOf(f.platform).grantRead(new lib.Group(directory, 'admins', { members: [person] }));
    },
  ),
  Deployer: sample(
    { login: { mode: 'jwt', issuer, claims: { sub: 'infra' }, audience: 'vault', ca }, ttl: lib.Duration.hours(2) },
    (f, p) => new lib.Deployer(f.platform, 'ci', p),
  ),
  SecretsSafe: sample({ serviceAccount: 'safe/server', agentImage: image, ca, host: 'safe', port: 8443 }, (f, p) =>
    new lib.SecretsSafe(f.cluster, 'safe', p).scope('shop').grantRead(f.workload('api'), { secrets: ['key'] }),
  ),
  VaultServer: sample(
    {
      connection,
      tls: { mode: 'cert-manager', ca, issuer: { name: 'own', kind: 'Issuer' } },
      address: 'https://bao.example.com',
      storage: { size: '1Gi', className: 'fast' },
      resources,
    },
    (f, p) => new lib.VaultServer(new TerraformStack(f.app, 'vault'), 'vault', p),
  ),
  VaultHosts: sample(
    { hosts: ['a.example.com'], tls: { mode: 'files', ca }, version: '1.21.4', dataPath: '/data' },
    (f, p) => new lib.VaultHosts(new TerraformStack(f.app, 'vault'), 'vault', p),
  ),
  KmsSeal: sample({ ...account, identity: { mode: 'web-identity', issuer } }, (f, p) => {
    const stack = new TerraformStack(f.app, 'vault');
    new lib.VaultServer(stack, 'vault', {
      connection,
      tls: { mode: 'secret', ca },
      seal: new aws.KmsSeal(stack, 'seal', p),
    });
  }),
  AwsAccount: sample(
    {
      ...account,
      vaultIdentity,
      ttl: lib.Duration.hours(1),
      vaultEndpoints: { sts: 'https://sts.example.com' },
      quotas: {},
    },
    (f, p) => new aws.Bucket(new aws.AwsAccount(f.platform, 'aws', p), 'acme').grantRead(f.workload('api')),
  ),
  grantStatement: sample(
    { actions: ['ses:SendEmail'], resources: ['arn:aws:ses:eu-west-1:123456789012:identity/shop'] },
    (f, p) => accountOf(f).grantStatement(f.workload('api'), p),
  ),
  Bucket: inAccount(aws.Bucket, 'grantRead'),
  'a grant of a bucket': sample({ prefix: 'daily/' }, (f, p) =>
    new aws.Bucket(accountOf(f), 'acme').grantRead(f.workload('api'), p),
  ),
  Queue: inAccount(aws.Queue, 'grantSend'),
  Topic: inAccount(aws.Topic, 'grantPublish'),
  Table: inAccount(aws.Table, 'grantRead', { partitionKey: { name: 'id', type: 'string' } }),
  Key: inAccount(aws.Key, 'grantDecrypt'),
  Secret: inAccount(aws.Secret, 'grantRead'),
  'Role.existing': sample({ maxSessionDuration: lib.Duration.hours(2) }, (f, p) =>
    aws.Role.existing(accountOf(f), 'legacy', p).grantAssume(f.workload('api')),
  ),
  GcpProject: sample({ projectId: 'acme-shop', vaultIdentity: { mode: 'ambient' }, keys: lifetime }, (f, p) =>
    new lib.GcpProject(f.platform, 'gcp', p).serviceAccount('shop-reports').grantKey(f.workload('api')),
  ),
};
