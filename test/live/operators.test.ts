// Delivery through a Kubernetes Secret. With GRANTLINE_OPERATORS the real operators run, and otherwise their schemas.
import { createPrivateKey, X509Certificate } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { App } from 'cdktf';
import {
  CertificateAuthority,
  type ClusterProps,
  Duration,
  type Format,
  kubernetesSecret,
  KvStore,
  Postgres,
  SecretInput,
  type SecretsOperator,
} from 'grantline';
import { declareApp } from '../support/apps';
import { IDLE } from './node/images';
import { HOST } from './node/lab';
import { publicKeyOf } from './servers/cluster';
import { installSchemas, OPERATOR_ACCOUNT, OPERATORS, startOperator } from './servers/operators';
import { installVersion } from './servers/postgres';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { liveProgram, loginAs } from './support/program';
import { useServers } from './support/servers';
import { SECRETS, type Shop, startShop } from './support/shop';

const servers = useServers();
const BOTH: SecretsOperator[] = ['vault-secrets-operator', 'external-secrets'];
const withOperators = OPERATORS ? describe : describe.skip;
const AWKWARD = 'a "b" \'c\' $(id) {{ .d }} é😀 \n<e>&';
let shop: Shop;

beforeAll(async () => {
  shop = await startShop(servers, { privateCa: true });
  const psql = { ...IDLE, files: { '/usr/bin/psql': `${installVersion('system')}/bin/psql` } };
  const listening = { ...psql, entrypoint: ['httpd', '-f', '-p', '8081'] };
  shop.cluster.provideImages({ 'example/app': psql, 'sosedoff/pgweb': listening });
  if (!OPERATORS) return installSchemas(shop.cluster);
  for (const name of BOTH) await startOperator(servers, shop.cluster, name);
});

const deploymentOf = () =>
  new Deployment(servers, { vault: shop.vault, clusters: [shop.cluster], variables: { ...SECRETS, key: AWKWARD } });

async function secretIn(namespace: string, name: string): Promise<Record<string, string>> {
  const { data = {} } = await shop.cluster.api('GET', `/api/v1/namespaces/${namespace}/secrets/${name}`);
  return Object.fromEntries(
    Object.entries<string>(data).map(([key, value]) => [key, String(Buffer.from(value, 'base64'))]),
  );
}

const FORMATS: Format[] = ['json', 'files', 'shell', 'properties', { template: 'key={{ .apiKey | toJSON }}' }];

/** A workload that gets one secret in each format twice: from the operator, and from Vault Agent. */
function declare(app: App, name: string, secretsOperator: SecretsOperator, more: Partial<ClusterProps> = {}) {
  const cluster = { secretsOperator, waitForRollout: Boolean(OPERATORS), ...more };
  const parts = liveProgram(app, shop, { name, cluster, vault: { ca: shop.vault.ca } });
  const store = new KvStore(parts.platform, 'kv', { allowDestroy: true });
  const secret = store.secret('a b', { apiKey: SecretInput.variable('key') });
  const [web, twin] = [parts.workload('web'), parts.workload('twin')];
  const refresh = Duration.seconds(2);
  const delivery = kubernetesSecret({ name: 'web-keys' });
  secret.grantRead(web, { delivery, refresh, format: 'env', keys: { apiKey: 'API_KEY' } });
  secret.grantRead(web, { delivery, refresh, name: 'ssh', format: 'files', path: '/etc/keys', mode: 0o400 });
  for (const [index, format] of FORMATS.entries()) {
    secret.grantRead(web, { delivery, refresh, format, name: `f${index}` });
    secret.grantRead(twin, { format, name: `f${index}` });
  }
  return { ...parts, web };
}

(OPERATORS ? test.skip : test).each(BOTH)(
  '%s: the objects fit its schema, and the role reads the secret',
  async (operator) => {
    const deployment = deploymentOf();
    await deployment.apply((app) => {
      const { platform, web } = declare(app, operator, operator);
      new CertificateAuthority(platform, 'ca').grantCertificate(web, {
        delivery: kubernetesSecret({ name: 'web-tls' }),
      });
      if (operator === 'external-secrets') return;
      const { admin, postgres } = shop;
      const login = { username: admin.username, password: SecretInput.variable('orders_password'), rotate: false };
      const tls = { ca: servers.authority.pem, caFileOnVault: servers.authority.file };
      const orders = new Postgres(platform, 'orders', {
        host: HOST,
        port: postgres.port,
        database: 'orders',
        admin: login,
        tls,
      });
      orders.grantRead(web, { delivery: kubernetesSecret({ name: 'web-db' }), format: 'env' });
    });
    await deployment.expectEmptyPlan();
    const strictly = ['apply', '--dry-run=server', '--validate=strict', '--recursive'];
    await shop.cluster.kubectl([...strictly, `--filename=${deployment.folder}/cdk8s.out`]);
    const web = await loginAs(shop, operator, 'web', operator);
    expect((await web.api('GET', `${operator}/kv/data/a%20b`)).data.data).toEqual({ apiKey: AWKWARD });
  },
);

