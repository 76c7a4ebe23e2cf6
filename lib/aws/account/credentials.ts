import { duration, type DurationLike, secondsOf } from '../../core/checks/duration';
import { throwError } from '../../core/checks/findings';
import { oneOf, optional, type Shape } from '../../core/checks/props';
import type { Grantee, GrantOptions } from '../../core/grant/grant';
import { formatSeconds, HOUR } from '../../core/util/seconds';
import { Workload } from '../../kubernetes/workload/workload';
import { ProjectMember } from '../../people/project';
import { eksNameOf } from '../iam/pod-identity';
import { issuerOf } from '../iam/web-identity';
import { parseArn } from '../policy/arns';
import type { AccountContext } from './context';
import { type CredentialType, isDirect, LONGEST_ROLE_SESSION, SHORTEST_SESSION } from './props';

const TYPES: readonly CredentialType[] = [
  'assumed_role',
  'federation_token',
  'iam_user',
  'web_identity',
  'pod_identity',
];
const LONGEST_FEDERATION = 36 * HOUR;

/** What one grantee gets in an account. The grant options are the defaults of all its grants there. */
export interface CredentialOptions extends GrantOptions {
  /**
   * @default 'assumed_role'. For a member of a project, 'federation_token' where Vault is an IAM user.
   * In an account without Vault, 'web_identity', or 'pod_identity' on a cluster with `eksName` and no `issuer`.
   */
  readonly type?: CredentialType;
  /**
   * How long a session lasts.
   * @default the account's `ttl`
   */
  readonly ttl?: DurationLike;
}

export const credentialShape: Shape<Omit<CredentialOptions, keyof GrantOptions>> = {
  type: optional(oneOf(...TYPES)),
  ttl: optional(duration(SHORTEST_SESSION, LONGEST_FEDERATION)),
};

/** A grantee's credentials in an account, with the defaults filled in. */
export interface CredentialChoice {
  readonly type: CredentialType;
  readonly ttl: number;
  readonly options: GrantOptions;
}

/** Refuses a role session that STS would: it never shortens one. */
export function checkRoleSession(
  account: AccountContext,
  role: string,
  ttl: number,
  most = LONGEST_ROLE_SESSION,
): void {
  const wanted = `sessions of ${role} are to last ${formatSeconds(ttl)}`;
  if (account.props.vaultIdentity.mode === 'role' && ttl > HOUR) {
    const problem = `${wanted}, but Vault is itself a role, and AWS then allows 1h (3600s)`;
    throwError(account, 'role-chaining', problem, "lower ttl to 1h, or use vaultIdentity: { mode: 'user' }");
  }
  if (ttl > most) {
    const raise = most < LONGEST_ROLE_SESSION ? ", or raise the role's maximum and set maxSessionDuration" : '';
    throwError(account, 'lifetime-limit', `${wanted}, and it allows ${formatSeconds(most)}`, `lower ttl${raise}`);
  }
}

function defaultType({ props }: AccountContext, who: Grantee): CredentialType {
  if (props.vaultIdentity.mode === 'none')
    return who instanceof Workload && who.cluster.eksName && !who.cluster.issuer ? 'pod_identity' : 'web_identity';
  // People times projects would soon use up the account's roles.
  return who instanceof ProjectMember && props.vaultIdentity.mode === 'user' ? 'federation_token' : 'assumed_role';
}

/** Refuses what Vault's identity cannot issue. */
export function chooseCredentials(
  account: AccountContext,
  who: Grantee,
  wanted: CredentialOptions = {},
): CredentialChoice {
  const { type = defaultType(account, who), ttl, ...options } = wanted;
  const choice = { type, ttl: secondsOf(ttl) ?? account.ttl, options };
  const identity = account.props.vaultIdentity;
  const needsUser = (reason: string): never =>
    throwError(
      account,
      'credential-type',
      `${who.node.path} is to get ${type} credentials, but ${reason}`,
      "choose another type, or use vaultIdentity: { mode: 'user' }",
    );
  if (ttl && (type === 'iam_user' || isDirect(type))) {
    const setBy =
      type === 'iam_user'
        ? "Vault has one lifetime for all users of an account: the account's ttl"
        : 'Vault does not issue them';
    throwError(
      account,
      'invalid-prop',
      `ttl is set for the ${type} credentials of ${who.node.path}, but ${setBy}`,
      'drop it',
    );
  }
  if (type === 'web_identity') issuerOf(account, who);
  else if (type === 'pod_identity') eksNameOf(account, who);
  else if (identity.mode === 'none') needsUser('Vault has no identity in this account');
  else if (type === 'assumed_role') checkRoleSession(account, `the role of ${who.node.path}`, choice.ttl);
  else if (identity.mode === 'role' && type === 'federation_token') {
    needsUser(`Vault is the role ${identity.arn}, and only an IAM user can ask for those`);
  } else if (identity.mode === 'role' && parseArn(identity.arn).account !== account.accountId) {
    needsUser(`Vault's role ${identity.arn} is not known to be in this account, and creates users only in its own`);
  }
  return choice;
}

/** A grant's own options, on top of those that were chosen for all grants of its grantee. */
export function withDefaults({ options: defaults }: CredentialChoice, given: GrantOptions): GrantOptions {
  const own = Object.fromEntries(Object.entries(given).filter(([, value]) => value !== undefined));
  return { ...defaults, ...own, ...(defaults.rename && { rename: { ...defaults.rename, ...given.rename } }) };
}
