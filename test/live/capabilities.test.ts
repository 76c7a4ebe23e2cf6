import type { App } from 'cdktf';
import fc from 'fast-check';
import { KvStore, Namespace, Postgres, SecretInput, Workload } from 'grantline';
import { seeded } from '../support/fixture';
import { type LiveCluster, startCluster } from './servers/cluster';
import { type LivePostgres, startPostgres } from './servers/postgres';
import { startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { liveProgram, type Local, loginAs } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();

// Names that begin with one another, so that a pattern which is too wide shows.
const WORKLOADS = ['a', 'a-b', 'ab'];
const STORES = ['kv', 'kv-2'];
const PATHS = ['app', 'app/db', 'app/db/old', 'app-2', 'app-2/db', 'app/data/x', 'é "q" ${x} %{y}'];
const LEVELS = ['read', 'read-write', 'owner'] as const;

const kvGrant = fc.record({
  who: fc.constantFrom(...WORKLOADS),
  store: fc.constantFrom(...STORES),
  path: fc.constantFrom(...PATHS),
  folder: fc.boolean(),
  verb: fc.constantFrom('grantRead', 'grantWrite', 'grantReadWrite'),
});
const databaseGrant = fc.record({ who: fc.constantFrom(...WORKLOADS), level: fc.nat(2) });
const platforms = fc.record({
  kv: fc.array(kvGrant, { maxLength: 12 }),
  database: fc.array(databaseGrant, { maxLength: 3 }),
});
type Declared = typeof platforms extends fc.Arbitrary<infer Value> ? Value : never;

/** What the verbs promise, worked out without the library: the capabilities on each path of a platform. */
function promised({ kv, database }: Declared, who: string, namespace: string): Record<string, string[]> {
  const expected: Record<string, string[]> = {};
  for (const store of STORES) {
    for (const path of PATHS.flatMap((each) => [each, `${each}/deeper`, `${each}x`])) {
      const own = kv.filter((grant) => grant.who === who && grant.store === store);
      const reaching = (at: string) =>
        own.filter((grant) => (grant.folder ? at.startsWith(`${grant.path}/`) : at === grant.path));
      const onData = reaching(path).flatMap(({ verb }) => [
        ...(verb.includes('Read') ? ['read'] : []),
        ...(verb.includes('Write') ? ['create', 'delete', 'update'] : []),
      ]);
      expected[`prod/${store}/data/${path}`] = [...new Set(onData)].sort();
      expected[`prod/${store}/metadata/${path}/`] = reaching(`${path}/`).some(({ verb }) => verb.includes('Read'))
        ? ['list']
        : [];
      for (const route of ['destroy', 'undelete']) expected[`prod/${store}/${route}/${path}`] = [];
    }
    for (const route of ['config', 'metadata/']) expected[`prod/${store}/${route}`] = [];
  }
  const highest = Math.max(...database.filter((grant) => grant.who === who).map(({ level }) => level));
  for (const other of WORKLOADS) {
    LEVELS.forEach((level, rank) => {
      expected[`prod/db/creds/eu-1_${namespace}_${other}_${level}`] = other === who && rank === highest ? ['read'] : [];
    });
  }
  for (const path of [
    'auth/token/create',
    'sys/mounts',
    'sys/leases/revoke',
    'prod/db/config/db',
    'prod-2/kv/data/app',
  ])
    expected[path] = [];
  return expected;
}

/** Each sample gets a namespace of its own, with the same three workloads. */
function declare(app: App, local: Local, samples: readonly Sample[]): void {
  const { platform, cluster } = liveProgram(app, local, { cluster: { apply: 'kubectl' } });
  const stores = Object.fromEntries(STORES.map((name) => [name, new KvStore(platform, name)]));
  const admin = { username: 'vault', password: SecretInput.variable('password'), rotate: false };
  const database = new Postgres(platform, 'db', { host: '127.0.0.1', port: postgres.port, database: 'db', admin });
  for (const { declared, name } of samples) {
    const namespace = new Namespace(cluster, name);
    const workloads = Object.fromEntries(
      WORKLOADS.map((who) => [who, new Workload(namespace, who, { image: 'example/app:1' })]),
    );
    for (const { who, store, path, folder, verb } of declared.kv) {
      const target = folder ? stores[store]!.folder(path) : stores[store]!.existingSecret(path);
      target[verb](workloads[who]!);
    }
    for (const { who, level } of declared.database)
      database[(['grantRead', 'grantReadWrite', 'grantOwner'] as const)[level]!](workloads[who]!);
  }
}

type Sample = { declared: Declared; name: string };
const SAMPLES = fc
  .sample(platforms, { ...seeded, numRuns: 200 })
  .map((declared, index): Sample => ({ declared, name: `n${index}` }));
let cluster: LiveCluster, postgres: LivePostgres;

beforeAll(async () => {
  [cluster, postgres] = await Promise.all([startCluster(servers), startPostgres(servers)]);
  await postgres.createDatabase({ username: 'vault', password: 'first', database: 'db' });
});

// A start of Terraform takes longer than one sample, so each deploy has many.
test.each([0, 50, 100, 150])(
  "for 50 random sets of grants from number %i, Vault's own answer equals what was granted",
  async (first) => {
    const vault = await startVault(servers, { inCluster: cluster });
    const samples = SAMPLES.slice(first, first + 50);
    expect(samples).toHaveLength(50);
    const deployment = new Deployment(servers, { vault, variables: { password: 'first' } });
    deployment.synth((app) => declare(app, { vault, cluster }, samples));
    await deployment.terraform(['apply', '-auto-approve', '-no-color']);
    // Logging in needs only the accounts, and the right to review their tokens.
    const yaml = await deployment.shell('cat cdk8s.out/prod/eu-1/*');
    const needed = yaml
      .split(/^---\n/m)
      .filter((object) => /^kind: "?(Namespace|ServiceAccount|ClusterRoleBinding)"?$/m.test(object));
    await cluster.kubectl(['apply', '--server-side', '--validate=false', '--filename=-'], needed.join('---\n'));

    for (const { declared, name } of samples) {
      for (const who of WORKLOADS) {
        const login = loginAs({ vault, cluster }, name, who);
        if (![...declared.kv, ...declared.database].some((grant) => grant.who === who)) {
          await expect(login).rejects.toThrow('invalid role name');
          continue;
        }
        const expected = promised(declared, who, name);
        const { data } = await (await login).api('POST', 'sys/capabilities-self', { paths: Object.keys(expected) });
        const answer = Object.keys(expected).map((path) => [
          path,
          data[path].filter((each: string) => each !== 'deny').sort(),
        ]);
        expect({ declared, who, answer: Object.fromEntries(answer) }).toEqual({ declared, who, answer: expected });
      }
    }
    await vault.stop();
  },
);
