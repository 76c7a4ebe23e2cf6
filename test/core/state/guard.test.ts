// What Terraform does with these blocks is tested in test/live/edits.
import { ApiObject } from 'cdk8s';
import { TerraformStack } from 'cdktf';
import fc from 'fast-check';
import {
  Cassandra,
  GcpProject,
  KvStore,
  Machine,
  MongoDb,
  MySql,
  Namespace,
  Platform,
  Postgres,
  RabbitMq,
  SecretInput,
  SigningKey,
} from 'grantline';
import { AwsAccount, Bucket, Key, Queue, Table } from 'grantline/aws';
import { admin, awkwardText, findingsOf, fixture, GUARD as GUARD_ADDRESS, seeded } from '../../support/fixture';

const GUARD = GUARD_ADDRESS.replace('terraform_data.', '');
const ACCOUNT = { accountId: '123456789012', region: 'eu-west-1' };
const SERVER = { host: 'db.example.com', admin };
const NONE = { ...ACCOUNT, vaultIdentity: { mode: 'none' } } as const;

type Fixture = ReturnType<typeof fixture>;

function stackOf(declare: (parts: Fixture) => unknown): any {
  const parts = fixture();
  declare(parts);
  return parts.synth().terraform.prod;
}

/** Without the fixture's own namespace. */
const guarded = (stack: any): string[] =>
  Object.keys(stack.resource.terraform_data[GUARD].for_each).filter((key) => key !== 'Namespace shop in prod/eu-1');
const released = (stack: any): string[] =>
  (stack.moved ?? []).flatMap(
    ({ to }: any) => /^terraform_data.grantline_released\["(?!grantline_)(.*)"\]$/.exec(to)?.[1] ?? [],
  );
const removed = (stack: any): string[] => (stack.removed ?? []).map(({ from }: any) => from);

// State holds these labels. A changed one would refuse every user's next deploy.
const PROTECTED: [label: string, declare: (parts: Fixture, props: { allowDestroy?: boolean }) => unknown][] = [
  ['KV store prod/a at prod/a', ({ platform }, props) => new KvStore(platform, 'a', props)],
  [
    'secret prod/a/b/c at kv',
    ({ platform }, props) =>
      KvStore.existing(platform, 'a', { path: 'kv' }).secret('b/c', { key: admin.password }, props),
  ],
  [
    'generated secret prod/a/b at kv',
    ({ platform }, props) => KvStore.existing(platform, 'a', { path: 'kv' }).generatedSecret('b', props),
  ],
  ['signing key prod/a at prod/a', ({ platform }, props) => new SigningKey(platform, 'a', props)],
  [
    'database prod/a at prod/a',
    ({ platform }, props) => new Postgres(platform, 'a', { ...SERVER, database: 'a', ...props }),
  ],
  [
    'database prod/a at prod/a',
    ({ platform }, props) => new MySql(platform, 'a', { ...SERVER, database: 'a', ...props }),
  ],
  [
    'database prod/a at prod/a',
    ({ platform }, props) => new MongoDb(platform, 'a', { ...SERVER, database: 'a', ...props }),
  ],
  [
    'database prod/a at prod/a',
    ({ platform }, props) =>
      new Cassandra(platform, 'a', { ...SERVER, keyspace: 'a', datacenter: 'dc', ...props }).acknowledge({
        rule: 'secret-in-state',
        reason: 'It is rotated.',
      }),
  ],
  [
    'static user prod/a/b at prod/a',
    ({ platform }, props) =>
      new Postgres(platform, 'a', { host: 'db', admin: { ...admin, rotate: false }, database: 'a' }).staticUser('b', {
        username: 'b',
        ...props,
      }),
  ],
  [
    'rotated key of the GCP project prod/a at prod/a',
    ({ platform }, props) =>
      new GcpProject(platform, 'a', {
        projectId: 'acme-prod',
        vaultIdentity: { mode: 'key', credentials: admin.password, rotate: true },
        ...props,
      }),
  ],
  [
    'IAM user key of the AWS account prod/a at prod/a',
    ({ platform }, props) => new AwsAccount(platform, 'a', { ...ACCOUNT, vaultIdentity: { mode: 'user' }, ...props }),
  ],
  ['s3 prod/a/files', ({ platform }, props) => new Bucket(new AwsAccount(platform, 'a', NONE), 'files', props)],
  ['Namespace a in prod/eu-1', ({ cluster }, props) => new Namespace(cluster, 'a', props)],
  [
    'PersistentVolumeClaim shop/a in prod/eu-1',
    ({ shop }, { allowDestroy }) =>
      new ApiObject(shop.chart, 'a', {
        ...{ apiVersion: 'v1', kind: 'PersistentVolumeClaim' },
        metadata: { name: 'a', labels: allowDestroy ? { 'grantline.dev/allow-destroy': 'true' } : {} },
        spec: { accessModes: ['ReadWriteOnce'], resources: { requests: { storage: '1Gi' } } },
      }),
  ],
];

