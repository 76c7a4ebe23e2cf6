import { SqsQueue } from '@cdktf/provider-aws/lib/sqs-queue';
import { TerraformStack } from 'cdktf';
import { Machine, Namespace, Person, Workload } from 'grantline';
import { Bucket, Key, Queue, Role, Secret, Table, Topic } from 'grantline/aws';
import { allows, principalOf } from '../policy/evaluate';
import { ACCOUNT, awsFixture, refusal } from '../fixture';

const arn = (service: string, resource: string) => `arn:aws:${service}:eu-west-1:${ACCOUNT}:${resource}`;
const B = 'arn:aws:s3:::files';
const id = { partitionKey: { name: 'id' } };

describe('a bucket', () => {
  test('read stays within the prefix, listing too, and user-1 does not cover user-10', () => {
    const { aws, api, judge } = awsFixture();
    new Bucket(aws, 'files').grantRead(api, { prefix: 'user-1/' });
    const may = judge();
    expect(['user-1/a', 'user-10/a', 'a'].map((key) => may('s3:GetObject', `${B}/${key}`))).toEqual([
      true,
      false,
      false,
    ]);
    const lists = ['user-1/', 'user-1/x/', 'user-1', ''].map((prefix) =>
      may('s3:ListBucket', B, { 's3:prefix': prefix }),
    );
    expect(lists).toEqual([true, true, false, false]);
    expect([may('s3:ListBucket', B), may('s3:PutObject', `${B}/user-1/a`)]).toEqual([false, false]);
  });

  test('write neither reads nor erases old versions', () => {
    const { aws, api, judge } = awsFixture();
    new Bucket(aws, 'files').grantWrite(api);
    const actions = ['PutObject', 'DeleteObject', 'GetObject', 'DeleteObjectVersion', 'PutObjectAcl'];
    const may = judge();
    expect(actions.filter((action) => may(`s3:${action}`, `${B}/a`))).toEqual(['PutObject', 'DeleteObject']);
  });

  test('a prefix that looks like a variable of IAM or Terraform means itself', () => {
    const { aws, api, judge } = awsFixture();
    new Bucket(aws, 'files').grantRead(api, { prefix: '${aws:userid}%{é}/' });
    const may = judge();
    expect(may('s3:GetObject', `${B}/\${aws:userid}%{é}/a`)).toBe(true);
    expect(may('s3:GetObject', `${B}/me%{é}/a`, { 'aws:userid': 'me' })).toBe(false);
  });

  test.each([
    ['user-1', 'invalid-prop'],
    ['a*/', 'invalid-prop'],
    ['/', 'invalid-prop'],
    ['日本/', 'policy-character'],
    ['a\n/', 'policy-character'],
  ])('the prefix %j is refused', (prefix, rule) => {
    const { aws, api } = awsFixture();
    expect(refusal(() => new Bucket(aws, 'files').grantRead(api, { prefix }))).toContain(rule);
  });

  test('is private, encrypted and kept from destroy; an existing one is left alone', () => {
    const { aws, api, synth } = awsFixture();
    new Bucket(aws, 'files');
    Bucket.existing(aws, 'theirs').grantRead(api);
    const { resources, resource, env } = synth();
    expect(Object.values(resources('aws_s3_bucket'))).toMatchObject([
      { bucket: 'files', lifecycle: { prevent_destroy: true } },
    ]);
    expect(resource('aws_s3_bucket_public_access_block.prod_aws_files').block_public_policy).toBe(true);
    expect(JSON.stringify(resource('aws_s3_bucket_server_side_encryption_configuration.prod_aws_files'))).toContain(
      'AES256',
    );
    expect(env('api')).toMatchObject({
      THEIRS_BUCKET: 'theirs',
      AWS_REGION: 'eu-west-1',
      AWS_DEFAULT_REGION: 'eu-west-1',
    });
  });

  test('grantHomes gives each person, also a later one, their own folder alone', () => {
    const { aws, directory, synth } = awsFixture();
    const staff = directory();
    new Person(staff, 'user-1');
    new Bucket(aws, 'files').grantHomes(staff, { under: 'home/' });
    new Person(staff, 'user-10');
    const output = synth();
    const reaches = (name: string) => {
      const policies = principalOf(
        output,
        output.access.grants.find(({ who }) => who.endsWith(`/${name}`))!.credentialPath!,
      );
      return ['user-1', 'user-10'].filter((home) =>
        allows(policies, { action: 's3:PutObject', resource: `${B}/home/${home}/a` }),
      );
    };
    expect([reaches('user-1'), reaches('user-10')]).toEqual([['user-1'], ['user-10']]);
  });
});

