import { createPrivateKey, X509Certificate } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { App } from 'cdktf';
import { declareApp } from '../support/apps';
import { HOST } from './node/lab';
import type { Pod } from './node/pod';
import { borrowNode, type NodeCluster } from './node/pool';
import { type LiveCi, startCi } from './servers/ci';
import { startMachine } from './servers/machine';
import { type LiveValkey, startValkey } from './servers/valkey';
import { type LiveVault, PRODUCT, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { firstDeployerToken } from './support/operator';
import { localAddresses, loginAs } from './support/program';
import { useServers } from './support/servers';
import { slowTest } from './support/slow';
import { verify } from './support/verify';

const STORE = 'data-store.shop.svc';
const FILES = ['tls.crt', 'tls.key', 'tls.pem', 'ca.crt'];
const admin = { username: 'vault', password: 'first' };

const servers = useServers();
let cluster: NodeCluster, vault: LiveVault, cache: LiveValkey, ci: LiveCi, deployment: Deployment;
let web: Pod, store: Pod, webUrl: string, storeAddress: string;

/** Certificates last a minute. Terraform has only the policy of a Deployer. */
function program(rootIssuers = ['first'], issuers = ['first']): (app: App) => void {
  const login = { mode: 'jwt', issuer: ci.issuer, claims: { sub: 'job' } };
  const edits = {
    ...localAddresses({ vault, cluster }),
    'vault: { address': `vault: { server: '${PRODUCT}', address`,
    '  Duration,': '  Deployer,\n  Duration,',
    'const shop =': `new Deployer(platform, 'ci', { login: ${JSON.stringify(login)} });\nconst shop =`,
    "'cache.example.com'": `'${HOST}', port: ${cache.port}`,
    "join(__dirname, 'example-ca.crt')": JSON.stringify(servers.authority.file),
    "(platform, 'root')": `(platform, 'root', { issuers: ${JSON.stringify(rootIssuers)} })`,
    'Duration.hours(12)': `Duration.minutes(1), issuers: ${JSON.stringify(issuers)}`,
  };
  return (app) => declareApp('certificates', app, edits);
}

/** Copies one version of a pod's files to a folder of this machine. */
async function copyOf(pod: Pod, variable: string): Promise<string> {
  const script = `cd -P "$${variable}/..data" && for file; do cat $file; echo @; done`;
  const contents = (await pod.exec(['sh', '-c', script, 'sh', ...FILES])).split('@\n');
  const folder = servers.folder('copy');
  FILES.forEach((file, index) => writeFileSync(join(folder, file), contents[index]!));
  return folder;
}

const certificateIn = (folder: string) => new X509Certificate(readFileSync(join(folder, 'tls.crt')));

/** The status that curl gets from the data store, whose certificate it verifies. It connects from the node. */
async function curl(...flags: string[]): Promise<string> {
  const ca = join(await copyOf(web, 'DATA_STORE_TLS_DIR'), 'ca.crt');
  const usual = ['-sS', '-o', '/dev/null', '-w', '%{http_code}', '--cacert', ca, '--connect-to', `::${storeAddress}`];
  return servers.run('curl', [...usual, ...flags, `https://${STORE}:8443/data`]);
}

/** Calls through `web`, four at a time, until `work` has ended. Returns how often each status came. */
async function underSteadyCalls(work: () => Promise<void>): Promise<Record<string, number>> {
  const counts: Record<string, number> = {};
  let done = false;
  const call = async () => {
    for (; !done; await sleep(100)) {
      const status = await request(`${webUrl}/data`).then(({ status }) => status, String);
      counts[status] = (counts[status] ?? 0) + 1;
    }
  };
  await Promise.all([work().finally(() => (done = true)), call(), call(), call(), call()]);
  return counts;
}

/** Waits until both pods have replaced their certificates. Returns the seconds that each old one had left. */
function renewal(): Promise<number[]> {
  const renewed = async (pod: Pod, variable: string) => {
    const old = certificateIn(await copyOf(pod, variable));
    for (const deadline = Date.now() + 90_000; Date.now() < deadline; await sleep(2000)) {
      const folder = await copyOf(pod, variable);
      const { serialNumber, validTo } = certificateIn(folder);
      expect(certificateIn(folder).checkPrivateKey(createPrivateKey(readFileSync(join(folder, 'tls.key'))))).toBe(true);
      if (serialNumber !== old.serialNumber) return 60 - (Date.parse(validTo) - Date.parse(old.validTo)) / 1000;
    }
    throw new Error(`${pod.name} has kept its certificate`);
  };
  return Promise.all([renewed(web, 'DATA_STORE_TLS_DIR'), renewed(store, 'GRANTLINE_TLS_DIR')]);
}

beforeAll(async () => {
  cluster = await borrowNode(servers);
  [vault, cache] = await Promise.all([startVault(servers, { inCluster: cluster }), startValkey(servers, admin)]);
  deployment = new Deployment(servers, { vault, clusters: [cluster], variables: { cache_password: admin.password } });
  ci = await startCi(servers);
  deployment.synth(program());
  deployment.targets.vault = await firstDeployerToken(vault, deployment);
  await deployment.apply(program());
  const { pods } = cluster;
  [web, store] = [await pods.ready('shop', 'web'), await pods.ready('shop', 'data-store')];
  [webUrl, storeAddress] = [await pods.url('shop', 'web', 8080), await pods.fromNode(store.ip, 8443)];
  await deployment.expectEmptyPlan();
});

test('the granted caller gets 200, under its SPIFFE id', async () => {
  await eventually(async () => {
    const { status, json } = await request(`${webUrl}/data`);
    expect([status, json.caller]).toEqual([200, 'spiffe://prod/eu-1/shop/web']);
  }, 20);
});

test('openssl and curl accept the delivered files', async () => {
  const [own, served] = [await copyOf(web, 'DATA_STORE_TLS_DIR'), await copyOf(store, 'GRANTLINE_TLS_DIR')];
  const flags = ['-x509_strict', '-purpose', 'sslserver', '-verify_hostname', STORE, '-CAfile', join(own, 'ca.crt')];
  expect(await servers.run('openssl', ['verify', ...flags, '-untrusted', 'tls.crt', 'tls.crt'], { cwd: served })).toBe(
    'tls.crt: OK\n',
  );
  expect(await curl('--cert', join(own, 'tls.crt'), '--key', join(own, 'tls.key'))).toBe('200');
  expect(await curl('--cert', join(await copyOf(web, 'DATA_STORE_TLS_DIR'), 'tls.pem'))).toBe('200');
});

test('a caller without a certificate is refused', async () => {
  expect(await curl()).toBe('401');
});

test("another workload's valid certificate is refused, and so is a machine's", async () => {
  expect(await curl('--cert', join(await copyOf(store, 'GRANTLINE_TLS_DIR'), 'tls.pem'))).toBe('403');
  const reports = await startMachine(servers, deployment, 'reports');
  await eventually(
    async () => expect(await curl('--cert', join(reports.env.INTERNAL_DIR!, 'tls.pem'))).toBe('403'),
    10,
  );
  await reports.agent.stop();
});

test("a certificate of another CA is refused, though it has the caller's id", async () => {
  const cwd = servers.folder('other-ca');
  const create = (name: string, ...flags: string[]) =>
    servers.run(
      'openssl',
      [
        'req',
        '-x509',
        '-newkey',
        'ed25519',
        '-nodes',
        '-subj',
        `/CN=${name}`,
        '-keyout',
        `${name}.key`,
        '-out',
        `${name}.crt`,
        ...flags,
      ],
      { cwd },
    );
  await create('ca');
  await create('web', '-CA', 'ca.crt', '-CAkey', 'ca.key', '-addext', 'subjectAltName=URI:spiffe://prod/eu-1/shop/web');
  expect(await curl('--cert', join(cwd, 'web.crt'), '--key', join(cwd, 'web.key'))).toBe('403');
});

test("Vault refuses a workload a certificate for its neighbour's name", async () => {
  const own = await loginAs({ vault, cluster }, 'shop', 'web');
  const ask = async (role: string, body: object) =>
    (await own.call('POST', `prod/internal/issue/prod_eu-1_shop_${role}`, body)).status;
  expect(await ask('web', { common_name: 'web.shop.svc' })).toBe(200);
  expect(await ask('web', { common_name: STORE })).toBe(400);
  expect(await ask('web', { uri_sans: 'spiffe://prod/eu-1/shop/data-store' })).toBe(400);
  expect(await ask('data-store', { common_name: STORE })).toBe(403);
});

test('verify takes each certificate and user, and finds a role that was widened by hand', async () => {
  const driftOf = async (flag: string) =>
    (await verify(servers, deployment, [flag], { VAULT_TOKEN: vault.token })).drift;
  expect(await driftOf('--issue')).toEqual([]);
  const users = `prod/cache/roles/${(await vault.list('prod/cache/roles'))[0]}`;
  const edits = {
    'prod/internal/roles/prod_eu-1_shop_web': { allow_any_name: true, allowed_uri_sans: ['*'] },
    [users]: { creation_statements: ['["~*","+@all"]'] },
  };
  const repairs = [];
  for (const [path, edit] of Object.entries(edits)) {
    const { data } = await vault.api('GET', path);
    repairs.push(() => vault.api('POST', path, data));
    await vault.api('POST', path, { ...data, ...edit });
  }
  const drift = (await driftOf('--read-only')).join('\n');
  for (const repair of repairs) await repair();
  for (const field of ['allow_any_name', 'allowed_uri_sans', 'creation_statements']) expect(drift).toContain(field);
});

test("the pod's Valkey user is held to its prefix, and is gone after revocation", async () => {
  const user = JSON.parse(await web.read('$CACHE_FILE'));
  const { run, ended } = await cache.connect(user);
  expect([await run('SET', 'web:a', '1'), await run('GET', 'web:a')]).toEqual(['OK', '1']);
  for (const words of [['GET', 'other:a'], ['FLUSHALL']]) await expect(run(...words)).rejects.toThrow(/NOPERM/);
  await vault.api('PUT', 'sys/leases/revoke-prefix/prod/cache/creds', { sync: true });
  await ended;
  await expect(cache.connect(user)).rejects.toThrow(/WRONGPASS/);
});

slowTest('steady calls all get 200 past three renewals, each of which comes in time', 6, async () => {
  const secondsLeft: number[] = [];
  const counts = await underSteadyCalls(async () => {
    for (let round = 0; round < 3; round++) secondsLeft.push(...(await renewal()));
  });
  console.log(counts, secondsLeft);
  expect(Object.keys(counts)).toEqual(['200']);
  expect(Math.min(...secondsLeft)).toBeGreaterThanOrEqual(PRODUCT === 'openbao' ? 2 : 12);
  expect([await web.restarts(), await store.restarts()]).toEqual([0, 0]);
});

slowTest('steady calls all get 200 while the root and the intermediate are replaced', 12, async () => {
  const steps = [
    [['first', 'second'], ['first']],
    [
      ['second', 'first'],
      ['second', 'first'],
    ],
    [['second'], ['second']],
  ];
  const counts = await underSteadyCalls(async () => {
    for (const [rootIssuers, issuers] of steps) {
      await deployment.apply(program(rootIssuers, issuers));
      await sleep(60_000);
    }
  });
  console.log(counts);
  expect(Object.keys(counts)).toEqual(['200']);
  const folder = await copyOf(store, 'GRANTLINE_TLS_DIR');
  expect(certificateIn(folder).issuer).toBe('CN=prod internal second');
  const trusted = readFileSync(join(folder, 'ca.crt'), 'utf8').split(/(?=-----BEGIN)/);
  expect(trusted.map((pem) => new X509Certificate(pem).subject)).toEqual([
    'CN=prod internal second',
    'CN=prod root second',
  ]);
  await deployment.expectEmptyPlan();
});