test.each(PROTECTED)('%s is guarded until allowDestroy releases it', (label, declare) => {
  expect(guarded(stackOf((parts) => declare(parts, {})))).toEqual([label]);
  const disposable = stackOf((parts) => declare(parts, { allowDestroy: true }));
  expect(guarded(disposable)).toEqual([]);
  expect(released(disposable)).toContain(label);
});

test('an engine that a deploy can make again is not guarded', () => {
  const stack = stackOf(({ platform }) => {
    new Postgres(platform, 'a', { host: 'db', database: 'a', admin: { ...admin, rotate: false } });
    new RabbitMq(platform, 'b', { host: 'mq', admin: { username: 'vault', password: admin.password } });
  });
  expect(guarded(stack)).toEqual([]);
});

test('a stack that holds nothing of ours any more still has the guard', () => {
  const { app, synth } = fixture();
  new TerraformStack(app, 'emptied');
  expect((synth().terraform.emptied as any).resource).toEqual({
    terraform_data: { [GUARD]: { for_each: {}, lifecycle: { prevent_destroy: true } } },
  });
});

test("a label needs no escaping, whatever the secret's path, and two paths never share one", () => {
  const paths = fc.uniqueArray(
    awkwardText.map((text) => `a${text.replace(/[/*+\p{Cc}]|\{\{/gu, '').normalize('NFC')}z`),
    { minLength: 2, maxLength: 2 },
  );
  const property = fc.property(paths, (pair) => {
    const { platform, synth } = fixture();
    const store = KvStore.existing(platform, 'kv', { path: 'kv' });
    try {
      for (const path of pair) store.generatedSecret(path);
    } catch {
      fc.pre(false);
    }
    const labels = guarded(synth().terraform.prod);
    expect(labels).toEqual([
      expect.stringMatching(/^[\w /.,:@=+()%-]+$/),
      expect.stringMatching(/^[\w /.,:@=+()%-]+$/),
    ]);
  });
  fc.assert(property, { ...seeded, numRuns: 30 });
});

test('a secret that is both written and named as existing stays owned', () => {
  const stack = stackOf(({ platform }) => {
    const store = KvStore.existing(platform, 'kv', { path: 'kv' });
    store.existingSecret('a');
    store.secret('a', { key: admin.password });
  });
  expect([guarded(stack), removed(stack)]).toEqual([['secret prod/kv/a at kv'], ['vault_mount.prod_kv']]);
  // A generated value that was there before must not be overwritten unasked.
  expect(released(stack)).toEqual(['KV store prod/kv at kv']);
});

test("a rename moves the roles in the grantees' stacks too, and keeps the names on the servers", () => {
  const { app, platform, synth } = fixture();
  const orders = new Postgres(platform, 'sales', {
    ...SERVER,
    database: 'a',
    path: 'db',
    formerly: { name: 'orders' },
  });
  orders.grantRead(new Machine(new TerraformStack(app, 'team'), 'batch', { platform, login: { mode: 'approle' } }));
  const { terraform, resource } = synth();
  const [from, to] = ['orders', 'sales'].map(
    (name) => `vault_database_secret_backend_role.prod_${name}_machine_batch_read`,
  );
  expect((terraform.team as any).moved).toEqual([{ from, to }]);
  expect(resource(to!).db_name).toBe('orders');
  expect(resource(to!).creation_statements.join()).not.toContain('sales');
});