test('a second deploy finds what the first one asked for', () => {
  const { aws, synth } = awsFixture();
  new Bucket(aws, 'files');
  new Bucket(aws, 'own-keys', { allowSseC: true });
  new Secret(aws, 'kept');
  new Secret(aws, 'temporary', { allowDestroy: true });
  const all = (type: string) => Object.values(synth().resources(type));
  const encryption = all('aws_s3_bucket_server_side_encryption_configuration');
  expect(encryption.map(({ rule }) => rule[0].blocked_encryption_types)).toEqual([['SSE-C'], ['NONE']]);
  expect(all('aws_secretsmanager_secret').map((each) => each.recovery_window_in_days)).toEqual([undefined, 0]);
});

test('each verb of a queue, topic and secret allows its own actions on its own resource', () => {
  const { aws, workload, judge, synth } = awsFixture();
  const [producer, consumer] = [workload('producer'), workload('consumer')];
  const [jobs, events, stripe] = [new Queue(aws, 'jobs'), new Topic(aws, 'events'), new Secret(aws, 'shop/stripe')];
  jobs.grantSend(producer);
  events.grantPublish(producer);
  stripe.grantWrite(producer);
  jobs.grantConsume(consumer);
  events.grantSubscribe(consumer);
  stripe.grantRead(consumer);
  const secret = arn('secretsmanager', 'secret:shop/stripe-a1B2c3');
  const requests = [
    ...['SendMessage', 'ReceiveMessage', 'PurgeQueue'].map((action) => [`sqs:${action}`, arn('sqs', 'jobs')]),
    ...['Publish', 'Subscribe'].map((action) => [`sns:${action}`, arn('sns', 'events')]),
    ...['PutSecretValue', 'GetSecretValue'].map((action) => [`secretsmanager:${action}`, secret]),
    ['sqs:SendMessage', arn('sqs', 'jobs-2')],
    ['secretsmanager:GetSecretValue', arn('secretsmanager', 'secret:shop/stripe-backup-a1B2c3')],
  ] as [string, string][];
  const allowed = (name: string) => requests.filter((request) => judge(name)(...request)).map(([action]) => action);
  expect(allowed('producer')).toEqual(['sqs:SendMessage', 'sns:Publish', 'secretsmanager:PutSecretValue']);
  expect(allowed('consumer')).toEqual(['sqs:ReceiveMessage', 'sns:Subscribe', 'secretsmanager:GetSecretValue']);
  expect(synth().env('consumer')).toMatchObject({
    JOBS_QUEUE_URL: `https://sqs.eu-west-1.amazonaws.com/${ACCOUNT}/jobs`,
    EVENTS_TOPIC_ARN: arn('sns', 'events'),
    SHOP_STRIPE_SECRET_ID: 'shop/stripe',
  });
});

test("a table's writer cannot have the item returned, unless it may read anyway", () => {
  const { aws, api, workload, judge } = awsFixture();
  const [table, both] = [new Table(aws, 'carts', id), workload('both')];
  table.grantWrite(api);
  table.grantWrite(both);
  table.grantRead(both);
  const carts = arn('dynamodb', 'table/carts');
  const abilities = (name: string) => [
    judge(name)('dynamodb:UpdateItem', carts),
    judge(name)('dynamodb:UpdateItem', carts, { 'dynamodb:ReturnValues': 'ALL_OLD' }),
    judge(name)('dynamodb:Query', `${carts}/index/by-user`),
  ];
  expect([abilities('api'), abilities('both')]).toEqual([
    [true, false, false],
    [true, true, true],
  ]);
});

