import fc from 'fast-check';
import { KvStore, Postgres, SecretInput } from 'grantline';
import { synthesize, testApp } from 'grantline/testing';
import { seeded } from '../support/fixture';
import { startCluster } from './servers/cluster';
import { startPostgres } from './servers/postgres';
import { startVault } from './servers/vault';
import { liveProgram, loginAs } from './support/program';
import { Replay } from './support/replay/replay';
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
function promised({ kv, database }: Declared, who: string, platform: string): Record<string, string[]> {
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
      expected[`${platform}/${store}/data/${path}`] = [...new Set(onData)].sort();
      expected[`${platform}/${store}/metadata/${path}/`] = reaching(`${path}/`).some(({ verb }) =>
        verb.includes('Read'),
      )
        ? ['list']
        : [];
      for (const route of ['destroy', 'undelete']) expected[`${platform}/${store}/${route}/${path}`] = [];
    }
    for (const route of ['config', 'metadata/']) expected[`${platform}/${store}/${route}`] = [];
  }
  const highest = Math.max(...database.filter((grant) => grant.who === who).map(({ level }) => level));
  for (const other of WORKLOADS) {
    LEVELS.forEach((level, rank) => {
      expected[`${platform}/db/creds/eu-1_${platform}_${other}_${level}`] =
        other === who && rank === highest ? ['read'] : [];
    });
  }
  for (const path of [
    'auth/token/create',
    'sys/mounts',
    'sys/leases/revoke',
    `${platform}/db/config/db`,
    `${platform}-2/kv/data/app`,
  ])
    expected[path] = [];
  return expected;
}

test("over 200 random platforms, Vault's own answer equals what was granted", async () => {
  const [cluster, postgres] = await Promise.all([startCluster(servers), startPostgres(servers)]);
  const vault = await startVault(servers, { inCluster: cluster });
  await postgres.createDatabase({ username: 'vault', password: 'first', database: 'db' });
  const targets = { vault, clusters: [cluster] };
  const inVault = (address: string) => address.startsWith('vault_');
  let checked = 0;

  const property = fc.asyncProperty(platforms, async (declared) => {
    const app = testApp();
    const { platform, workload } = liveProgram(app, { vault, cluster }, { name: 'random' });
    const workloads = Object.fromEntries(WORKLOADS.map((name) => [name, workload(name, { replicas: 0 })]));
    const stores = Object.fromEntries(STORES.map((name) => [name, new KvStore(platform, name)]));
    const admin = { username: 'vault', password: SecretInput.variable('password'), rotate: false };
    const database = new Postgres(platform, 'db', { host: '127.0.0.1', port: postgres.port, database: 'db', admin });
    for (const { who, store, path, folder, verb } of declared.kv) {
      const target = folder ? stores[store]!.folder(path) : stores[store]!.existingSecret(path);
      target[verb](workloads[who]!);
    }
    for (const { who, level } of declared.database)
      database[(['grantRead', 'grantReadWrite', 'grantOwner'] as const)[level]!](workloads[who]!);
    const { terraform, yaml } = synthesize(app);
    if (checked === 0) await cluster.kubectl(['apply', '-f', '-'], yaml['random/eu-1']);

    const replay = new Replay();
    try {
      await replay.apply(terraform.random, { password: 'first' }, targets, inVault);
      for (const who of WORKLOADS) {
        const login = loginAs({ vault, cluster }, 'random', who, 'random');
        if (![...declared.kv, ...declared.database].some((grant) => grant.who === who)) {
          await expect(login).rejects.toThrow('invalid role name');
          continue;
        }
        const expected = promised(declared, who, 'random');
        const { data } = await (await login).api('POST', 'sys/capabilities-self', { paths: Object.keys(expected) });
        const answer = Object.keys(expected).map((path) => [
          path,
          data[path].filter((each: string) => each !== 'deny').sort(),
        ]);
        expect(Object.fromEntries(answer)).toEqual(expected);
      }
      checked++;
    } finally {
      await replay.apply({}, {}, targets, inVault);
    }
  });
  await fc.assert(property, { ...seeded, numRuns: 200 });
  expect(checked).toBe(200);
});
