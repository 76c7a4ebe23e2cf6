// A value as people paste it gives the output of the clean one, or an error whose fix works.
import { type AwsAccountProps, Bucket, Key, Queue, Role, Secret, Table } from 'grantline/aws';
import { ACCOUNT, awsFixture, refusal, VAULT_ROLE } from '../fixture';

type Fixture = ReturnType<typeof awsFixture>;
const arn = (service: string, resource: string) => `arn:aws:${service}:eu-west-1:${ACCOUNT}:${resource}`;

function output(declare: (fixture: Fixture) => unknown, props?: Partial<AwsAccountProps>) {
  const fixture = awsFixture(props);
  declare(fixture);
  return [fixture.synth().terraform, fixture.synth().yaml];
}

const within = (prefix?: string) => (fixture: Fixture) =>
  new Bucket(fixture.aws, 'files').grantRead(fixture.api, { prefix });

test.each([
  ['daily/*', 'daily/'],
  ['daily/**', 'daily/'],
  ['*', undefined],
])('the prefix %j is %j', (pasted, clean) => {
  expect(output(within(pasted))).toEqual(output(within(clean)));
});

test.each(['daily', '/daily/*', 's3://files/daily', '/a/b'])('the fix for the prefix %j is accepted', (prefix) => {
  const [, fix] = /; write "(.+)"$/.exec(refusal(() => output(within(prefix))))!;
  expect(JSON.stringify(output(within(fix)))).toContain(`files/${fix}*`);
});

test.each(['', 'daily*', '*/daily/', 'daily/*.csv'])('the prefix %j is refused', (prefix) => {
  expect(refusal(() => output(within(prefix)))).toMatch(/^invalid-prop: prefix is/);
});

test.each<Partial<AwsAccountProps>>([
  { accountId: '1234-5678-9012' },
  { region: ' EU-West-1\n' },
  { vaultIdentity: { mode: 'role', arn: `${VAULT_ROLE}\n` } },
])('an account with %j is the clean one', (props) => {
  expect(output(within(), props)).toEqual(output(within()));
});

test.each<[string, string, (fixture: Fixture, name: string) => unknown]>([
  ['s3://files/', 'files', ({ aws, api }, name) => Bucket.existing(aws, 'it', { name }).grantRead(api)],
  ['arn:aws:s3:::files', 'files', ({ aws, api }, name) => Bucket.existing(aws, 'it', { name }).grantRead(api)],
  ['AcmeReports', 'acme-reports', ({ aws, api }, id) => new Bucket(aws, id).grantRead(api)],
  ['alias/data', 'data', ({ aws, api }, name) => new Key(aws, 'it', { name }).grantDecrypt(api)],
  [arn('kms', 'alias/data'), 'data', ({ aws, api }, name) => Key.existing(aws, name).grantDecrypt(api)],
  [arn('dynamodb', 'table/carts'), 'carts', ({ aws, api }, name) => Table.existing(aws, name).grantRead(api)],
  [`arn:aws:iam::${ACCOUNT}:role/ops`, 'ops', ({ aws, api }, name) => Role.existing(aws, name).grantAssume(api)],
  [
    `https://sqs.eu-west-1.amazonaws.com/${ACCOUNT}/jobs`,
    'jobs',
    ({ aws, api }, name) => Queue.existing(aws, name).grantSend(api),
  ],
])('%s is %s', (pasted, clean, declare) => {
  expect(output((fixture) => declare(fixture, pasted))).toEqual(output((fixture) => declare(fixture, clean)));
});

test.each([
  ['eusc-de-east-1', 'aws-eusc', 'amazonaws.eu'],
  ['us-gov-west-1', 'aws-us-gov', 'amazonaws.com'],
  ['cn-northwest-1', 'aws-cn', 'amazonaws.com.cn'],
  ['ap-southeast-7', 'aws', 'amazonaws.com'],
])('the region %s is in the partition %s', (region, partition, domain) => {
  const { aws, api, synth } = awsFixture({ region, vaultIdentity: { mode: 'user' } });
  const jobs = new Queue(aws, 'jobs');
  jobs.grantSend(api);
  expect(jobs.arn).toBe(`arn:${partition}:sqs:${region}:${ACCOUNT}:jobs`);
  expect(synth().env('api').JOBS_QUEUE_URL).toBe(`https://sqs.${region}.${domain}/${ACCOUNT}/jobs`);
  expect(new Set(JSON.stringify(synth().terraform).match(/(?<=arn:)[\w-]+/g))).toEqual(new Set([partition]));
  expect(synth().access.findings).toEqual([]);
});

test.each<[RegExp, (fixture: Fixture) => unknown]>([
  [/^invalid-prop: region is "eu-west-1a"/, ({ account }) => account('a', { region: 'eu-west-1a' })],
  [/^other-partition: vaultIdentity.arn/, ({ account }) => account('a', { region: 'eusc-de-east-1' })],
  [/^other-partition: region/, ({ aws }) => Bucket.existing(aws, 'files', { region: 'cn-north-1' })],
  [/^invalid-prop: region/, ({ aws }) => Queue.existing(aws, 'jobs', { arn: arn('sqs', 'jobs'), region: 'us-east-1' })],
  [/^invalid-prop: props is null/, ({ aws }) => new Queue(aws, 'jobs', null as never)],
  [/^invalid-name: S3 reserves/, ({ aws }) => new Bucket(aws, 'amzn-s3-demo-bucket')],
  [/^invalid-name: .*Secret.existing/, ({ aws }) => new Secret(aws, 'rds!db-1')],
  [/^key-arn-needed/, ({ aws }) => Key.existing(aws, 'arn:aws:kms:eu-west-1:210987654321:alias/data')],
  [
    /^invalid-prop: partitionKey.name/,
    ({ aws }) => new Table(aws, 'carts', { partitionKey: { name: 'é'.repeat(128) } }),
  ],
  [/service-linked/, ({ aws }) => Role.existing(aws, `arn:aws:iam::${ACCOUNT}:role/aws-service-role/a/b`)],
  [
    /^other-account: boundary.arn/,
    ({ account }) => {
      const policy = { Statement: { Effect: 'Allow', Action: '*', Resource: '*' } };
      return account('a', { boundary: { arn: 'arn:aws:iam::210987654321:policy/company', policy } });
    },
  ],
])('what AWS would refuse later is refused with %s', (expected, declare) => {
  expect(refusal(() => declare(awsFixture()))).toMatch(expected);
});

test.each<[string, (fixture: Fixture) => unknown]>([
  ['unknown-region', ({ account }) => account('a', { region: 'eu-wets-1' })],
  ['key-id-as-alias', ({ aws }) => Key.existing(aws, '1234abcd-12ab-34cd-56ef-1234567890ab')],
  [
    'shared-secret-without-key',
    ({ aws }) => Secret.existing(aws, 'arn:aws:secretsmanager:eu-west-1:210987654321:secret:rds!db-1-a1B2c3'),
  ],
])('what is unlikely to work is the warning %s', (rule, declare) => {
  const fixture = awsFixture();
  declare(fixture);
  expect(fixture.synth().access.findings).toMatchObject([{ rule, severity: 'warning' }]);
});
