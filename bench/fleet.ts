// The programs that are measured.
import { type App, TerraformStack } from 'cdktf';
import {
  Cluster,
  type ClusterProps,
  KvStore,
  Namespace,
  Platform,
  Postgres,
  type PostgresProps,
  SecretInput,
  type VaultProps,
  Workload,
} from 'grantline';
import { AwsAccount, Bucket } from 'grantline/aws';

const PER_NAMESPACE = 25;

export interface FleetOptions {
  readonly workloads: number;
  /** Gives each namespace a stack of its own. */
  readonly teamStacks?: boolean;
  readonly cluster?: Partial<ClusterProps>;
  /** For a fleet that is deployed, in one AWS account. */
  readonly local?: { readonly vault: VaultProps; readonly postgres: Pick<PostgresProps, 'host' | 'port'> };
}

function shared(
  app: App,
  { cluster: props, local }: Pick<FleetOptions, 'cluster' | 'local'> = {},
): { platform: Platform; cluster: Cluster; secrets: KvStore; orders: Postgres } {
  const platform = new Platform(new TerraformStack(app, 'shared'), 'prod', {
    vault: local?.vault ?? { address: 'https://vault.example.com' },
  });
  const login = { mode: 'in-cluster', vaultServiceAccount: 'vault/vault' } as const;
  const admin = { username: 'vault', password: SecretInput.variable('password'), rotate: true };
  return {
    platform,
    cluster: new Cluster(platform, 'eu-1', { connection: { context: 'eu-1' }, login, ...props }),
    secrets: new KvStore(platform, 'secrets'),
    orders: new Postgres(platform, 'orders', {
      host: 'orders.example.com',
      database: 'orders',
      admin,
      ...local?.postgres,
    }),
  };
}

export interface Fleet {
  readonly workloads: readonly Workload[];
  readonly secrets: KvStore;
  readonly orders: Postgres;
  readonly buckets: readonly Bucket[];
}

/** Workloads in namespaces of 25, each with a KV secret, Postgres access, an S3 prefix and one call. */
export function fleet(app: App, options: FleetOptions): Fleet {
  const { platform, cluster, secrets, orders } = shared(app, options);
  const buckets = (options.local ? ['123456789012'] : ['111111111111', '222222222222']).map((accountId, index) => {
    const vaultIdentity = { mode: 'role', arn: `arn:aws:iam::${accountId}:role/vault` } as const;
    return new Bucket(
      new AwsAccount(platform, `aws-${index}`, { accountId, region: 'eu-west-1', vaultIdentity }),
      `data-${index}`,
    );
  });
  const workloads: Workload[] = [];
  for (let team = 0; team * PER_NAMESPACE < options.workloads; team++) {
    const name = `team-${team}`;
    const namespace = new Namespace(options.teamStacks ? new TerraformStack(app, name) : cluster, name, { cluster });
    const members = Array.from(
      { length: Math.min(PER_NAMESPACE, options.workloads - workloads.length) },
      (_, index) =>
        new Workload(namespace, `app-${index}`, { image: 'example/app:1', port: 8080, verifyCallers: 'token' }),
    );
    members.forEach((member, index) => {
      secrets.secret(`${name}/${member.name}`, { key: SecretInput.variable('key') }).grantRead(member);
      orders.grantReadWrite(member);
      buckets[team % buckets.length]!.grantRead(member, { prefix: `${name}/${member.name}/` });
      members[(index + 1) % members.length]!.grantCall(member);
    });
    workloads.push(...members);
  }
  return { workloads, secrets, orders, buckets };
}

export function grantsOnOneWorkload(app: App, count: number): void {
  const { cluster, secrets } = shared(app);
  const workload = new Workload(new Namespace(cluster, 'shop'), 'api', { image: 'example/app:1' });
  for (let index = 0; index < count; index++)
    secrets.secret(`s-${index}`, { key: SecretInput.variable('key') }).grantRead(workload);
}

export function grantsOnOneResource(app: App, count: number): void {
  const { cluster, orders } = shared(app);
  const namespace = new Namespace(cluster, 'shop');
  for (let index = 0; index < count; index++)
    orders.grantRead(new Workload(namespace, `app-${index}`, { image: 'example/app:1' }));
}
