// A resource's variables are enough to reach it, wherever it is.
import { TerraformStack } from 'cdktf';
import { Namespace, Workload } from 'grantline';
import { Bucket, Key, Queue, Secret, Table, Topic } from 'grantline/aws';
import { ACCOUNT, awsFixture, refusal } from '../fixture';

const far = (service: string, resource: string) => `arn:aws:${service}:us-east-1:210987654321:${resource}`;

test('in another account and region', () => {
  const { aws, api, synth } = awsFixture();
  const key = Key.existing(aws, 'data', { arn: far('kms', 'key/1234') });
  key.grantDecrypt(api, { keyArn: true });
  Bucket.existing(aws, 'files', { key }).grantRead(api);
  Table.existing(aws, 'carts', { arn: far('dynamodb', 'table/carts') }).grantRead(api);
  Queue.existing(aws, 'jobs', { arn: far('sqs', 'jobs') }).grantSend(api);
  Topic.existing(aws, 'events', { arn: far('sns', 'events') }).grantPublish(api);
  Secret.existing(aws, 'stripe', { arn: far('secretsmanager', 'secret:stripe-a1B2c3'), key }).grantRead(api);
  expect(synth().env('api')).toMatchObject({
    DATA_KEY_ID: far('kms', 'key/1234'),
    DATA_KEY_ARN: far('kms', 'key/1234'),
    FILES_BUCKET: 'files',
    CARTS_TABLE: far('dynamodb', 'table/carts'),
    JOBS_QUEUE_URL: 'https://sqs.us-east-1.amazonaws.com/210987654321/jobs',
    EVENTS_TOPIC_ARN: far('sns', 'events'),
    STRIPE_SECRET_ID: far('secretsmanager', 'secret:stripe-a1B2c3'),
    ...Object.fromEntries(
      ['DATA', 'FILES', 'CARTS', 'JOBS', 'EVENTS', 'STRIPE'].map((name) => [`${name}_REGION`, 'us-east-1']),
    ),
    AWS_REGION: 'eu-west-1',
  });
});

test('in another region of the account, with its key there', () => {
  const { aws, api, judge, synth } = awsFixture();
  const region = 'us-east-1';
  Table.existing(aws, 'carts', { region }).grantRead(api);
  Bucket.existing(aws, 'files', { region, key: Key.existing(aws, 'data', { region }) }).grantRead(api);
  expect(synth().env('api')).toMatchObject({ CARTS_TABLE: 'carts', CARTS_REGION: region, FILES_REGION: region });
  expect(judge()('dynamodb:GetItem', `arn:aws:dynamodb:${region}:${ACCOUNT}:table/carts`)).toBe(true);
  const context = { 'kms:ResourceAliases': ['alias/data'], 'kms:ViaService': `s3.${region}.amazonaws.com` };
  expect(judge()('kms:Decrypt', `arn:aws:kms:${region}:${ACCOUNT}:key/1`, context)).toBe(true);
});

test('<NAME>_REGION breaks no program that has that name already', () => {
  const { aws, workload, synth } = awsFixture();
  const web = workload('web', { env: { FILES_REGION: 'mine' } });
  new Bucket(aws, 'files').grantRead(web);
  new Queue(aws, 'orders').grantSend(web);
  Table.existing(aws, 'table', { name: 'orders', region: 'us-east-1' }).grantRead(web);
  Topic.existing(aws, 'aws', { region: 'us-east-1' }).grantPublish(web);
  const { env, access } = synth();
  expect(env('web')).toMatchObject({ FILES_REGION: 'mine', AWS_REGION: 'eu-west-1' });
  expect(env('web')).not.toHaveProperty('ORDERS_REGION');
  expect(access.findings).toMatchObject([{ rule: 'region-variable-left-out', subject: 'ORDERS_REGION' }]);
});

describe('keyArn', () => {
  const variable = (terraform: unknown) =>
    /"name":"DATA_KEY_ARN","value":"([^"]+)"/.exec(JSON.stringify(terraform))?.[1];

  test('names the key itself, also where the same grant is made without it', () => {
    const { aws, api, synth } = awsFixture();
    const key = new Key(aws, 'data');
    key.grantDecrypt(api);
    key.grantDecrypt(api, { keyArn: true });
    expect(variable(synth().terraform)).toBe('${aws_kms_key.prod_aws_data.arn}');
  });

  test('is looked up by the alias from another stack', () => {
    const { app, aws, cluster, synth } = awsFixture();
    const team = new Namespace(new TerraformStack(app, 'team'), 'team', { cluster });
    new Key(aws, 'data').grantEncryptDecrypt(new Workload(team, 'job', { image: 'example/job:1' }), { keyArn: true });
    expect(variable(synth().terraform.team)).toBe('${data.aws_kms_alias.prod_aws_data_eu-1_team_job.target_key_arn}');
  });

  test('is refused where kubectl applies the workload', () => {
    const { aws, api } = awsFixture({}, { cluster: { apply: 'kubectl' } });
    expect(refusal(() => new Key(aws, 'data').grantDecrypt(api, { keyArn: true }))).toMatch(/^key-arn-needed/);
  });
});
