// A new pod fails closed and says why. A running pod fails static. An ended pod leaves nothing valid.
import { setTimeout as sleep } from 'node:timers/promises';
import { Duration, KvStore, Postgres, SecretInput } from 'grantline';
import { IDLE } from './node/images';
import { HOST } from './node/lab';
import type { Pod } from './node/pod';
import { borrowNode, type NodeCluster } from './node/pool';
import { type LivePostgres, startPostgres } from './servers/postgres';
import { installProduct, type LiveVault, PRODUCTS, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';
import { slowTest } from './support/slow';

const servers = useServers();
const { seconds, minutes } = Duration;
let cluster: NodeCluster, postgres: LivePostgres;

/** Prints its variables at each start, and takes `$1` seconds to stop. */
const APPLICATION = `echo "STARTED [$KEY] [$DB_USERNAME]"; trap 'sleep $1; echo DRAINED; exit 7' TERM; sleep 100000 & wait`;

beforeAll(async () => {
  [cluster, postgres] = await Promise.all([borrowNode(servers), startPostgres(servers)]);
  // The stock images' shell is static. That of the real images loads libraries, as this one does.
  const dynamic = { files: { '/usr/local/bin/sh': '/bin/bash', '/usr/bin/bao': installProduct('openbao') } };
  cluster.provideImages({ 'example/app': IDLE, 'example/openbao': dynamic });
});

describe.each(PRODUCTS)('the agent of %s', (product) => {
  let vault: LiveVault, deployment: Deployment, files: Pod, variables: Pod;
  const name = product === 'vault' ? 'usual' : product;
  const write = (data: object) => vault.api('POST', `${name}/kv/data/app`, { data });
  const scale = (...workloads: string[]) =>
    cluster.kubectl(['scale', '-n', name, '--replicas=1', 'deployment', ...workloads]);
  const describePod = (pod: Pod) => cluster.kubectl(['describe', '-n', name, 'pod', pod.name]);
  const starts = async () => (await variables.logs()).match(/STARTED .*/g) ?? [];
  const leases = (workload: string, level = 'read') =>
    vault.list(`sys/leases/lookup/${name}/db/creds/eu-1_${name}_${workload}_${level}`);

  beforeAll(async () => {
    vault = await startVault(servers, { product, inCluster: cluster, persistent: true, privateCa: true });
    await postgres.createDatabase({ username: name, password: 'first', database: name });
    deployment = new Deployment(servers, { vault, clusters: [cluster], variables: { first: 'first' } });
    await deployment.apply((app) => {
      const images = product === 'openbao' ? { agent: 'example/openbao:1' } : {};
      const props = { name, images, vault: { server: product, ca: vault.ca }, cluster: { waitForRollout: false } };
      const { platform, workload } = liveProgram(app, { vault, cluster }, props);
      const kv = new KvStore(platform, 'kv');
      const secret = kv.secret('app', { key: SecretInput.variable('first') });
      const db = new Postgres(platform, 'db', {
        ...{ host: HOST, port: postgres.port, database: name },
        admin: { username: name, password: SecretInput.variable('first'), rotate: false },
      });
      const often = { refresh: seconds(2), keys: { key: 'KEY' } };
      const command = (drain: number) => ['sh', '-c', APPLICATION, 'sh', String(drain)];

      const withFiles = workload('files');
      secret.grantRead(withFiles, { ...often, name: 'app', format: 'dotenv' });
      secret.grantRead(withFiles, { ...often, name: 'alone', path: '/etc/ssl/app.json', mode: 0o400 });
      secret.grantRead(withFiles, { ...often, name: 'folder', format: 'files', path: '/etc/secrets' });
      db.grantRead(withFiles, { name: 'db', ttl: seconds(30) });
      const withVariables = workload('variables', { command: command(0) });
      secret.grantRead(withVariables, { ...often, format: 'env' });
      db.grantRead(withVariables, { format: 'env', ttl: minutes(20) });
      db.grantRead(withVariables, { name: 'also', ttl: minutes(20) });

      const drains = workload('drains', { command: command(50), gracePeriod: seconds(70), replicas: 0 });
      secret.grantRead(drains, { ...often, format: 'env' });
      const migration = workload('migration', { kind: 'CronJob', schedule: '0 0 1 1 *', command: ['sleep', '3'] });
      db.grantOwner(migration);

      const env = {
        unreachable: { VAULT_ADDR: `https://${HOST}:9` },
        'wrong-ca': { VAULT_CACERT: '/etc/ssl/certs/ca-certificates.crt' },
      };
      for (const each of ['refused', 'denied', 'unreachable', 'wrong-ca'] as const)
        secret.grantRead(workload(each, { replicas: 0, sidecars: { env: { ...env[each as keyof typeof env] } } }));
      const missing = workload('missing', { replicas: 0, command: command(0) });
      kv.existingSecret('nowhere', { keys: ['key'] }).grantRead(missing, { format: 'env' });
    });
    [files, variables] = [await cluster.pods.ready(name, 'files'), await cluster.pods.ready(name, 'variables')];
  });

  async function expectUnharmed(value: string): Promise<void> {
    expect(await files.read('$APP_FILE')).toBe(`KEY='${value}'\n`);
    for (const pod of [files, variables])
      expect([await pod.isReady(), await pod.restarts(), await pod.restarts('vault-agent')]).toEqual([true, 0, 0]);
    expect(await leases('variables')).toHaveLength(1);
    expect(await starts()).not.toContainEqual(expect.stringContaining('[]'));
  }

  async function expectRecovery(value: string, within = 45): Promise<void> {
    await write({ key: value });
    await eventually(async () => expect((await starts()).at(-1)).toContain(`[${value}]`), within);
    await eventually(() => expectUnharmed(value), within);
  }

  test('puts a file and a folder where the image wants them, with their mode, and keeps them fresh', async () => {
    await expectRecovery('a much longer value');
    await expectRecovery('short');
    await eventually(async () => expect(await files.read('/etc/ssl/app.json')).toBe('{"KEY":"short"}\n'), 10);
    expect(await files.read('/etc/secrets/KEY')).toBe('short');
    expect(await files.exec(['stat', '-c', '%a %u', '/etc/ssl/app.json'])).toBe('400 10001\n');
    expect(await files.exec(['ls', '/etc/ssl'])).toContain('certs');
    expect(JSON.parse(await variables.read('$ALSO_FILE')).username).toMatch(/^v_/);
  });

  test('keeps its values, its lease and its place through a renamed key, a deleted secret and a refused value', async () => {
    const [lease, before] = [await leases('files'), await starts()];
    await write({ renamed: 'x' });
    await eventually(async () => expect(await describePod(files)).toMatch(/may be stale: .*has no key key/), 60);
    await expectUnharmed('short');
    await vault.api('DELETE', `${name}/kv/data/app`);
    await eventually(async () => expect(await variables.logs('vault-agent')).toMatch(/no secret exists|is deleted/));
    await expectUnharmed('short');
    await write({ key: 'a\0b' });
    await eventually(async () => expect(await variables.logs('vault-agent')).toContain('holds NUL'));
    await expectUnharmed('short');
    expect(await starts()).toEqual(before);

    await expectRecovery('mended');
    expect(await leases('files')).toEqual(lease);
    const { data } = await vault.api('PUT', 'sys/leases/lookup', {
      lease_id: `${name}/db/creds/eu-1_${name}_files_read/${lease}`,
    });
    expect(data.last_renewal).not.toBeNull();
  });

  async function outage(milliseconds: number): Promise<void> {
    const [lease, before] = [await leases('variables'), await starts()];
    await vault.stop();
    for (const end = Date.now() + milliseconds; Date.now() < end; await sleep(2000))
      expect([await files.isReady(), await variables.isReady()]).toEqual([true, true]);
    expect(await starts()).toEqual(before);
    await vault.start();
    await expectRecovery(`after ${milliseconds}`, 90);
    expect(await leases('variables')).toEqual(lease);
  }

  test('stays up while Vault is away', () => outage(4000));
  slowTest('stays up, and keeps its lease, while Vault is unavailable for ten minutes', 14, () => outage(600_000));

  slowTest('lets an application with variables drain for 50 seconds, and passes its exit code on', 4, async () => {
    await scale('drains');
    const pod = await cluster.pods.ready(name, 'drains');
    await pod.signal('SIGTERM');
    await eventually(async () => expect((await pod.status()).lastState.terminated?.exitCode).toBe(7));
    expect(await pod.logs()).toContain('DRAINED');
  });

  test("revokes a finished Job's login", async () => {
    await cluster.kubectl(['create', 'job', '-n', name, '--from=cronjob/migration', 'migration-1']);
    await eventually(async () => expect(await leases('migration', 'owner')).toHaveLength(1));
    await cluster.kubectl(['wait', '-n', name, '--for=condition=Complete', '--timeout=90s', 'job/migration-1']);
    const owners = `SELECT FROM pg_roles WHERE pg_has_role(oid, '${name}_db_owner', 'MEMBER') AND rolname LIKE 'v\\_%'`;
    await eventually(async () => expect(await postgres.query(owners)).toEqual([]), 15);
  });

  test("revokes a deleted pod's login, after the application has stopped", async () => {
    const { username } = JSON.parse(await variables.read('$ALSO_FILE'));
    await cluster.kubectl(['scale', '-n', name, '--replicas=0', 'deployment', 'variables', 'files']);
    const user = () => postgres.query(`SELECT FROM pg_roles WHERE rolname = '${username}'`);
    await eventually(async () => expect(await user()).toEqual([]), 25);
  });

  test('a pod that cannot start is not ready, and `kubectl describe` says why', async () => {
    await vault.api('DELETE', `auth/${name}/eu-1/role/${name}_refused`);
    await vault.api('DELETE', `sys/policies/acl/${name}_eu-1_${name}_denied`);
    const causes = {
      refused: /invalid role name/,
      unreachable: /connection refused/,
      'wrong-ca': /certificate signed by unknown authority/,
      missing: /no secret exists at \w+\/kv\/data\/nowhere/,
      denied: /permission denied/,
    };
    await scale(...Object.keys(causes));
    for (const [workload, cause] of Object.entries(causes)) {
      const pod = await cluster.pods.newest(name, workload);
      const told = async () => (await describePod(pod)).match(/grantline: the pod cannot start: .*/g)?.join('\n');
      await eventually(async () => expect(await told()).toMatch(cause));
      expect((await pod.status()).state).toEqual({ waiting: { reason: 'PodInitializing' } });
    }
    await cluster.kubectl(['delete', '-n', name, 'deployments', '--all', '--wait=false']);
  });
});
