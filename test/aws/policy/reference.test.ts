import { TerraformVariable } from 'cdktf';
import type { Statement } from 'grantline/aws';
import { ACCOUNT, awsFixture, refusal } from '../fixture';

const B = 'arn:aws:s3:::files';
const arn = (service: string, resource: string) => `arn:aws:${service}:eu-west-1:${ACCOUNT}:${resource}`;

function granted(action: string, resource: string, conditions?: object) {
  const { aws, api, synth } = awsFixture();
  aws.grantStatement(api, { actions: [action], resources: [resource], conditions } as Statement);
  return synth();
}

const warnings = (...statement: Parameters<typeof granted>) =>
  granted(...statement)
    .access.findings.filter(({ rule }) => rule !== 'any-aws-resource')
    .map(({ rule, problem, fix }) => `${rule}: ${problem}; ${fix}`);

test.each([
  ['s3:GetObjects', `${B}/*`, /^unknown-action: .*s3:GetObjects; did you mean "s3:GetObject"/],
  ['s3:Fetch*', `${B}/*`, /^unknown-action/],
  ['dynamdb:GetItem', '*', /^unknown-action: .*did you mean "dynamodb"/],
  ['s3:GetObject', B, /^wrong-resource-kind: .*<BucketName>\/<ObjectName>/],
  ['s3:ListBucket', `${B}/*`, /^wrong-resource-kind/],
  ['s3:ListAllMyBuckets', B, /^wrong-resource-kind: .*only the resource "\*"/],
  ['s3:GetObject', `arn:aws:s3:eu-west-1:${ACCOUNT}:files/*`, /^wrong-resource-kind/],
  ['sqs:SendMessage', arn('sns', 'jobs'), /^wrong-resource-kind/],
  ['kms:Decrypt', arn('kms', 'alias/data'), /^wrong-resource-kind: .*key\/<KeyId>/],
  ['secretsmanager:GetSecretValue', arn('secretsmanager', 'secret:stripe'), /^wrong-resource-kind: .*-\?{6}/],
])('%s on %s allows nothing, which is a warning', (action, resource, expected) => {
  expect(warnings(action, resource)).toEqual([expect.stringMatching(expected)]);
});

test.each([
  ['s3:GetObject', `${B}/\${aws:userid}/*`],
  ['s3:getobject', `${B}*`],
  ['s3:Get*', B],
  ['s3:ListAllMyBuckets', '*'],
  ['s3:GetObject', arn('s3', 'accesspoint/a/object/*')],
  ['SQS:SendMessage', arn('sqs', 'jobs')],
  ['dynamodb:Query', arn('dynamodb', 'table/carts/index/*')],
  ['secretsmanager:GetSecretValue', arn('secretsmanager', 'secret:stripe-*')],
  ['ses:SendEmail', arn('ses', 'identity/example.com')],
  ['bedrock:InvokeModel', 'arn:aws:bedrock:*::foundation-model/*'],
  ['logs:PutLogEvents', arn('logs', 'log-group:/app:*')],
  ['ssm:GetParameter', arn('ssm', 'parameter/app/*')],
  ['rds-db:connect', arn('rds-db', 'dbuser:db-ABC/app')],
  ['execute-api:Invoke', arn('execute-api', 'a1b2/*/GET/orders')],
  ['kafka-cluster:ReadData', arn('kafka', 'topic/events/*')],
  ['lambda:InvokeFunction', arn('lambda', 'function:resize:live')],
  ['es:ESHttpGet', arn('es', 'domain/search/*')],
])('%s on %s draws no warning', (action, resource) => {
  expect(warnings(action, resource)).toEqual([]);
});

test.each<[object, RegExp | undefined]>([
  [{ StringLike: { 's3:prefx': 'a/*' } }, /^unknown-condition-key: .*did you mean "s3:prefix"/],
  [{ StringEquals: { 's3:prefix': 'a/*' } }, /^wrong-condition-value: .*StringLike/],
  [{ Bool: { 'aws:SecureTransport': 'yes' } }, /^wrong-condition-value/],
  [{ NotIpAddress: { 'aws:SourceIp': ['10.0.0.0/8', 'office'] } }, /^wrong-condition-value: .*"office"/],
  [{ DateLessThan: { 'aws:CurrentTime': '31.01.2030' } }, /^wrong-condition-value/],
  [{ StringEquals: { 'S3:ExistingObjectTag/team': '${aws:PrincipalTag/team}', 'aws:SourceVpc': 'vpc-1' } }, undefined],
  [{ StringEquals: { 'kms:EncryptionContext:aws:s3:arn': B, 'oidc.example.com:sub': 'a' } }, undefined],
  [
    { DateLessThan: { 'aws:CurrentTime': '2030-01-31T00:00:00Z' }, IpAddress: { 'aws:SourceIp': '::1/128' } },
    undefined,
  ],
])('the conditions %j', (conditions, expected) => {
  expect(warnings('s3:ListBucket', B, conditions)).toEqual(expected ? [expect.stringMatching(expected)] : []);
});

test("a condition's boolean or number gives the same policy as its text", () => {
  const policy = (secure: unknown, most: unknown) =>
    granted('s3:ListBucket', B, { Bool: { 'aws:SecureTransport': secure }, NumericLessThan: { 's3:max-keys': [most] } })
      .terraform;
  expect(policy(true, 10)).toEqual(policy('true', '10'));
});

test('a reference to a string is spliced in unchecked, and one to a number or a list is refused', () => {
  const { aws, api, stack, synth } = awsFixture();
  const variable = new TerraformVariable(stack, 'given', {});
  const grant = (resources: unknown, value: unknown = 'a') =>
    aws.grantStatement(api, {
      actions: ['s3:ListBucket'],
      resources,
      conditions: { StringEquals: { 's3:prefix': value } },
    } as Statement);
  for (const faulty of [variable.listValue, [`${B}${variable.numberValue}`]])
    expect(refusal(() => grant(faulty))).toMatch(/^unresolved-token: statement.resources/);
  expect(refusal(() => grant([B], variable.numberValue))).toMatch(/^unresolved-token: statement.conditions/);
  grant([variable.stringValue], variable.stringValue);
  expect(
    synth()
      .resource('aws_iam_role_policy.prod_aws_eu-1_shop_api')
      .policy.match(/\$\{var\.given\}/g),
  ).toHaveLength(2);
  expect(synth().access.findings).toEqual([]);
});

test.each([
  ['arn:aws:*:*:*:*', /^invalid-prop: .*names its service/],
  ['arn:aws-cn:s3:::files/*', /^other-partition/],
])('IAM refuses a policy with the resource %s, and so does the synth', (resource, expected) => {
  expect(refusal(() => granted('s3:GetObject', resource))).toMatch(expected);
});
