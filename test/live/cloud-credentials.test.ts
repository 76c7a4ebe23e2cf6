import { realpathSync } from 'node:fs';
import { join } from 'node:path';
import { IAM } from '@aws-sdk/client-iam';
import { S3 } from '@aws-sdk/client-s3';
import type { App } from 'cdktf';
import { Duration } from 'grantline';
import { AwsAccount, Bucket, Key, Queue, Secret, Table, Topic, vkccSidecar } from 'grantline/aws';
import { declareApp } from '../support/apps';
import { IDLE, nodeImage } from './node/images';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { handOverKeys } from './servers/aws-cli';
import { startGoogle } from './servers/google';
import { type LiveAws, startAws } from './servers/moto';
import { type ShortSessions, withShortSessions } from './servers/short-sessions';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { liveProgram, localAddresses, loginAs } from './support/program';
import { useServers } from './support/servers';
import { sitePackages, VENV } from './support/tools';

const ACCOUNT = '123456789012';
const BOTO = ['boto3', 'botocore', 'dateutil', 'jmespath', 's3transfer', 'six.py', 'urllib3'];
type Sdk = 'JavaScript' | 'Python';

const servers = useServers();
let cluster: NodeCluster, vault: LiveVault, moto: LiveAws, aws: ShortSessions, iam: IAM, pods: Pods;
let python: string;

/** Runs a command of test/live/clients/aws.* in the pod of `<namespace>/<name>`. */
async function run(sdk: Sdk, workload: string, ...args: string[]): Promise<any> {
  const pod = await pods.ready(...(workload.split('/') as [string, string]));
  const command = sdk === 'Python' ? [python, '/app/main.py'] : ['node', '/app/main.js'];
  return JSON.parse(await pod.exec([...command, ...args]));
}

/** A session of the test's length can end a moment before the agent replaces it. */
const whoami = (sdk: Sdk, workload: string): Promise<string> => eventually(() => run(sdk, workload, 'whoami'));

beforeAll(async () => {
  const google = await startGoogle(servers);
  [cluster, moto] = await Promise.all([borrowNode(servers), startAws(servers)]);
  vault = await startVault(servers, { inCluster: cluster, plugins: ['aws', 'gcp'], pluginEnv: google.pluginEnv });
  aws = await withShortSessions(servers, moto, 40);
  iam = new IAM(moto.config);
  python = realpathSync(join(VENV, 'bin/python'));
  const library = (await servers.run(python, ['-c', 'import sysconfig; print(sysconfig.get_path("stdlib"))'])).trim();
  const app = nodeImage(servers, join(__dirname, 'clients/aws.ts'), {
    ...IDLE,
    files: {
      [python]: python,
      [library]: library,
      ...Object.fromEntries(BOTO.map((name) => [`/app/packages/${name}`, sitePackages(name)])),
      '/app/main.py': join(__dirname, 'clients/aws.py'),
    },
    exclude: ['site-packages', 'test', 'config-*', '*.opt-?.pyc'],
    env: { AWS_ENDPOINT_URL: aws.endpoint, PYTHONPATH: '/app/packages' },
  });
  ({ pods } = cluster);
  cluster.provideImages({
    ...Object.fromEntries(['api', 'resizer', 'invoices', 'app'].map((name) => [`example/${name}`, app])),
    'quay.io/utilitywarehouse/vault-kube-cloud-credentials': nodeImage(servers, join(__dirname, 'clients/vkcc.ts')),
  });
});

