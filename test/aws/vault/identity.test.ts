import { Bucket, Role } from 'grantline/aws';
import { Program } from '../../../lib/core/synth/program';
import { GUARD, MOUNTS } from '../../support/fixture';
import { ACCOUNT, asUser, awsFixture, refusal, VAULT_ROLE } from '../fixture';
import { admits, allows, documentOf, iamPrincipal, type Policies, type Request } from '../policy/evaluate';

const iam = (thing: string) => `arn:aws:iam::${ACCOUNT}:${thing}`;
const OURS = { 'aws:ResourceTag/grantline.dev/owner': 'prod/aws' };
const BOUNDED = { 'iam:PermissionsBoundary': iam('policy/prod_aws_user-boundary') };
const ISSUED = iam('user/grantline/prod/aws/vault-x');
const SELF = iam('user/prod_aws_vault');
const EVERYTHING = { Statement: [{ Effect: 'Allow', Action: '*', Resource: '*' }] };

function busyUser() {
  const { aws, api, workload, synth, app } = awsFixture(asUser);
  const [files, federated, user] = [new Bucket(aws, 'files'), workload('federated'), workload('user')];
  aws.useCredentials(federated, { type: 'federation_token' });
  aws.useCredentials(user, { type: 'iam_user' });
  for (const who of [api, federated, user]) files.grantRead(who, { prefix: `${who.name}/` });
  Role.existing(aws, 'theirs').grantAssume(workload('guest'));
  const output = synth();
  return { app, output, policies: iamPrincipal(output, 'user', 'prod_aws_vault') };
}

type Case = [action: string, resource: string, context?: Request['context']];
const may = (policies: Policies, [action, resource, context]: Case) => allows(policies, { action, resource, context });

const NEEDED: Case[] = [
  ['sts:AssumeRole', iam('role/prod_eu-1_shop_api'), OURS],
  ['sts:AssumeRole', iam('role/theirs')],
  ['sts:GetFederationToken', `arn:aws:sts::${ACCOUNT}:federated-user/vault-1-x`],
  ...['GetUser', 'CreateAccessKey', 'DeleteAccessKey'].map((action): Case => [`iam:${action}`, SELF]),
  ...['CreateUser', 'PutUserPolicy', 'AttachUserPolicy', 'DetachUserPolicy', 'DeleteUserPolicy'].map((action): Case => [
    `iam:${action}`,
    ISSUED,
    BOUNDED,
  ]),
  ...[
    'CreateAccessKey',
    'ListAccessKeys',
    'DeleteAccessKey',
    'ListGroupsForUser',
    'ListUserPolicies',
    'ListAttachedUserPolicies',
    'DeleteUser',
  ].map((action): Case => [`iam:${action}`, ISSUED]),
  // A user that is already gone has no path, and one from before an upgrade has another boundary.
  ['iam:ListGroupsForUser', iam('user/vault-x')],
  ['iam:DeleteUserPolicy', ISSUED, { 'iam:PermissionsBoundary': iam('policy/prod_aws_boundary') }],
];

const ESCALATIONS: Case[] = [
  ['iam:CreateUser', ISSUED],
  ['iam:CreateUser', ISSUED, { 'iam:PermissionsBoundary': iam('policy/lax') }],
  ['iam:CreateUser', iam('user/admin'), BOUNDED],
  ['iam:PutUserPolicy', ISSUED, { 'iam:PermissionsBoundary': iam('policy/prod_aws_boundary') }],
  ['iam:CreatePolicyVersion', iam('policy/prod_aws_user-boundary')],
  ['iam:CreateAccessKey', iam('user/admin')],
  ['iam:AddUserToGroup', iam('group/admins')],
  ['iam:DeleteUserPermissionsBoundary', ISSUED, BOUNDED],
  ['iam:PutUserPermissionsBoundary', ISSUED, BOUNDED],
  ['iam:PutUserPolicy', SELF, BOUNDED],
  ['iam:AttachUserPolicy', SELF, BOUNDED],
  ['iam:CreatePolicyVersion', iam('policy/prod_aws_boundary')],
  ['iam:TagRole', iam('role/prod_admin')],
  ['iam:UpdateAssumeRolePolicy', iam('role/admin')],
  ['s3:PutBucketPolicy', 'arn:aws:s3:::files'],
];