withOperators.each([
  ['vault-secrets-operator', 'terraform', 'in-cluster'],
  ['vault-secrets-operator', 'kubectl', 'jwt'],
  ['external-secrets', 'terraform', 'in-cluster'],
  ['external-secrets', 'kubectl', 'jwt'],
] as const)('%s, applied by %s, with the login %s [needs GRANTLINE_OPERATORS]', (operator, apply, mode) => {
  const name = `${operator.slice(0, 5)}-${apply}`;
  const write = (data: object) => shop.vault.api('POST', `${name}/kv/data/a%20b`, { data });
  let deployment: Deployment, props: Partial<ClusterProps>;

  beforeAll(async () => {
    const { cluster } = shop;
    const jwt = { issuer: cluster.url, login: { mode: 'jwt', publicKeys: [await publicKeyOf(cluster)] } } as const;
    const guarded = { deployers: { users: ['admin'] }, secretsOperatorAccount: OPERATOR_ACCOUNT };
    props = { apply, ...guarded, ...(mode === 'jwt' && jwt) };
    deployment = deploymentOf();
    await deployment.apply((app) => void declare(app, name, operator, props));
  });

  test('the pod has no sidecar, and each format equals what the agent writes', async () => {
    const [web, twin] = [await shop.cluster.pods.ready(name, 'web'), await shop.cluster.pods.ready(name, 'twin')];
    expect(web.object.spec.initContainers).toBeUndefined();
    expect(await web.exec(['sh', '-c', 'printf %s "$API_KEY"'])).toBe(AWKWARD);
    expect(await web.read('/etc/keys/apiKey')).toBe(AWKWARD);
    const everything = ['sh', '-ec', 'cat $F0_FILE $F1_DIR/apiKey $F2_FILE $F3_FILE $F4_FILE'];
    expect(await web.exec(everything)).toBe(await twin.exec(everything));
    expect(Object.keys(await secretIn(name, 'web-keys'))).toEqual([
      'API_KEY',
      'apiKey',
      'f0.json',
      'f2.sh',
      'f3.properties',
      'f4',
    ]);
  });

  test('a missing key and a deleted secret leave the Secret as it is, and a new value arrives', async () => {
    const before = await secretIn(name, 'web-keys');
    for (const fault of [() => write({ other: 'x' }), () => shop.vault.api('DELETE', `${name}/kv/data/a%20b`)]) {
      await fault();
      await sleep(8000);
      expect(await secretIn(name, 'web-keys')).toEqual(before);
    }
    await write({ apiKey: 'second' });
    await eventually(async () => expect((await secretIn(name, 'web-keys')).API_KEY).toBe('second'));
    if (operator === 'vault-secrets-operator') {
      const variable = async () => (await shop.cluster.pods.ready(name, 'web')).exec(['sh', '-c', 'echo $API_KEY']);
      await eventually(async () => expect(await variable()).toBe('second\n'));
    }
    await deployment.expectEmptyPlan();
  });

  test("only a deployer may use the operator, and the operator may use no other workload's identity", async () => {
    const { kubectl } = shop.cluster;
    await kubectl(['create', 'rolebinding', '-n', name, 'other', '--clusterrole=cluster-admin', '--user=other']);
    const kind = operator === 'external-secrets' ? 'externalsecret' : 'vaultstaticsecret';
    const copy = JSON.parse(await kubectl(['get', '-n', name, kind, 'web-keys', '-o', 'json']));
    const stolen = JSON.stringify({ ...copy, status: undefined, metadata: { name: 'stolen' } });
    await expect(kubectl(['create', '-n', name, '--as=other', '-f', '-'], stolen)).rejects.toThrow(
      /only a deployer may/,
    );
    const asOperator = ['-n', name, `--as=system:serviceaccount:${OPERATOR_ACCOUNT.replace('/', ':')}`];
    await expect(kubectl(['create', 'token', 'twin', ...asOperator])).rejects.toThrow(/only a deployer may/);
    const newImage = ['set', 'image', 'deployment/web', 'web=example/app:2', ...asOperator];
    await expect(kubectl(newImage)).rejects.toThrow(/only a deployer may/);
  });

  test('the Secret goes with its last grant', async () => {
    await deployment.apply((app) => {
      const cluster = { secretsOperator: operator, ...props };
      const { platform, workload } = liveProgram(app, shop, { name, cluster, vault: { ca: shop.vault.ca } });
      new KvStore(platform, 'kv', { allowDestroy: true });
      workload('web');
    });
    await eventually(() => expect(secretIn(name, 'web-keys')).rejects.toThrow(/404/));
  });
});

