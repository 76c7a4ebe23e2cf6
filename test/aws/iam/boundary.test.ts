import { SqsQueue } from '@cdktf/provider-aws/lib/sqs-queue';
import { TerraformStack } from 'cdktf';
import fc from 'fast-check';
import { Namespace, Workload } from 'grantline';
import { Bucket, Queue } from 'grantline/aws';
import { includes, overlaps } from '../../../lib/aws/policy/patterns';
import { seeded } from '../../support/fixture';
import { ACCOUNT, asUser, awsFixture, refusal } from '../fixture';
import { allows, principalOf } from '../policy/evaluate';

test('the boundary cuts a policy that allows everything down to the data of the services in use', () => {
  const { aws, api, synth } = awsFixture();
  new Bucket(aws, 'files').grantRead(api);
  const policies = {
    ...principalOf(synth(), 'prod/aws/sts/eu-1_shop_api'),
    identity: [{ Statement: { Effect: 'Allow', Action: '*', Resource: '*' } }],
  };
  const actions = [
    's3:GetObject',
    's3:DeleteBucket',
    's3:PutBucketPolicy',
    'sqs:SendMessage',
    'ec2:RunInstances',
    'iam:CreateUser',
    'sts:AssumeRole',
  ];
  expect(actions.filter((action) => allows(policies, { action, resource: 'any' }))).toEqual(['s3:GetObject']);
});

test.each(['assumed_role', 'federation_token', 'iam_user'] as const)(
  'more %s grants leave the shared stack as it is',
  (type) => {
    const shared = (count: number) => {
      const { app, aws, cluster, synth } = awsFixture(asUser);
      const [files, team] = [
        new Bucket(aws, 'files'),
        new Namespace(new TerraformStack(app, 'team'), 'team', { cluster }),
      ];
      for (let index = 0; index < count; index++) {
        const job = new Workload(team, `job-${index}`, { image: 'example/job:1' });
        aws.useCredentials(job, { type });
        files.grantRead(job, { prefix: `${index}/` });
      }
      return synth().terraform.prod;
    };
    expect(shared(5)).toEqual(shared(1));
  },
);

test.each(['iam:PassRole', 's3:*', 's3:Put*', 'sts:AssumeRole', 'kms:creategrant'])(
  'a grant of %s would be cut down, and is refused',
  (action) => {
    const { aws, api, synth } = awsFixture();
    aws.grantStatement(api, { actions: [action], resources: ['arn:aws:s3:::files'] });
    expect(refusal(synth)).toContain(
      `outside-boundary: the boundary of prod/prod/aws denies all or part of ${action} on`,
    );
  },
);

test('a fixed boundary is the same with and without grants, and refuses one outside it', () => {
  const start = () => awsFixture({ boundary: { allow: ['s3', 'ses:Send*'] } });
  const [idle, busy, outside] = [start(), start(), start()];
  new Bucket(busy.aws, 'files').grantWrite(busy.api);
  busy.aws.grantStatement(busy.api, { actions: ['ses:SendEmail'], resources: ['*'] });
  expect(busy.synth().resources('aws_iam_policy')).toEqual(idle.synth().resources('aws_iam_policy'));
  new Queue(outside.aws, 'jobs').grantSend(outside.api);
  expect(refusal(outside.synth)).toMatch(
    /does not allow sqs:SendMessage on arn:aws:sqs:.*:jobs; add it to boundary.allow/,
  );
});

test('a boundary that was written for fewer actions narrows a verb with a warning', () => {
  const { aws, api, judge, synth } = awsFixture({ boundary: { allow: ['s3:GetObject', 's3:ListBucket'] } });
  new Bucket(aws, 'files').grantRead(api);
  expect(judge()('s3:GetObject', 'arn:aws:s3:::files/a')).toBe(true);
  expect(synth().access.findings.map(({ rule, subject }) => `${rule} ${subject}`)).toEqual(
    ['GetBucketLocation', 'GetObjectAttributes', 'GetObjectTagging'].map((each) => `boundary-narrows-grant s3:${each}`),
  );
});

test('the boundary outlasts the last grant, since roles of later stacks still have it', () => {
  const { policy } = awsFixture().synth().resource('aws_iam_policy.prod_aws_boundary');
  expect(JSON.parse(policy).Statement).toMatchObject([{ Effect: 'Deny' }]);
});

