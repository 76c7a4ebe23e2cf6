import { execFile } from 'node:child_process';
import { MIB } from '../bounded';
import { CommandError } from '../errors';
import { CannotCheck } from './deployed';

export interface AwsConnection {
  readonly accountId: string;
  readonly region?: string;
  /** Left out for the credentials of the environment. */
  readonly profile?: string;
  readonly timeoutSeconds: number;
}

interface Inline {
  readonly PolicyName: string;
  readonly PolicyDocument: object;
}

/** A role or a user. */
export interface IamIdentity {
  readonly RoleName?: string;
  readonly UserName?: string;
  readonly AssumeRolePolicyDocument?: object;
  readonly PermissionsBoundary?: { readonly PermissionsBoundaryArn?: string };
  readonly RolePolicyList?: readonly Inline[];
  readonly UserPolicyList?: readonly Inline[];
  readonly GroupList?: readonly string[];
  readonly AttachedManagedPolicies?: readonly { readonly PolicyArn: string }[];
}

/** The answer of GetAccountAuthorizationDetails. */
export interface Authorizations {
  readonly RoleDetailList?: readonly IamIdentity[];
  readonly UserDetailList?: readonly IamIdentity[];
  readonly Policies?: readonly ManagedPolicy[];
}

interface PolicyVersion {
  readonly IsDefaultVersion: boolean;
  readonly Document: object;
}

interface ManagedPolicy {
  readonly Arn: string;
  readonly PolicyVersionList: readonly PolicyVersion[];
}

/** IAM answers a hundred items at a time, and slowly. */
const PAGES = 10;
const NOT_ALLOWED =
  /AccessDenied|ExpiredToken|InvalidClientTokenId|SignatureDoesNotMatch|credentials|profile|SSO|token/i;

/** Through the `aws` command: it knows every way to log in that a profile can name. */
function aws<Answer>(
  { accountId, region, profile, timeoutSeconds }: AwsConnection,
  ...words: string[]
): Promise<Answer> {
  const args = [
    ...words,
    '--output=json',
    ...(region ? [`--region=${region}`] : []),
    ...(profile ? [`--profile=${profile}`] : []),
  ];
  const options = {
    timeout: PAGES * timeoutSeconds * 1000,
    maxBuffer: 256 * MIB,
    env: { ...process.env, AWS_PAGER: '' },
  };
  return new Promise((resolve, reject) => {
    execFile('aws', args, options, (error, stdout, stderr) => {
      if (error?.code === 'ENOENT') return reject(new CannotCheck('the aws command is not on the PATH'));
      try {
        if (!error) return resolve(JSON.parse(stdout) as Answer);
      } catch {
        // Reported below.
      }
      const cause = error?.killed ? 'no answer in time' : stderr.trim().split('\n').at(-1) || 'aws gave no JSON';
      reject(
        NOT_ALLOWED.test(cause)
          ? new CannotCheck(cause)
          : new CommandError(`AWS account ${accountId} cannot be asked: ${cause}`),
      );
    }).stdin!.end();
  });
}

/** Every role, user and policy of an account. Credentials of another account would find all of them missing. */
export async function readAuthorizations(connection: AwsConnection): Promise<Authorizations> {
  const { Account } = await aws<{ Account: string }>(connection, 'sts', 'get-caller-identity');
  if (Account !== connection.accountId)
    throw new CannotCheck(
      `your AWS credentials are those of account ${Account}; give --aws-profile ${connection.accountId}=PROFILE`,
    );
  const filter = ['--filter', 'Role', 'User', 'LocalManagedPolicy'];
  return aws(connection, 'iam', 'get-account-authorization-details', ...filter);
}
