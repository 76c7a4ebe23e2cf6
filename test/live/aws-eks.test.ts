// AWS as a team on EKS uses it, against moto. Nothing stands at the address of EKS's agent, and no pod calls it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { IAM } from '@aws-sdk/client-iam';
import { S3 } from '@aws-sdk/client-s3';
import { type App, TerraformStack } from 'cdktf';
import { Machine, Platform } from 'grantline';
import { AwsAccount, Bucket, Key, Queue, Secret, Topic } from 'grantline/aws';
import { IDLE, nodeImage } from './node/images';
import { borrowNode } from './node/pool';
import { awsCli } from './servers/aws-cli';
import { type LiveAws, startAws } from './servers/moto';
import { withShortSessions } from './servers/short-sessions';
import { type LiveVault, PRODUCT, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';
import { slowTest } from './support/slow';

const ACCOUNT = { accountId: '123456789012', region: 'eu-west-1' };
const WITHOUT_VAULT = { ...ACCOUNT, vaultIdentity: { mode: 'none' } } as const;
const allowDestroy = true;

const servers = useServers();
let aws: LiveAws, iam: IAM;

beforeAll(async () => {
  aws = await startAws(servers);
  iam = new IAM(aws.config);
});

const platformIn = (app: App, name: string, vault: LiveVault) =>
  new Platform(new TerraformStack(app, name), name, {
    vault: { address: vault.address, server: PRODUCT, plugins: ['aws'] },
  });

test("with Pod Identity, the SDK presents a token of the ServiceAccount that its role trusts, and knows its key's ARN", async () => {
  const cluster = await borrowNode(servers);
  const vault = await startVault(servers, { inCluster: cluster });
  cluster.provideImages({ 'example/app': nodeImage(servers, join(__dirname, 'clients/aws.ts'), IDLE) });
  const deployment = new Deployment(servers, { vault, aws, clusters: [cluster] });
  await deployment.apply((app) => {
    const { platform, workload } = liveProgram(app, { vault, cluster }, { cluster: { eksName: 'eks-1' } });
    new Key(new AwsAccount(platform, 'aws', WITHOUT_VAULT), 'data').grantDecrypt(workload('web'), { keyArn: true });
  });

  const pod = await cluster.pods.ready('shop', 'web');
  const token = JSON.parse(await pod.exec(['node', '/app/main.js', 'tokenForAgent']));
  const { status } = await cluster.api('POST', '/apis/authentication.k8s.io/v1/tokenreviews', {
    spec: { token, audiences: ['pods.eks.amazonaws.com'] },
  });
  expect(status.user.extra['authentication.kubernetes.io/pod-name']).toEqual([pod.name]);
  const [namespace, serviceAccount] = status.user.username.split(':').slice(2);

  const { Role } = await iam.getRole({ RoleName: `prod_${cluster.name}_shop_web` });
  const listed = await awsCli(servers, aws, ['eks', 'list-pod-identity-associations', '--cluster-name', 'eks-1']);
  expect(JSON.parse(listed).associations).toMatchObject([{ clusterName: 'eks-1', namespace, serviceAccount }]);
  expect(JSON.parse(decodeURIComponent(Role!.AssumeRolePolicyDocument!)).Statement[0].Condition).toMatchObject({
    StringEquals: {
      'aws:RequestTag/kubernetes-namespace': namespace,
      'aws:RequestTag/kubernetes-service-account': serviceAccount,
    },
  });

  const { KeyMetadata } = await aws.call('kms', 'DescribeKey', { KeyId: 'alias/data' });
  expect((await pod.exec(['node', '-p', 'process.env.DATA_KEY_ARN'])).trim()).toBe(KeyMetadata.Arn);
  await deployment.expectEmptyPlan();
});

slowTest(
  "Vault signs for each service's region, and the CLI does with its credentials what a verb promises",
  6,
  async () => {
    const [vault, gate] = await Promise.all([
      startVault(servers, { plugins: ['aws'] }),
      withShortSessions(servers, aws, 900),
    ]);
    const trust = { Effect: 'Allow', Action: 'sts:AssumeRole', Principal: { Service: 'ec2.amazonaws.com' } };
    const AssumeRolePolicyDocument = JSON.stringify({ Version: '2012-10-17', Statement: [trust] });
    await iam.createRole({ RoleName: 'vault', AssumeRolePolicyDocument });
    const deployment = new Deployment(servers, { vault, aws: gate });
    const declare = (app: App) => {
      const platform = platformIn(app, 'tools', vault);
      const account = new AwsAccount(platform, 'aws', {
        ...ACCOUNT,
        vaultIdentity: { mode: 'role', arn: 'arn:aws:iam::123456789012:role/vault' },
        vaultEndpoints: { iam: gate.endpoint, sts: gate.endpoint },
      });
      const machine = (name: string) => new Machine(platform, name, { login: { mode: 'approle' } });
      const [files, user] = [new Bucket(account, 'files', { allowDestroy }), machine('user')];
      account.useCredentials(user, { type: 'iam_user' });
      files.grantRead(user, { versions: true });
      files.grantReadWrite(machine('copier'), { prefix: 'daily/*' });
      new Secret(account, 'stripe', { allowDestroy });
    };
    await deployment.apply(declare);
    await deployment.expectEmptyPlan();

    gate.signedFor.clear();
    const issue = async (path: string) => (await vault.api('GET', `tools/aws/${path}`)).data;
    const [copier, user] = [await issue('sts/machine_copier'), await issue('creds/machine_user_iam-user')];
    expect([...gate.signedFor].sort()).toEqual(['eu-west-1/sts', 'us-east-1/iam']);

    const s3 = new S3(aws.config);
    await s3.putBucketVersioning({ Bucket: 'files', VersioningConfiguration: { Status: 'Enabled' } });
    const { VersionId } = await s3.putObject({ Bucket: 'files', Key: 'daily/old', Body: 'first' });
    await s3.putObject({ Bucket: 'files', Key: 'daily/old', Body: 'second' });
    const [large, out] = ['large', 'out'].map((name) => join(deployment.folder, name));
    writeFileSync(large!, Buffer.alloc(9 << 20));
    const version = `s3api get-object --bucket files --key daily/old --version-id ${VersionId} ${out}`;
    const commands: [credentials: typeof user, command: string, works: boolean][] = [
      [copier, `s3 cp ${large} s3://files/daily/a`, true],
      [copier, 's3 cp s3://files/daily/a s3://files/daily/b', true],
      [copier, 's3api put-object-tagging --bucket files --key daily/b --tagging TagSet=[{Key=a,Value=b}]', true],
      [copier, 's3api get-object-tagging --bucket files --key daily/b', true],
      [copier, 's3api get-bucket-location --bucket files', true],
      [copier, 's3 cp s3://files/daily/a s3://files/weekly/b', false],
      [copier, version, false],
      [user, version, true],
      [user, 's3 rm s3://files/daily/a', false],
    ];
    await aws.enforcePolicies(true);
    const seen: [string, unknown][] = [];
    for (const [credentials, command] of commands) {
      const result = awsCli(servers, aws, command.split(' '), credentials);
      seen.push([
        command,
        await result.then(
          () => true,
          ({ message }) => (/AccessDenied/.test(message) ? false : message),
        ),
      ]);
    }
    await aws.enforcePolicies(false);
    expect(seen).toEqual(commands.map(([, command, works]) => [command, works]));

    // The secret's name is free again, and so is that of the boundary which the IAM user had.
    await deployment.destroy();
    await deployment.apply(declare);
    await deployment.expectEmptyPlan();
  },
);

// The provider waits half a minute at each change of a queue.
slowTest(
  'a topic delivers to the queue of another stack, which gives up on a message, until the line is removed',
  12,
  async () => {
    const vault = await startVault(servers);
    const deployment = new Deployment(servers, { vault, aws });
    const program = (isWired: boolean) => (app: App) => {
      const account = new AwsAccount(platformIn(app, 'events', vault), 'aws', WITHOUT_VAULT);
      const [shop, billing] = [new TerraformStack(app, 'shop'), new TerraformStack(app, 'billing')];
      const [props, key] = [{ account, allowDestroy }, new Key(account, 'messages', { allowDestroy })];
      const [events, failed] = [new Topic(shop, 'events', props), new Queue(billing, 'failed', props)];
      const deadLetterQueue = isWired ? { queue: failed, maxReceiveCount: 1 } : undefined;
      const work = new Queue(billing, 'work', { ...props, key, deadLetterQueue });
      const filter = { filterPolicy: { kind: ['order'] }, filterPolicyScope: 'MessageBody' } as const;
      if (isWired) events.deliverTo(work, { rawMessageDelivery: true, ...filter });
    };
    const TopicArn = 'arn:aws:sns:eu-west-1:123456789012:events';
    const publish = (kind: string) => aws.call('sns', 'Publish', { TopicArn, Message: JSON.stringify({ kind }) });
    const onQueue = (name: string, operation: string, input: object) =>
      aws.call('sqs', operation, { QueueUrl: `${aws.endpoint}/123456789012/${name}`, ...input });
    const receive = async (name: string) => {
      const { Messages = [] } = await onQueue(name, 'ReceiveMessage', {
        VisibilityTimeout: 0,
        MaxNumberOfMessages: 10,
      });
      return Messages.map(({ Body }: { Body: string }) => JSON.parse(Body).kind);
    };
    const policies = async () => {
      const { Attributes } = await onQueue('work', 'GetQueueAttributes', { AttributeNames: ['All'] });
      const { KeyId } = (await aws.call('kms', 'DescribeKey', { KeyId: 'alias/messages' })).KeyMetadata;
      const { Policy } = await aws.call('kms', 'GetKeyPolicy', { KeyId, PolicyName: 'default' });
      return [Attributes.Policy?.includes(TopicArn), Policy.includes(TopicArn), Attributes.RedrivePolicy].map(Boolean);
    };

    await deployment.apply(program(true));
    await deployment.expectEmptyPlan();
    await Promise.all(['order', 'newsletter'].map(publish));
    expect(await policies()).toEqual([true, true, true]);
    expect([await receive('work'), await receive('work'), await receive('failed')]).toEqual([['order'], [], ['order']]);

    await deployment.apply(program(false));
    await deployment.expectEmptyPlan();
    await publish('order');
    expect([await receive('work'), await policies()]).toEqual([[], [false, false, false]]);
  },
);