describe('a key', () => {
  const someKey = arn('kms', 'key/1234');
  const aliased = (name: string) => ({ 'kms:ResourceAliases': [`alias/${name}`] });

  test('is picked by its alias, so that no stack refers to another', () => {
    const { app, aws, cluster, synth } = awsFixture();
    const team = new Namespace(new TerraformStack(app, 'team'), 'team', { cluster });
    new Key(aws, 'data').grantDecrypt(new Workload(team, 'job', { image: 'example/job:1' }));
    const output = synth();
    const policies = principalOf(output, 'prod/aws/sts/eu-1_team_job');
    const may = (action: string, alias: string) =>
      allows(policies, { action, resource: someKey, context: aliased(alias) });
    expect([may('kms:Decrypt', 'data'), may('kms:Decrypt', 'other'), may('kms:Encrypt', 'data')]).toEqual([
      true,
      false,
      false,
    ]);
    expect(Object.keys(output.terraform.team!.resource!)).toContain('aws_iam_role');
    expect(JSON.stringify(output.terraform)).not.toContain('terraform_remote_state');
  });

  test('behind a resource can be used through that service only', () => {
    const { aws, api, judge } = awsFixture();
    new Bucket(aws, 'files', { key: new Key(aws, 'data') }).grantRead(api);
    const through = (service: string) => ({
      ...aliased('data'),
      'kms:ViaService': `${service}.eu-west-1.amazonaws.com`,
    });
    const contexts = [through('s3'), through('sqs'), aliased('data')];
    expect(contexts.map((context) => judge()('kms:Decrypt', someKey, context))).toEqual([true, false, false]);
  });

  test('of another region, or one that a table knows by alias only, is refused', () => {
    const { aws } = awsFixture();
    const far = Key.existing(aws, 'far', { arn: `arn:aws:kms:us-east-1:${ACCOUNT}:key/1234` });
    expect(refusal(() => new Queue(aws, 'jobs', { key: far }))).toMatch(/^key-region: it is in eu-west-1.*us-east-1/);
    expect(refusal(() => new Table(aws, 'carts', { ...id, key: Key.existing(aws, 'near') }))).toMatch(
      /^key-arn-needed/,
    );
  });
});

test('an existing resource is named by ARN, or by a Terraform reference', () => {
  const { aws, api, stack, synth } = awsFixture();
  const theirs = new SqsQueue(stack, 'theirs', { provider: aws.provider(stack) });
  Queue.existing(aws, 'referred', { arn: theirs.arn }).grantSend(api);
  Queue.existing(aws, 'far', { arn: 'arn:aws:sqs:us-east-1:210987654321:inbox' }).grantSend(api);
  const { resource, env } = synth();
  expect(JSON.parse(resource('aws_iam_role_policy.prod_aws_eu-1_shop_api').policy).Statement[0].Resource).toEqual([
    '${aws_sqs_queue.theirs.arn}',
    'arn:aws:sqs:us-east-1:210987654321:inbox',
  ]);
  expect(env('api').FAR_QUEUE_URL).toBe('https://sqs.us-east-1.amazonaws.com/210987654321/inbox');
  expect(env('api')).not.toHaveProperty('REFERRED_QUEUE_URL');
});

test.each<[string, (fixture: ReturnType<typeof awsFixture>) => unknown]>([
  ['a bucket named like an address', ({ aws }) => new Bucket(aws, '10.0.0.1')],
  ['an overlong queue name', ({ aws }) => new Queue(aws, 'q'.repeat(81))],
  ['an overlong role name', ({ aws }) => Role.existing(aws, 'r'.repeat(65))],
  ['a wildcard in an ARN', ({ aws }) => Topic.existing(aws, 'all', { arn: arn('sns', '*') })],
  ["another service's ARN", ({ aws }) => Queue.existing(aws, 'jobs', { arn: arn('sns', 'jobs') })],
  ['an action of every service', ({ aws, api }) => aws.grantStatement(api, { actions: ['*'], resources: ['*'] })],
  [
    'a misspelt operator',
    ({ aws, api }) => aws.grantStatement(api, { actions: ['a:B'], resources: ['*'], conditions: { StringEqual: {} } }),
  ],
])('%s is refused', (_name, declare) => {
  expect(refusal(() => declare(awsFixture()))).toMatch(/^invalid-prop/);
});

