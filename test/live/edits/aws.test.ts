// Edits of AWS resources and of Vault's identity, against moto.
import { IAM } from '@aws-sdk/client-iam';
import { S3 } from '@aws-sdk/client-s3';
import { AwsProvider } from '@cdktf/provider-aws/lib/provider';
import { type App, TerraformStack } from 'cdktf';
import { Machine, Platform } from 'grantline';
import { AwsAccount, type AwsAccountProps, Bucket, Key, KmsSeal, Queue, Secret, Table, Topic } from 'grantline/aws';
import { handOverKeys } from '../servers/aws-cli';
import { type LiveAws, startAws } from '../servers/moto';
import { type LiveVault, PRODUCT, startVault } from '../servers/vault';
import { Deployment } from '../support/deploy';
import { useServers } from '../support/servers';
import { expectRefused, guarded } from './support';

const servers = useServers();
const ACCOUNT = { accountId: '123456789012', region: 'eu-west-1' };
let aws: LiveAws, vault: LiveVault;

beforeAll(async () => {
  [aws, vault] = await Promise.all([startAws(servers), startVault(servers, { plugins: ['aws'] })]);
});

const platformIn = (app: App, name: string) =>
  new Platform(new TerraformStack(app, name), name, {
    vault: { address: vault.address, server: PRODUCT, plugins: ['aws'] },
  });

test('each resource and the seal are refused deletion, and keep their data when they move, are left and are taken over', async () => {
  const deployment = new Deployment(servers, { vault, aws });
  type Accounts = { old: AwsAccount; next: AwsAccount };
  const program = (declare: (accounts: Accounts) => unknown, seal?: object) => (app: App) => {
    const platform = platformIn(app, 'data');
    const [old, next] = ['old', 'next'].map(
      (id) => new AwsAccount(platform, id, { ...ACCOUNT, vaultIdentity: { mode: 'none' } }),
    );
    declare({ old: old!, next: next! });
    if (seal) new KmsSeal(platform, 'seal', { ...ACCOUNT, identity: { mode: 'instance-profile' }, ...seal });
  };
  const KINDS = [Bucket, Key, Queue, Secret, Topic, Table];
  const owned = (account: AwsAccount, props: object = {}) =>
    KINDS.map(
      (Kind: any) =>
        new Kind(account, Kind.name, {
          name: 'kept',
          ...(Kind === Table && { partitionKey: { name: 'id' } }),
          ...props,
        }),
    );

  await deployment.apply(program(({ old }) => owned(old), { name: 'unseal' }));
  const s3 = new S3(aws.config);
  const QueueUrl = `${aws.endpoint}/123456789012/kept`;
  await s3.putObject({ Bucket: 'kept', Key: 'a', Body: 'object' });
  await aws.call('dynamodb', 'PutItem', { TableName: 'kept', Item: { id: { S: 'item' } } });
  await aws.call('secretsmanager', 'PutSecretValue', { SecretId: 'kept', SecretString: 'value' });
  await aws.call('sqs', 'SendMessage', { QueueUrl, MessageBody: 'message' });
  const read = async () => [
    await (await s3.getObject({ Bucket: 'kept', Key: 'a' })).Body!.transformToString(),
    (await aws.call('dynamodb', 'Scan', { TableName: 'kept' })).Items,
    (await aws.call('secretsmanager', 'GetSecretValue', { SecretId: 'kept' })).SecretString,
    (await aws.call('sqs', 'GetQueueAttributes', { QueueUrl, AttributeNames: ['ApproximateNumberOfMessages'] }))
      .Attributes,
    (await aws.call('sns', 'ListTopics', {})).match(/arn:aws:sns[^<]+/g),
    await Promise.all(
      (await aws.call('kms', 'ListKeys', {})).Keys.map(({ KeyId }: any) => aws.call('kms', 'DescribeKey', { KeyId })),
    ),
    (await aws.call('kms', 'DescribeKey', { KeyId: 'alias/kept' })).KeyMetadata.KeyId,
  ];
  const data = await read();

  const labels = [
    ...['s3', 'kms', 'sqs', 'secretsmanager', 'sns', 'dynamodb'].map((service) => `${service} data/old/kept`),
    'KMS seal unseal',
  ];
  const all = new RegExp(labels.map((label) => `(?=.*${guarded(label).source})`).join(''));
  // The seal's provider goes with the seal. Terraform first asks for it back, and is then refused all the same.
  const keepsProvider = ({ old }: Accounts) =>
    new AwsProvider(old, 'seal', { alias: 'unseal_seal', region: ACCOUNT.region });
  await expectRefused(deployment, program(keepsProvider), all);

  const seal = { name: 'renamed', formerly: { name: 'unseal' } };
  await deployment.apply(program(({ old, next }) => owned(next, { formerly: { account: old } }), seal));
  await deployment.apply(
    program(({ next }) => KINDS.map((Kind) => Kind.existing(next, Kind.name, { name: 'kept' })), seal),
  );
  // The accounts' boundaries and the seal's key are all that is left.
  expect(deployment.state().match(/(?<="type": ")aws_\w+/g)).toEqual([
    'aws_iam_policy',
    'aws_iam_policy',
    'aws_kms_key',
  ]);
  await deployment.apply(program(({ next }) => owned(next, { takeOver: true }), seal));
  await deployment.expectEmptyPlan();
  expect(await read()).toEqual(data);
});

test("when Vault's identity changes between a role and a user, the engine keeps its roles", async () => {
  const trust = { Effect: 'Allow', Action: 'sts:AssumeRole', Principal: { Service: 'ec2.amazonaws.com' } };
  const AssumeRolePolicyDocument = JSON.stringify({ Version: '2012-10-17', Statement: [trust] });
  await new IAM(aws.config).createRole({ RoleName: 'vault', AssumeRolePolicyDocument });
  const deployment = new Deployment(servers, { vault, aws });
  const program = (props: Pick<AwsAccountProps, 'vaultIdentity' | 'allowDestroy'>) => (app: App) => {
    const platform = platformIn(app, 'prod');
    const account = new AwsAccount(platform, 'aws', {
      ...ACCOUNT,
      vaultEndpoints: { iam: aws.endpoint, sts: aws.endpoint },
      ...props,
    });
    Bucket.existing(account, 'archive').grantRead(new Machine(platform, 'app', { login: { mode: 'approle' } }));
  };
  const role = program({ vaultIdentity: { mode: 'role', arn: 'arn:aws:iam::123456789012:role/vault' } });
  const issue = async () => (await vault.api('GET', deployment.report.grants[0]!.credentialPath!)).data;

  await deployment.apply(role);
  await deployment.apply(program({ vaultIdentity: { mode: 'user' }, allowDestroy: true }));
  await handOverKeys(servers, deployment);
  expect(await issue()).toHaveProperty('security_token');

  await deployment.apply(role);
  expect(await issue()).toHaveProperty('security_token');
  expect((await vault.api('GET', 'prod/aws/config/root')).data.access_key).toBe('');
  await deployment.expectEmptyPlan();
});