withOperators('database users from Vault Secrets Operator [needs GRANTLINE_OPERATORS]', () => {
  const query = (variable: string) => ['sh', '-c', `psql -Atc "SELECT count(*) FROM orders" "$${variable}"`];

  test('a lease and a rotated password are replaced in time, and the lease ends with its grant', async () => {
    const { postgres, admin, cluster } = shop;
    await postgres.query("CREATE ROLE legacy LOGIN PASSWORD 'first'; GRANT SELECT ON orders TO legacy", admin);
    const program = (isGranted: boolean) => (app: App) => {
      const more = { name: 'leases', cluster: { secretsOperator: BOTH[0] }, vault: { ca: shop.vault.ca } };
      const { platform, workload } = liveProgram(app, shop, more);
      const orders = new Postgres(platform, 'orders', {
        ...{ host: HOST, port: postgres.port, database: 'orders', allowDestroy: true },
        tls: { ca: servers.authority.pem, caFileOnVault: servers.authority.file },
        admin: { username: admin.username, password: SecretInput.variable('orders_password'), rotate: false },
      });
      const web = workload('web');
      const user = orders.staticUser('legacy', { username: 'legacy', rotationPeriod: Duration.seconds(30) });
      if (!isGranted) return;
      const lifetime = { ttl: Duration.seconds(30), maxTtl: Duration.seconds(60) };
      orders.grantRead(web, {
        delivery: kubernetesSecret({ name: 'db' }),
        format: 'env',
        keys: { url: 'URL' },
        ...lifetime,
      });
      user.grantUse(web, { delivery: kubernetesSecret({ name: 'legacy' }), format: 'env', keys: { url: 'LEGACY' } });
    };
    const deployment = deploymentOf();
    await deployment.apply(program(true));
    const first = [await secretIn('leases', 'db'), await secretIn('leases', 'legacy')];
    await eventually(async () => expect(await secretIn('leases', 'db')).not.toEqual(first[0]));
    await eventually(async () => expect(await secretIn('leases', 'legacy')).not.toEqual(first[1]));
    for (const variable of ['URL', 'LEGACY'])
      await eventually(async () =>
        expect(await (await cluster.pods.ready('leases', 'web')).exec(query(variable))).toBe('0\n'),
      );
    await deployment.expectEmptyPlan();
    const last = new URL((await secretIn('leases', 'db')).URL!).username;
    await deployment.apply(program(false));
    await eventually(async () => expect(await shop.databaseUsers()).not.toContain(last), 5);
  });

  test('a changed secret restarts a StatefulSet and a DaemonSet too, and the next plan is empty', async () => {
    const { cluster, vault } = shop;
    const kinds = { stateful: 'StatefulSet', daemon: 'DaemonSet' } as const;
    const write = (key: string) => vault.api('POST', 'outside/data/key', { data: { key } });
    await vault.api('POST', 'sys/mounts/outside', { type: 'kv-v2' });
    await eventually(() => write('first'));
    const deployment = deploymentOf();
    await deployment.apply((app) => {
      const more = { name: 'kinds', cluster: { secretsOperator: BOTH[0] }, vault: { ca: vault.ca } };
      const { platform, workload } = liveProgram(app, shop, more);
      const secret = KvStore.existing(platform, 'outside', { path: 'outside' }).existingSecret('key');
      for (const [name, kind] of Object.entries(kinds)) {
        const delivery = kubernetesSecret({ name });
        secret.grantRead(workload(name, { kind }), { delivery, format: 'env', keys: { key: 'KEY' }, refresh: '2s' });
      }
    });
    const seenBy = async (name: string) => (await cluster.pods.ready('kinds', name)).exec(['sh', '-c', 'echo $KEY']);
    for (const name of Object.keys(kinds)) expect(await seenBy(name)).toBe('first\n');
    await write('second');
    for (const name of Object.keys(kinds)) await eventually(async () => expect(await seenBy(name)).toBe('second\n'));
    await deployment.expectEmptyPlan();
  });

  test('apps/moving-in.ts gives an unmodified image a user, and a release of Helm its password', async () => {
    const deployment = deploymentOf();
    const edits = {
      ...shop.edits,
      "vault: { address: 'https://vault.example.com:8200'": `vault: { ca: ${JSON.stringify(shop.vault.ca)}, address: 'https://vault.example.com:8200'`,
      "database: 'orders',": `database: 'orders', tls: { ca: ${JSON.stringify(servers.authority.pem)} },`,
    };
    await deployment.apply(
      (app) => void declareApp('moving-in', app, Object.fromEntries(Object.entries(edits).reverse())),
    );
    await shop.cluster.kubectl(['create', 'serviceaccount', '-n', 'tools', 'grafana']);
    const pod = await shop.cluster.pods.rolledOut('tools', 'pgweb');
    expect(await pod.exec(query('PGWEB_DATABASE_URL'))).toBe('0\n');
    const { password } = (await shop.vault.api('GET', 'prod/secrets/data/tools/grafana')).data.data;
    await eventually(async () =>
      expect(await secretIn('tools', 'grafana-admin')).toEqual({ 'admin-password': password }),
    );
    await deployment.expectEmptyPlan();
  });
});