describe("the user's own boundary", () => {
  const arn = `arn:aws:iam::${ACCOUNT}:policy/company`;
  const allow = (rest: object) => ({ Effect: 'Allow', Action: 's3:*', Resource: '*', ...rest });
  const under = (...Statement: object[]) => {
    const fixture = awsFixture({ boundary: { arn, policy: { Statement } } });
    new Bucket(fixture.aws, 'files').grantRead(fixture.api, { prefix: 'a/' });
    return fixture;
  };

  test('is put on the roles, and grantline writes none', () => {
    const { resource, resources, access } = under(allow({ Resource: 'arn:aws:s3:::fil*' })).synth();
    expect(resource('aws_iam_role.prod_aws_eu-1_shop_api').permissions_boundary).toBe(arn);
    expect([resources('aws_iam_policy'), access.findings]).toEqual([{}, []]);
  });

  test.each([
    ['another action', [allow({ Action: 's3:List*' })], 'does not allow s3:GetObject on arn:aws:s3:::files/a/*'],
    [
      'part of the prefix',
      [allow({ Resource: ['arn:aws:s3:::files', 'arn:aws:s3:::files/a/b*'] })],
      'does not allow s3:GetObject',
    ],
    [
      'a deny within the prefix',
      [allow({}), allow({ Effect: 'Deny', Resource: 'arn:aws:s3:::*/secret/*' })],
      'denies all or part of s3:GetObject',
    ],
    [
      'a deny by exception',
      [allow({}), { Effect: 'Deny', NotAction: 'S3:GET*', Resource: '*' }],
      'denies all or part of s3:ListBucket',
    ],
  ])('with %s refuses the grant', (_name, statements, problem) => {
    expect(refusal(under(...statements).synth)).toContain(problem);
  });

  test('warns where a condition or a Terraform reference decides', () => {
    const conditional = under(
      allow({}),
      allow({ Effect: 'Deny', Condition: { Bool: { 'aws:SecureTransport': 'false' } } }),
    );
    const referring = under(allow({}), allow({ Action: 'sqs:*', Resource: 'arn:aws:sqs:*:*:team-*' }));
    const queue = new SqsQueue(referring.stack, 'queue', { provider: referring.aws.provider(referring.stack) });
    Queue.existing(referring.aws, 'jobs', { arn: queue.arn }).grantSend(referring.api);
    for (const { synth } of [conditional, referring])
      expect(synth().access.findings).toMatchObject([{ rule: 'boundary-not-checked' }]);
  });

  test("does not lift that of Vault's user from a federation token", () => {
    const { aws, api, synth } = awsFixture({ ...asUser, boundary: { arn, policy: { Statement: allow({}) } } });
    aws.useCredentials(api, { type: 'federation_token' });
    aws.grantStatement(api, { actions: ['s3:PutObjectAcl'], resources: ['arn:aws:s3:::files/*'] });
    expect(refusal(synth)).toMatch(/^outside-boundary: a federation token .* s3:PutObjectAcl/);
  });

  test('must be a policy', () => {
    expect(refusal(() => under({ Effect: 'Allow', Action: 's3:*' }))).toContain('one of Resource and NotResource');
  });
});

test('comparing patterns agrees with trying every short text', () => {
  const texts = [''];
  for (const text of texts) if (text.length < 7) texts.push(`${text}a`, `${text}b`);
  const matching = (pattern: string) => {
    const regex = new RegExp(`^${pattern.replaceAll('*', '.*').replaceAll('?', '.')}$`);
    return texts.filter((text) => regex.test(text));
  };
  const pattern = fc.string({ unit: fc.constantFrom('a', 'b', '*', '?'), maxLength: 3 });
  const property = fc.property(pattern, pattern, (a, b) => {
    const [left, right] = [new Set(matching(a)), matching(b)];
    expect(overlaps(a, b)).toBe(right.some((text) => left.has(text)));
    // It may miss an inclusion, such as that of "*a" in "?*", but never claims a false one.
    if (includes(a, b)) expect(right.filter((text) => !left.has(text))).toEqual([]);
  });
  fc.assert(property, seeded);
});
