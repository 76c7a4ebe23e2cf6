// What Vault's own identity may do in an account.
import type { AccountContext } from '../account/context';
import type { Iam } from '../iam/iam';
import { mergeStatements, type Statement } from '../policy/statements';

/** What the grants of an account ask of Vault. */
export interface VaultNeeds {
  /** Whether it assumes roles that grantline creates. */
  readonly ownRoles: boolean;
  /** The ARNs of the other roles that it assumes. */
  readonly existingRoles: readonly string[];
  /** The boundary of the users that it creates, if it creates any. */
  readonly userBoundary?: string;
  /** What it hands on in federation tokens, and so must hold itself. */
  readonly federated: readonly Statement[];
}

/** Denied to Vault on everything: with these it could lift a boundary or rewrite a policy. */
export const SELF_PROMOTION = [
  'iam:CreatePolicyVersion',
  'iam:DeletePolicy',
  'iam:DeletePolicyVersion',
  'iam:DeleteRolePermissionsBoundary',
  'iam:DeleteUserPermissionsBoundary',
  'iam:PutRolePermissionsBoundary',
  'iam:PutUserPermissionsBoundary',
  'iam:SetDefaultPolicyVersion',
];

const KEYS = ['iam:CreateAccessKey', 'iam:DeleteAccessKey', 'iam:GetUser', 'iam:ListAccessKeys'];
const EMPOWERING = ['iam:AttachUserPolicy', 'iam:CreateUser', 'iam:PutUserPolicy'];
/** These only take rights away, so they also apply to a user that was created under an earlier boundary. */
const CLEANING_UP = [
  'iam:DeleteUser',
  'iam:DeleteUserPolicy',
  'iam:DetachUserPolicy',
  'iam:ListAttachedUserPolicies',
  'iam:ListGroupsForUser',
  'iam:ListUserPolicies',
];

/** A role that comes from EKS Pod Identity has transitive session tags, which go into each session that it starts. */
export function assumingActions({ props }: AccountContext): string[] {
  return props.vaultIdentity.mode === 'role' ? ['sts:AssumeRole', 'sts:TagSession'] : ['sts:AssumeRole'];
}

/** A longer platform name may be cut off in a role's name. */
const LONGEST_PREFIX = 54;

function assumingOwnRoles(iam: Iam): Statement {
  const { name } = iam.account.platform;
  const [key, value] = iam.tag;
  return {
    actions: assumingActions(iam.account),
    resources: [iam.arn(`role/${name.length < LONGEST_PREFIX ? `${name}_` : ''}*`)],
    conditions: { StringEquals: { [`aws:ResourceTag/${key}`]: value } },
  };
}

function managingUsers(iam: Iam, boundary: string): Statement[] {
  const resources = [iam.arn(`user${iam.userPath}*`)];
  return [
    { actions: EMPOWERING, resources, conditions: { StringEquals: { 'iam:PermissionsBoundary': boundary } } },
    { actions: [...KEYS, ...CLEANING_UP], resources },
    // A revocation starts with this call, and ends if the user is gone. IAM knows no path for such a user.
    { actions: ['iam:ListGroupsForUser'], resources: [iam.arn('user/vault-*')] },
  ];
}

/** What it takes to issue credentials. What a federation token hands on comes on top. */
export function issuingRights(iam: Iam, { ownRoles, existingRoles, userBoundary, federated }: VaultNeeds): Statement[] {
  const { partition, accountId } = iam.account;
  const federatedUsers = `arn:${partition}:sts::${accountId}:federated-user/vault-*`;
  return mergeStatements([
    ...(ownRoles ? [assumingOwnRoles(iam)] : []),
    ...existingRoles.map((arn) => ({ actions: assumingActions(iam.account), resources: [arn] })),
    ...(userBoundary ? managingUsers(iam, userBoundary) : []),
    ...(federated.length > 0 ? [{ actions: ['sts:GetFederationToken'], resources: [federatedUsers] }] : []),
  ]);
}

export function rotatingOwnKey(userArn: string): Statement {
  return { actions: KEYS, resources: [userArn] };
}
