import { TerraformStack, TerraformVariable } from 'cdktf';
import { Namespace, Workload } from 'grantline';
import { type AwsAccountProps, Bucket, Queue, Secret } from 'grantline/aws';
import { ACCOUNT, asUser, awsFixture, refusal } from '../fixture';
import { allows, principalOf } from '../policy/evaluate';

const secretArn = (name: string) => `arn:aws:secretsmanager:eu-west-1:${ACCOUNT}:secret:${name}-a1B2c3`;

function withUser(props: Partial<AwsAccountProps> = asUser) {
  const fixture = awsFixture(props);
  fixture.aws.useCredentials(fixture.api, { type: 'iam_user' });
  new Bucket(fixture.aws, 'files').grantRead(fixture.api);
  return fixture;
}

/** Vault chooses a user's policy, so the boundary alone decides what such a user could do. */
function widestUser({ synth }: ReturnType<typeof awsFixture>) {
  const { boundary } = principalOf(synth(), 'prod/aws/creds/eu-1_shop_api_iam-user');
  const identity = [{ Statement: { Effect: 'Allow', Action: '*', Resource: '*' } }];
  return (action: string, resource: string) => allows({ identity, boundary }, { action, resource });
}

test.each<[string, Partial<AwsAccountProps>]>([
  ['a user', asUser],
  ['a role', {}],
  ['a user, under a fixed boundary', { ...asUser, boundary: { allow: ['s3', 'secretsmanager'] } }],
])("as %s, Vault's users reach only what was granted to one of them", (_name, props) => {
  const fixture = withUser(props);
  new Secret(fixture.aws, 'stripe').grantRead(fixture.api);
  new Secret(fixture.aws, 'of-a-role').grantRead(fixture.workload('other'));
  const may = widestUser(fixture);
  const buckets = ['files', 'terraform-state'].filter((name) => may('s3:GetObject', `arn:aws:s3:::${name}/a`));
  const secrets = ['stripe', 'of-a-role', 'root'].filter((name) =>
    may('secretsmanager:GetSecretValue', secretArn(name)),
  );
  expect([buckets, secrets, may('s3:PutObject', 'arn:aws:s3:::files/a')]).toEqual([['files'], ['stripe'], false]);
  expect(fixture.synth().access.findings).toEqual([]);
});

test("under the user's own boundary it is a risk", () => {
  const arn = `arn:aws:iam::${ACCOUNT}:policy/company`;
  const start = () =>
    withUser({
      ...asUser,
      boundary: { arn, policy: { Statement: { Effect: 'Allow', Action: 's3:*', Resource: '*' } } },
    });
  expect(refusal(start().synth)).toMatch(/^vault-reaches-boundary/);
  const { aws, synth } = start();
  aws.acknowledge({ rule: 'vault-reaches-boundary', reason: 'The account holds nothing else.' });
  expect(
    synth().resource('vault_aws_secret_backend_role.prod_aws_eu-1_shop_api_iam-user').permissions_boundary_arn,
  ).toBe(arn);
});

test('more resources than a boundary can name are a warning, and no grant is lost', () => {
  const fixture = withUser();
  const names = Array.from({ length: 100 }, (_, index) => `${'b'.repeat(50)}-${index}`);
  for (const name of names) Bucket.existing(fixture.aws, name).grantRead(fixture.api);
  expect(fixture.synth().access.findings).toMatchObject([{ rule: 'wide-user-boundary' }]);
  const may = fixture.judge();
  expect(names.filter((name) => !may('s3:GetObject', `arn:aws:s3:::${name}/a`))).toEqual([]);
});

test("a reference of a later stack stays out of the account's stack, with a warning", () => {
  const { app, aws, cluster, synth } = awsFixture(asUser);
  const stack = new TerraformStack(app, 'team');
  const job = new Workload(new Namespace(stack, 'team', { cluster }), 'job', { image: 'example/job:1' });
  aws.useCredentials(job, { type: 'iam_user' });
  const arn = new TerraformVariable(stack, 'queue', {}).stringValue;
  Queue.existing(stack, 'jobs', { account: aws, arn }).grantSend(job);
  expect(synth().access.findings).toMatchObject([{ rule: 'wide-user-boundary' }]);
  expect(JSON.stringify(synth().terraform.prod)).not.toMatch(/var\.queue|remote_state/);
});
