import { synthesize, testApp } from 'grantline/testing';
import { allows, iamPrincipal, principalOf } from '../aws/policy/evaluate';
import { declareApp } from '../support/apps';
import { inspect } from '../support/fixture';
import { awsPaths, credentialsPath, HOMES, MATRIX, readable } from './matrix';

const app = testApp();
declareApp('per-user-aws', app);
const output = inspect(synthesize(app));

describe.each(Object.keys(MATRIX))('%s', (person) => {
  test('reads and lists what the matrix says with each set of credentials, and gets no other set', () => {
    expect(readable(output, person)).toEqual({ own: [person], ...MATRIX[person] });
  });

  test('writes to their own home alone, with their own credentials alone', () => {
    const written = ['own', ...Object.keys(MATRIX[person]!)].flatMap((capacity) => {
      const policies = principalOf(output, credentialsPath(person, capacity));
      const put = (home: string) => ({ action: 's3:PutObject', resource: `arn:aws:s3:::acme-research/${home}/a` });
      return HOMES.filter((home) => allows(policies, put(home))).map((home) => [capacity, home]);
    });
    expect(written).toEqual([['own', person]]);
  });
});

test('a group is an IAM role, and a person within a project a federation token', () => {
  const roles = Object.values(output.resources('vault_aws_secret_backend_role'));
  const types = new Set(roles.map(({ name, credential_type }) => `${name.split('_')[1]} ${credential_type}`));
  expect([...types].sort()).toEqual(['group assumed_role', 'person assumed_role', 'project federation_token']);
});

test("Vault's user is under a boundary, which cuts down an over-wide policy", () => {
  const { boundary } = iamPrincipal(output, 'user', 'prod_aws_vault');
  const user = { boundary, identity: [{ Statement: [{ Effect: 'Allow', Action: '*', Resource: '*' }] }] };
  expect(allows(user, { action: 's3:GetObject', resource: 'arn:aws:s3:::acme-research/user-1/a' })).toBe(true);
  expect(allows(user, { action: 'iam:PutUserPolicy', resource: 'arn:aws:iam::123456789012:user/prod_aws_vault' })).toBe(
    false,
  );
});

test('the notebook gets the credentials of one person in one project, and the portal none', () => {
  expect(awsPaths(output, 'prod_eu-1_science_notebook')).toEqual([credentialsPath('user-1', 'user-3-quick-start')]);
  expect(output.resources('vault_policy')).not.toHaveProperty(['prod_eu-1_science_portal']);
});