describe('apps/cloud-credentials.ts', () => {
  let deployment: Deployment;

  beforeAll(async () => {
    const trust = { Effect: 'Allow', Action: 'sts:AssumeRole', Principal: { AWS: `arn:aws:iam::${ACCOUNT}:root` } };
    const AssumeRolePolicyDocument = JSON.stringify({ Version: '2012-10-17', Statement: [trust] });
    for (const RoleName of ['vault', 'billing-invoices']) await iam.createRole({ RoleName, AssumeRolePolicyDocument });
    deployment = new Deployment(servers, { vault, aws, clusters: [cluster] });
    await deployment.apply((app) => declareApp('cloud-credentials', app, localAddresses({ vault, cluster })));
  });

  test('both SDKs work past the end of their first session, and are never told a later one than the true one', async () => {
    const results = await Promise.all(
      (['JavaScript', 'Python'] as const).map((sdk) => run(sdk, 'shop/api', 'outlast', 'originals/a')),
    );
    for (const { told, lastWrite } of results) {
      const sessions = Object.entries<number>(told).map(([key, end]) => ({ end, trueEnd: aws.expiries.get(key)! }));
      expect(sessions.length).toBeGreaterThan(1);
      expect(lastWrite).toBeGreaterThan(sessions[0]!.trueEnd);
      for (const { end, trueEnd } of sessions) expect(end).toBeLessThanOrEqual(trueEnd);
    }
  });

  test('one pod has credentials of both clouds, and nothing outside it reaches their endpoint', async () => {
    const [api, other] = [await pods.ready('shop', 'api'), await pods.ready('shop', 'resizer')];
    const get = (host: string) => ['wget', '-qO-', `http://${host}:8098/aws.json`];
    expect(await api.read('/var/run/secrets/grantline/gcp-shop-analytics-access-token.json')).toContain('ya29.');
    expect(await api.exec(get('127.0.0.1'))).toContain('AccessKeyId');
    await expect(other.exec(get(api.ip))).rejects.toThrow('refused');
    // No NetworkPolicy stops the node.
    await expect(request(`http://${await pods.fromNode(api.ip, 8098)}/aws.json`)).rejects.toThrow();
  });

  test.each(['JavaScript', 'Python'] as const)(
    '%s assumes a role directly, with a token that the role trusts',
    async (sdk) => {
      expect(await whoami(sdk, 'shop/resizer')).toContain('assumed-role/prod_eu-1_shop_resizer/');
      const token = aws.asked.findLast((each) => each.has('WebIdentityToken'))!.get('WebIdentityToken')!;
      const { aud, sub } = JSON.parse(Buffer.from(token.split('.')[1]!, 'base64url').toString());
      const { Role } = await iam.getRole({ RoleName: 'prod_eu-1_shop_resizer' });
      expect(JSON.parse(decodeURIComponent(Role!.AssumeRolePolicyDocument!)).Statement[0].Condition).toEqual({
        StringEquals: { 'oidc.example.com/eu-1:aud': aud[0], 'oidc.example.com/eu-1:sub': sub },
      });
    },
  );

  test("a message goes from one pod to the other by the queue's variable", async () => {
    await eventually(() => run('Python', 'shop/api', 'send', 'resize a'));
    expect(await run('Python', 'shop/resizer', 'receive')).toBe('resize a');
  });

  test("an annotation gives its role, for the time that it names, and nobody else's", async () => {
    expect(await whoami('JavaScript', 'billing/invoices')).toContain('assumed-role/billing-invoices/');
    const asked = aws.asked.find((each) => each.get('RoleArn')?.endsWith('/billing-invoices'))!;
    expect(asked.get('DurationSeconds')).toBe('1800');

    const invoices = await loginAs({ vault, cluster }, 'billing', 'invoices');
    const own = 'prod/aws/sts/eu-1_billing_invoices_role_billing-invoices';
    const paths = [
      own,
      `${own}?role_arn=arn:aws:iam::${ACCOUNT}:role/prod_eu-1_shop_api`,
      'prod/aws/sts/eu-1_shop_api',
    ];
    const replies = await Promise.all(paths.map((path) => invoices.call('GET', path)));
    expect(replies.map(({ status }) => status)).toEqual([200, 400, 403]);
  });

  test('S3 takes a write within the prefix, and refuses one outside it', async () => {
    const api = await loginAs({ vault, cluster }, 'shop', 'api');
    const { data } = await api.api('GET', 'prod/aws/sts/eu-1_shop_api');
    const credentials = {
      accessKeyId: data.access_key,
      secretAccessKey: data.secret_key,
      sessionToken: data.security_token,
    };
    const s3 = new S3({ ...moto.config, credentials });
    const put = (Key: string) =>
      s3.putObject({ Bucket: 'acme-uploads', Key, Body: 'x' }).then(
        () => 'written',
        ({ name }) => name,
      );
    await moto.enforcePolicies(true);
    const results = await Promise.all(['originals/b', 'thumbnails/b', 'originals-2/b'].map(put));
    await moto.enforcePolicies(false);
    expect(results).toEqual(['written', 'AccessDenied', 'AccessDenied']);
    await deployment.expectEmptyPlan();
  });
});

