import { VaultProvider } from '@cdktf/provider-vault/lib/provider';
import { TerraformStack } from 'cdktf';
import fc from 'fast-check';
import { Cluster, KvStore, Namespace, Platform, Postgres, SecretInput, Workload } from 'grantline';
import { seeded } from '../support/fixture';
import { type LiveCluster, startCluster } from './servers/cluster';
import { type LivePostgres, startPostgres } from './servers/postgres';
import { PRODUCT, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { loginAs } from './support/program';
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
      expected[`${platform}/db/creds/eu-1_random_${other}_${level}`] =
        other === who && rank === highest ? ['read'] : [];
    });
  }
  for (const path of [
    'auth/token/create',
    'sys/mounts',
    'sys/leases/revoke',
    `${platform}/db/config/db`,
    `${platform}0/kv/data/app`,
  ])
    expected[path] = [];
  return expected;
}

function declare(platform: Platform, cluster: LiveCluster, databasePort: number, declared: Declared): void {
  const login = { mode: 'in-cluster', vaultServiceAccount: 'vault/vault', host: cluster.url } as const;
  const namespace = new Namespace(new Cluster(platform, 'eu-1', { apply: 'kubectl', login }), 'random');
  const workloads = Object.fromEntries(
    WORKLOADS.map((name) => [name, new Workload(namespace, name, { image: 'example/app:1', replicas: 0 })]),
  );
  const stores = Object.fromEntries(STORES.map((name) => [name, new KvStore(platform, name)]));
  const admin = { username: 'vault', password: SecretInput.variable('password'), rotate: false };
  const database = new Postgres(platform, 'db', { host: '127.0.0.1', port: databasePort, database: 'db', admin });
  for (const { who, store, path, folder, verb } of declared.kv) {
    const target = folder ? stores[store]!.folder(path) : stores[store]!.existingSecret(path);
    target[verb](workloads[who]!);
  }
  for (const { who, level } of declared.database)
    database[(['grantRead', 'grantReadWrite', 'grantOwner'] as const)[level]!](workloads[who]!);
}

// A start of Terraform takes longer than one platform, so each deploy has many, which share a provider.
const PER_DEPLOY = 50;
const SAMPLES = fc.sample(platforms, { ...seeded, numRuns: 200 });
let cluster: LiveCluster, postgres: LivePostgres;

beforeAll(async () => {
  [cluster, postgres] = await Promise.all([startCluster(servers), startPostgres(servers)]);
  await postgres.createDatabase({ username: 'vault', password: 'first', database: 'db' });
});

test.each([0, 50, 100, 150])(
  "on 50 random platforms from number %i, Vault's own answer equals what was granted",
  async (first) => {
    const vault = await startVault(servers, { inCluster: cluster });
    const samples = SAMPLES.slice(first, first + PER_DEPLOY).map((declared, index) => ({
      declared,
      name: `p${first + index}`,
    }));
    expect(samples).toHaveLength(PER_DEPLOY);
    const deployment = new Deployment(servers, { vault, variables: { password: 'first' } });
    deployment.synth((app) => {
      const stack = new TerraformStack(app, 'random');
      const provider = new VaultProvider(stack, 'vault', { address: vault.address });
      for (const { declared, name } of samples) {
        const platform = new Platform(stack, name, {
          vault: { address: vault.address, server: PRODUCT, provider: () => provider },
        });
        declare(platform, cluster, postgres.port, declared);
      }
    });
    await deployment.terraform(['apply', '-auto-approve', '-no-color']);
    // Every platform has the same ServiceAccounts.
    if (first === 0) await cluster.kubectl(['apply', `--filename=${deployment.folder}/cdk8s.out/p0/eu-1`]);

    for (const { declared, name } of samples) {
      for (const who of WORKLOADS) {
        const login = loginAs({ vault, cluster }, 'random', who, name);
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
