import fc from 'fast-check';
import { Person, Project } from 'grantline';
import { type AwsAccountProps, Bucket, type CredentialType, Role } from 'grantline/aws';
import { policySize, spread } from '../../../lib/aws/policy/size';
import { mergeStatements, policyOf } from '../../../lib/aws/policy/statements';
import { seeded } from '../../support/fixture';
import { asUser, awsFixture, refusal } from '../fixture';
import { allows } from './evaluate';

const folder = (index: number) => `customers/${String(index).padStart(40, '0')}/`;

function withPrefixes(count: number, type: CredentialType, props: Partial<AwsAccountProps> = {}) {
  const fixture = awsFixture({ ...asUser, ...props });
  const files = new Bucket(fixture.aws, 'files');
  fixture.aws.useCredentials(fixture.api, { type });
  for (let index = 0; index < count; index++) files.grantRead(fixture.api, { prefix: folder(index) });
  return fixture;
}

describe.each([
  ['assumed_role', 10240, 70],
  ['federation_token', 1536, 9],
  ['iam_user', 2048, 13],
] as const)('%s', (type, limit, fitting) => {
  const inline = ({ resources }: any): string | undefined =>
    resources('aws_iam_role_policy')['prod_aws_eu-1_shop_api']?.policy ??
    Object.values<any>(resources('vault_aws_secret_backend_role'))[0].policy_document;

  test(`has three statements inline up to ${limit} characters`, () => {
    const policy = inline(withPrefixes(fitting, type).synth())!;
    expect(JSON.parse(policy).Statement).toHaveLength(3);
    expect(policy.length).toBeLessThanOrEqual(limit);
    expect(inline(withPrefixes(fitting + 10, type).synth())).toBeUndefined();
  });

  test('spreads more over managed policies, and loses no grant', () => {
    const { synth, judge } = withPrefixes(200, type);
    for (const { policy } of Object.values(synth().resources('aws_iam_policy')))
      expect(policy.length).toBeLessThanOrEqual(6144);
    const may = judge();
    const reaches = (index: number) =>
      may('s3:GetObject', `arn:aws:s3:::files/${folder(index)}a`) &&
      may('s3:ListBucket', 'arn:aws:s3:::files', { 's3:prefix': folder(index) });
    expect(Array.from({ length: 201 }, (_, index) => index).filter((index) => !reaches(index))).toEqual([200]);
  });

  test('refuses what ten policies cannot hold, with the size and the limit', () => {
    expect(refusal(withPrefixes(500, type).synth)).toMatch(
      /^too-many-policies: .* come to \d+ characters .* 6144, and it takes 10/,
    );
  });
});

test('a raised quota lets a role have more policies', () => {
  const { resources } = withPrefixes(500, 'assumed_role', { quotas: { policiesPerRole: 20 } }).synth();
  expect(Object.keys(resources('aws_iam_role_policy_attachment')).length).toBeGreaterThan(10);
});

test('a statement that cannot be cut to fit is refused', () => {
  const { aws, api, synth } = awsFixture();
  const conditions = {
    StringNotEquals: { 'aws:SourceVpc': Array.from({ length: 1000 }, (_, index) => `vpc-0000000${index}`) },
  };
  aws.grantStatement(api, { actions: ['s3:GetObject'], resources: ['arn:aws:s3:::files/*'], conditions });
  expect(refusal(synth)).toMatch(/^policy-too-large: .*prod_aws_eu-1_shop_api_grants-1 has \d+ characters.* 6144/);
});

test.each([
  ['roles', 3],
  ['policies', 1],
] as const)("the account's quota of %s is counted", (kind, needed) => {
  const within = (quota: number) => {
    const { aws, workload, synth } = awsFixture({ quotas: { [kind]: quota } });
    const files = new Bucket(aws, 'files');
    for (const name of ['a', 'b', 'c']) files.grantRead(workload(name));
    return synth;
  };
  expect(within(needed)).not.toThrow();
  expect(refusal(within(needed - 1))).toContain(
    `iam-quota: the app needs ${needed} IAM ${kind} in account 123456789012`,
  );
});

test('long names are cut to 64 characters and stay apart', () => {
  const { aws, workload, synth } = awsFixture();
  const files = new Bucket(aws, 'files');
  for (const end of ['a', 'b']) files.grantRead(workload(`${'w'.repeat(55)}${end}`));
  const names = Object.values(synth().resources('aws_iam_role')).map(({ name }) => name);
  expect([new Set(names).size, ...names.map(({ length }) => length)]).toEqual([2, 64, 64]);
});

test('merging and spreading statements changes no decision', () => {
  const some = (...values: string[]) => fc.subarray(values, { minLength: 1 });
  const condition = fc.dictionary(fc.constantFrom('k:a', 'k:b'), some('1', '2'), { minKeys: 1 });
  const conditions = fc.dictionary(fc.constantFrom('StringEquals', 'StringNotEquals'), condition, { maxKeys: 2 });
  const statements = fc.array(fc.record({ actions: some('s:A', 's:B'), resources: some('x', 'y'), conditions }), {
    minLength: 1,
  });
  const values = ['1', '2', '3'];
  const contexts = values.flatMap((a) => values.map((b) => ({ 'k:a': a, 'k:b': b })));
  const requests = ['s:A', 's:B'].flatMap((action) =>
    ['x', 'y'].flatMap((resource) => contexts.map((context) => ({ action, resource, context }))),
  );
  const property = fc.property(statements, (given) => {
    const policies = spread(mergeStatements(given), 150);
    const decisions = (identity: object[]) => requests.map((request) => allows({ identity }, request));
    expect(decisions(policies.map((each) => policyOf(each)))).toEqual(decisions([policyOf(given)]));
    for (const each of policies) expect(each.length === 1 || policySize(each) <= 150).toBe(true);
  });
  fc.assert(property, { ...seeded, numRuns: 100 });
});

describe('rules', () => {
  const rules = [
    { namespaces: ['billing'], roles: ['billing-*'] },
    { namespaces: ['sho?'], roles: ['shop-*', 'team/*'], accounts: ['123456789012'] },
  ];
  const assuming = (arn: string) => {
    const { aws, api, synth } = awsFixture({ rules });
    Role.existing(aws, 'role', { arn }).grantAssume(api);
    return synth;
  };

  test('admit a role by namespace, name with path, and account', () => {
    expect(assuming('arn:aws:iam::123456789012:role/team/reader')).not.toThrow();
    expect(refusal(assuming('arn:aws:iam::210987654321:role/shop-a'))).toMatch(
      /^outside-rules.*rules\[1\].*"210987654321" is not among/,
    );
    expect(refusal(assuming('arn:aws:iam::123456789012:role/shop-a/admin'))).toMatch(/^outside-rules/);
  });

  test.each(['assumed_role', 'federation_token', 'web_identity'] as const)(
    "cover grantline's own %s credentials too",
    (type) => {
      expect(refusal(withPrefixes(1, type, { rules }).synth)).toMatch(/^outside-rules.*"prod_eu-1_shop_api"/);
    },
  );

  test('cover a workload that acts for a person', () => {
    const { aws, api, directory, synth } = awsFixture({ rules });
    const staff = directory();
    const member = new Project(staff, 'churn').member(new Person(staff, 'ana'));
    new Bucket(aws, 'files').grantRead(member);
    member.grantActFor(api);
    expect(refusal(synth)).toMatch(/^outside-rules.*namespace "shop"/);
  });
});