describe('Vault as an IAM user', () => {
  const UserName = 'stage_aws_vault';
  let deployment: Deployment;

  function declare(app: App, { hours = 1 } = {}): void {
    const { platform, workload } = liveProgram(
      app,
      { vault, cluster },
      { name: 'stage', vault: { plugins: ['aws'] }, cluster: { path: 'kubernetes' } },
    );
    const account = new AwsAccount(platform, 'aws', {
      accountId: ACCOUNT,
      region: 'eu-west-1',
      path: 'aws',
      vaultIdentity: { mode: 'user' },
      allowDestroy: true,
      vaultEndpoints: { iam: moto.endpoint, sts: moto.endpoint },
    });
    const key = new Key(account, 'stage-data', { allowDestroy: true });
    const props = { key, allowDestroy: true };
    const [federated, user, legacy] = [
      workload('federated'),
      workload('user', { token: { maxTtl: Duration.hours(1) } }),
      workload('legacy'),
    ];
    account.useCredentials(federated, { type: 'federation_token', ttl: Duration.hours(hours + 1) });
    account.useCredentials(user, { type: 'iam_user' });
    account.useCredentials(legacy, { delivery: vkccSidecar() });
    new Bucket(account, 'stage-files', props).grantRead(federated);
    new Table(account, 'carts', { ...props, partitionKey: { name: 'id' } }).grantReadWrite(federated);
    new Queue(account, 'orders.fifo', props).grantSend(user);
    new Topic(account, 'events', props).grantPublish(user);
    new Secret(account, 'stage/stripe', props).grantRead(legacy);
  }

  const keys = async () => (await iam.listAccessKeys({ UserName })).AccessKeyMetadata!.map((key) => key.AccessKeyId);
  const held = async () => (await vault.api('GET', 'aws/config/root')).data.access_key;
  const issuedUsers = async () => (await iam.listUsers({ PathPrefix: '/grantline/stage/aws/' })).Users!;

  beforeAll(async () => {
    deployment = new Deployment(servers, { vault, aws: moto, clusters: [cluster] });
    await Promise.all([deployment.apply(declare), handOverKeys(servers, deployment)]);
  });

  test.each(['JavaScript', 'Python'] as const)(
    '%s takes a federation token, and the key of an IAM user',
    async (sdk) => {
      const arns = await Promise.all(['stage/federated', 'stage/user'].map((each) => whoami(sdk, each)));
      expect(arns[0]).not.toBe(arns[1]);
      expect(arns[1]).toContain(':user/grantline/stage/aws/vault-');
      const served = await (
        await pods.ready('stage', 'federated')
      ).exec(['wget', '-qO-', 'http://127.0.0.1:8098/aws.json']);
      expect(Date.parse(JSON.parse(served).Expiration) - Date.now()).toBeGreaterThan(1.5 * 3600_000);
    },
  );

  test('an IAM user is not promised beyond the token with which it is deleted, and is never extended', async () => {
    const served = await (await pods.ready('stage', 'user')).exec(['wget', '-qO-', 'http://127.0.0.1:8098/aws.json']);
    const tokens = await Promise.all(
      (await vault.list('auth/token/accessors')).map((accessor) =>
        vault.api('POST', 'auth/token/lookup-accessor', { accessor }),
      ),
    );
    const { creation_time: created } = tokens.find(({ data }) => data.meta?.role === 'stage_user').data;
    expect(Date.parse(JSON.parse(served).Expiration) / 1000).toBe(created + 3600 - 2);

    const prefix = `aws/creds/${cluster.name}_stage_user_iam-user`;
    const lease_id = `${prefix}/${(await vault.list(`sys/leases/lookup/${prefix}`))[0]}`;
    await vault.api('PUT', 'sys/leases/renew', { lease_id, increment: '2h' });
    const { issue_time, expire_time } = (await vault.api('PUT', 'sys/leases/lookup', { lease_id })).data;
    expect(Date.parse(expire_time) - Date.parse(issue_time)).toBeLessThan(3605_000);
  });

  test("the sidecar of vault-kube-cloud-credentials logs in and reads under its own role's name", async () => {
    expect(await whoami('Python', 'stage/legacy')).toContain(`assumed-role/stage_${cluster.name}_stage_legacy/`);
    const stranger = { role: 'vkcc_aws_stage_legacy', jwt: await cluster.token('stage', 'user', 'vault') };
    await expect(vault.login('kubernetes', stranger)).rejects.toThrow('403');
  });

  test("only Vault has the user's key; neither a later deploy nor the step run again changes it", async () => {
    const key = await held();
    expect(await keys()).toEqual([key]);
    await deployment.apply((app) => declare(app, { hours: 2 }));
    expect(await handOverKeys(servers, deployment)).toContain('already holds');
    expect([await keys(), await held()]).toEqual([[key], key]);
    expect(deployment.state()).not.toContain(key);
    await deployment.expectEmptyPlan();
  });

  test('the step stops at a key that Vault does not hold, and leaves it alone', async () => {
    const { AccessKeyId } = (await iam.createAccessKey({ UserName })).AccessKey!;
    await expect(handOverKeys(servers, deployment)).rejects.toThrow('has a key that Vault does not hold');
    expect(await keys()).toHaveLength(2);
    await iam.deleteAccessKey({ UserName, AccessKeyId });
  });

  test("destroy takes Vault's user and the users that it created", async () => {
    expect(await issuedUsers()).not.toEqual([]);
    await deployment.destroy();
    expect(await issuedUsers()).toEqual([]);
    await expect(iam.getUser({ UserName })).rejects.toThrow('cannot be found');
  });
});