test.each<[string, RegExp, (parts: Fixture) => unknown]>([
  [
    'a written secret to another path',
    /give the store path: 'prod\/old'/,
    ({ platform }) => new KvStore(platform, 'new', { formerly: { name: 'old' } }).generatedSecret('a'),
  ],
  [
    'a signing key to another path',
    /vault secrets move/,
    ({ platform }) => new SigningKey(platform, 'a', { formerly: { path: 'old' } }),
  ],
  [
    'an engine to another Vault',
    /copy the data/,
    ({ stack, platform }) =>
      new KvStore(platform, 'a', {
        formerly: { platform: new Platform(stack, 'old', { vault: { address: 'https://old.example.com' } }) },
      }),
  ],
  [
    'an account to another name',
    /formerly: \{ account \}/,
    ({ platform }) => new AwsAccount(platform, 'a', { ...NONE, formerly: { name: 'old' } }),
  ],
  [
    'a queue to another name',
    /keep name: 'old'/,
    ({ platform }) => new Queue(new AwsAccount(platform, 'a', NONE), 'new', { formerly: { name: 'old' } }),
  ],
])('moving %s is an error that gives a way', (_what, fix, declare) => {
  expect(findingsOf(() => declare(fixture()))).toMatchObject([
    { rule: 'cannot-move', fix: expect.stringMatching(fix) },
  ]);
});

test('a former name that is declared again is an error', () => {
  const { platform, synth } = fixture();
  new KvStore(platform, 'new', { path: 'kv', formerly: { name: 'old' } });
  new KvStore(platform, 'old');
  expect(findingsOf(synth)).toMatchObject([
    { rule: 'name-collision', problem: expect.stringContaining('vault_mount.prod_old') },
  ]);
});

test("a key moves with its alias to a new name, and a table's keys are pinned", () => {
  const stack = stackOf(({ platform }) => {
    const account = new AwsAccount(platform, 'a', NONE);
    new Key(account, 'new', { formerly: { name: 'old' } });
    new Table(account, 'carts', { partitionKey: { name: 'id' } });
  });
  expect(stack.moved).toContainEqual({ from: 'aws_kms_key.prod_a_old', to: 'aws_kms_key.prod_a_new' });
  expect(stack.moved).toContainEqual({ from: 'aws_kms_alias.prod_a_old', to: 'aws_kms_alias.prod_a_new' });
  const pinned = Object.values<any>(stack.resource.terraform_data).flatMap(({ for_each = {} }) =>
    Object.keys(for_each),
  );
  expect(pinned).toContain('123456789012 eu-west-1 id:S');
});

test('an empty variable is refused if any use needs a value', () => {
  const { variable } = stackOf(({ platform }) => {
    const store = new KvStore(platform, 'kv');
    const empty = (name: string) => SecretInput.variable(name, { allowEmpty: true });
    store.secret('a', { needed: SecretInput.variable('needed'), free: empty('free'), mixed: empty('mixed') });
    store.secret('b', { mixed: SecretInput.variable('mixed') });
    new Postgres(platform, 'db', { ...SERVER, database: 'a' });
  });
  const refusing = Object.keys(variable).filter((name) => variable[name].validation);
  expect(refusing.sort()).toEqual(['mixed', 'needed']);
});

test("Vault's AWS mount and its roles are replaced when an endpoint goes, which Vault would keep", () => {
  const withEndpoints = (vaultEndpoints?: { sts: string }) =>
    stackOf(({ platform, workload }) => {
      const vaultIdentity = { mode: 'role', arn: 'arn:aws:iam::123456789012:role/vault' } as const;
      Bucket.existing(new AwsAccount(platform, 'a', { ...ACCOUNT, vaultIdentity, vaultEndpoints }), 'files').grantRead(
        workload('api'),
      );
    }).resource;
  const [before, after] = [withEndpoints({ sts: 'https://sts.example.com' }), withEndpoints()];
  expect([before, after].map(({ terraform_data }) => terraform_data.grantline_variant_prod_a.triggers_replace)).toEqual(
    ['role sts', 'role'],
  );
  for (const type of ['vault_aws_secret_backend', 'vault_aws_secret_backend_role'])
    expect(Object.values(after[type])).toMatchObject([
      { lifecycle: { replace_triggered_by: ['terraform_data.grantline_variant_prod_a'] } },
    ]);
});