test('a raw statement keeps its conditions and variables, and one on every resource is a warning', () => {
  const { aws, api, judge, synth } = awsFixture();
  const conditions = { StringEquals: { 'ses:FromAddress': 'shop@example.com' } };
  aws.grantStatement(api, { actions: ['ses:SendEmail'], resources: ['*'], conditions });
  aws.grantStatement(api, { actions: ['s3:GetObjectTagging'], resources: [`${B}/\${aws:userid}/*`] });
  const may = judge();
  expect(
    ['shop', 'boss'].map((from) => may('ses:SendEmail', 'x', { 'ses:FromAddress': `${from}@example.com` })),
  ).toEqual([true, false]);
  expect(may('s3:GetObjectTagging', `${B}/me/a`, { 'aws:userid': 'me' })).toBe(true);
  expect(synth().access.findings).toMatchObject([{ rule: 'any-aws-resource', subject: 'ses:SendEmail' }]);
});

describe('an existing role', () => {
  test('gets a role in Vault and nothing in IAM but the right of Vault to assume it', () => {
    const { aws, api, synth } = awsFixture();
    Role.existing(aws, 'Reader').grantAssume(api);
    const { resources } = synth();
    expect(Object.values(resources('vault_aws_secret_backend_role'))).toMatchObject([
      { credential_type: 'assumed_role', role_arns: [`arn:aws:iam::${ACCOUNT}:role/Reader`] },
    ]);
    expect(resources('aws_iam_role')).toEqual({});
    expect(resources('aws_iam_role_policy').prod_aws_vault).toMatchObject({
      role: 'vault',
      policy: expect.stringContaining('role/Reader'),
    });
  });

  test("needs a name of its own beside the grantee's other credentials", () => {
    const declare = (options: object) => {
      const { aws, api, synth } = awsFixture();
      new Bucket(aws, 'files').grantRead(api);
      Role.existing(aws, 'reader').grantAssume(api, options);
      return synth().env('api');
    };
    expect(refusal(() => declare({}))).toContain('variable-collision');
    expect(declare({ name: 'reader', rename: { AWS_CONTAINER_CREDENTIALS_FULL_URI: 'READER_URL' } })).toMatchObject({
      AWS_CONTAINER_CREDENTIALS_FULL_URI: 'http://127.0.0.1:8098/aws.json',
      READER_URL: 'http://127.0.0.1:8098/reader.json',
    });
  });
});

test('a machine is a grantee like any other', () => {
  const { aws, platform, synth } = awsFixture();
  new Bucket(aws, 'files').grantRead(new Machine(platform, 'batch', { login: { mode: 'approle' } }));
  expect(
    allows(principalOf(synth(), 'prod/aws/sts/machine_batch'), { action: 's3:GetObject', resource: `${B}/a` }),
  ).toBe(true);
});

test('the order of grants, and a grant made twice, change nothing', () => {
  const build = (arrange: (grants: (() => unknown)[]) => (() => unknown)[]) => {
    const { aws, api, stack, workload, synth } = awsFixture({ vaultIdentity: { mode: 'user' } });
    const [files, carts, other] = [new Bucket(aws, 'files'), new Table(aws, 'carts', id), workload('other')];
    aws.useCredentials(other, { type: 'federation_token' });
    const refer = (name: string) =>
      Queue.existing(aws, name, { arn: new SqsQueue(stack, name, { provider: aws.provider(stack) }).arn });
    const [a, b] = [refer('a'), refer('b')];
    const grants = [api, other].flatMap((who) => [
      () => files.grantRead(who, { prefix: 'a/' }),
      () => files.grantReadWrite(who, { prefix: 'b/' }),
      () => carts.grantWrite(who),
      () => carts.grantRead(who),
      () => a.grantSend(who),
      () => b.grantSend(who),
    ]);
    for (const each of arrange(grants)) each();
    return synth().terraform;
  };
  expect(build((grants) => [...grants, ...grants].reverse())).toEqual(build((grants) => grants));
});