withOperators.each(BOTH)('a certificate from %s [needs GRANTLINE_OPERATORS]', (secretsOperator) => {
  const name = `tls-${secretsOperator.slice(0, 5)}`;

  /** Checks that the files belong together, and returns the certificate. */
  function certificateOf(files: Record<string, string>): X509Certificate {
    const certificate = new X509Certificate(files['tls.crt']!);
    expect(certificate.checkPrivateKey(createPrivateKey(files['tls.key']!))).toBe(true);
    expect(certificate.verify(new X509Certificate(files['ca.crt']!).publicKey)).toBe(true);
    expect(files['tls.pem']).toBe(files['tls.key']! + files['tls.crt']!);
    return certificate;
  }

  test('arrives as a TLS Secret, and is replaced twice before it expires', async () => {
    const deployment = deploymentOf();
    await deployment.apply((app) => {
      const cluster = { secretsOperator, secretsOperatorAccount: OPERATOR_ACCOUNT, deployers: { users: ['admin'] } };
      const { platform, workload } = liveProgram(app, shop, { name, cluster, vault: { ca: shop.vault.ca } });
      const ca = new CertificateAuthority(platform, 'ca', { parent: new CertificateAuthority(platform, 'root') });
      const [web, dnsNames] = [workload('web'), ['shop.example.com']];
      const delivery = (secret: string) => kubernetesSecret({ name: secret, restart: false });
      ca.grantCertificate(web, { dnsNames, ttl: Duration.minutes(1), delivery: delivery('web-tls') });
      ca.grantCertificate(web, { name: 'daily', delivery: delivery('daily') });
    });
    const pod = await shop.cluster.pods.ready(name, 'web');
    expect(await pod.read('$DAILY_DIR/tls.crt')).toBe((await secretIn(name, 'daily'))['tls.crt']);
    expect((await shop.cluster.api('GET', `/api/v1/namespaces/${name}/secrets/web-tls`)).type).toBe(
      'kubernetes.io/tls',
    );
    const serials = new Set<string>();
    for (; serials.size < 3; await sleep(1000)) {
      const { serialNumber, validTo, subjectAltName } = certificateOf(await secretIn(name, 'web-tls'));
      expect(subjectAltName).toBe(`DNS:shop.example.com, URI:spiffe://${name}/eu-1/${name}/web`);
      expect(Date.parse(validTo) - Date.now()).toBeGreaterThan(5000);
      serials.add(serialNumber);
    }
    expect(await pod.read('$DAILY_DIR/tls.crt')).toBe((await secretIn(name, 'daily'))['tls.crt']);
    await deployment.expectEmptyPlan();
  });
});