describe("Vault's user", () => {
  const { app, output, policies } = busyUser();

  test('may make every call that the engine makes', () => {
    expect(NEEDED.filter((each) => !may(policies, each))).toEqual([]);
  });

  test('assumes no role but ours and those that were granted, and reaches no bucket but those it federates', () => {
    const others: Case[] = [
      ['sts:AssumeRole', iam('role/prod_admin')],
      ['sts:AssumeRole', iam('role/admin'), OURS],
      ['s3:GetObject', 'arn:aws:s3:::other/a'],
      ['s3:PutObject', 'arn:aws:s3:::files/a'],
    ];
    expect(others.filter((each) => may(policies, each))).toEqual([]);
    expect(output.resource('aws_iam_role.prod_aws_eu-1_shop_api').tags).toEqual({ 'grantline.dev/owner': 'prod/aws' });
  });

  test('cannot gain rights, even if someone gives it a policy that allows everything', () => {
    expect(ESCALATIONS.filter((each) => may({ ...policies, identity: [EVERYTHING] }, each))).toEqual([]);
  });

  test('has no key in Terraform, whose mount leaves the configuration alone', () => {
    expect([output.resources('aws_iam_access_key'), output.resources('vault_aws_secret_backend')]).toEqual([{}, {}]);
    expect(output.resource('vault_mount.prod_aws').type).toBe('aws');
    expect(Program.of(app).manualSteps).toMatchObject([
      { command: 'sh "${CDKTF_OUTDIR:-cdktf.out}"/grantline/aws/prod/aws/hand-over-key.sh' },
    ]);
  });

  test('exists before a role trusts it, and keeps its rights until the mount is gone', () => {
    expect(output.resource('aws_iam_role.prod_aws_eu-1_shop_api').depends_on).toContain('aws_iam_user.prod_aws_vault');
    expect(output.resource('vault_mount.prod_aws').depends_on).toEqual([
      'aws_iam_policy.prod_aws_user-boundary',
      'aws_iam_user_policy_attachment.prod_aws_vault_grants-1',
      MOUNTS,
      GUARD,
    ]);
  });
});

describe("Vault's role", () => {
  test('gets no policy where the trust of our roles is enough', () => {
    const { aws, api, synth } = awsFixture();
    new Bucket(aws, 'files').grantRead(api);
    expect(Object.keys(synth().resources('aws_iam_role_policy'))).toEqual(['prod_aws_eu-1_shop_api']);
  });

  test('may create users only under its path and with the boundary', () => {
    const { aws, api, synth } = awsFixture();
    aws.useCredentials(api, { type: 'iam_user' });
    new Bucket(aws, 'files').grantRead(api);
    const policies = { identity: [documentOf(synth().resource('aws_iam_role_policy.prod_aws_vault').policy)] };
    expect(may(policies, ['iam:CreateUser', ISSUED, BOUNDED])).toBe(true);
    expect(ESCALATIONS.filter((each) => may(policies, each))).toEqual([]);
  });

  test('may pass on the session tags of EKS Pod Identity, to our roles and to existing ones', () => {
    const { account, aws, api, workload, synth } = awsFixture();
    new Bucket(account('data', { accountId: '210987654321' }), 'files').grantRead(api);
    Role.existing(aws, 'theirs').grantAssume(workload('guest'));
    const { resource } = synth();
    const identity = ['data', 'aws'].map((id) => documentOf(resource(`aws_iam_role_policy.prod_${id}_vault`).policy));
    const ours = 'arn:aws:iam::210987654321:role/prod_eu-1_shop_api';
    const trust = resource('aws_iam_role.prod_data_eu-1_shop_api').assume_role_policy;
    expect([
      may({ identity }, ['sts:TagSession', ours, { 'aws:ResourceTag/grantline.dev/owner': 'prod/data' }]),
      admits(trust, VAULT_ROLE, { action: 'sts:TagSession', resource: ours }),
      may({ identity }, ['sts:TagSession', iam('role/theirs')]),
      may({ identity }, ['sts:TagSession', iam('role/admin')]),
    ]).toEqual([true, true, true, false]);
  });

  test("is refused more inline policies than a role holds, though each account's fits", () => {
    const withAccounts = (count: number) => {
      const { account, workload, synth } = awsFixture();
      for (let index = 0; index < count; index++) {
        const far = account(`far-${index}`, { accountId: String(210987654300 + index) });
        new Bucket(far, `files-${index}`).grantRead(workload(`w${index}`));
      }
      return synth;
    };
    expect(withAccounts(40)).not.toThrow();
    expect(refusal(withAccounts(45))).toMatch(/^policy-too-large: the inline policies of Vault's role vault .* 10240/);
  });

  test('is let into a second account from its own', () => {
    const { account, api, synth } = awsFixture();
    new Bucket(account('data', { accountId: '210987654321' }), 'files').grantRead(api);
    const { resource } = synth();
    const { provider, role, policy } = resource('aws_iam_role_policy.prod_data_vault');
    expect([provider, role, resource('aws_iam_role.prod_data_eu-1_shop_api').provider]).toEqual([
      'aws.prod_aws',
      'vault',
      'aws.prod_data',
    ]);
    const ours = { 'aws:ResourceTag/grantline.dev/owner': 'prod/data' };
    expect(
      may({ identity: [documentOf(policy)] }, [
        'sts:AssumeRole',
        'arn:aws:iam::210987654321:role/prod_eu-1_shop_api',
        ours,
      ]),
    ).toBe(true);
  });

  test('in an account that the app does not declare gets its policy by a printed command', () => {
    const { app, aws, api, synth } = awsFixture({
      vaultIdentity: { mode: 'role', arn: 'arn:aws:iam::210987654321:role/ops/vault' },
    });
    new Bucket(aws, 'files').grantRead(api);
    synth();
    expect(Program.of(app).manualSteps).toMatchObject([
      {
        purpose: expect.stringContaining('210987654321'),
        before: true,
        command: expect.stringMatching(/^aws iam put-role-policy --role-name vault .*sts:AssumeRole/),
      },
    ]);
  });
});
