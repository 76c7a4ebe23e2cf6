import type { AwsProvider, AwsProviderConfig } from '@cdktf/provider-aws/lib/provider';
import type { TerraformStack } from 'cdktf';
import type { IConstruct } from 'constructs';
import { url } from '../../core/checks/addresses';
import { duration, type DurationLike } from '../../core/checks/duration';
import {
  all,
  anyObject,
  callback,
  type Check,
  flag,
  instanceOf,
  integer,
  known,
  listOf,
  matching,
  object,
  optional,
  pasted,
  tagged,
  when,
} from '../../core/checks/props';
import { type DestroyProps } from '../../core/constructs/ownership';
import { networkPeers, type NetworkProps } from '../../core/model/network';
import { isRecord } from '../../core/util/collections';
import { HOUR } from '../../core/util/seconds';
import { Cluster } from '../../kubernetes/cluster/cluster';
import { globs, type NamespaceRule } from '../../kubernetes/namespace/access-rules';
import type { EngineProps, EngineShape } from '../../vault/secrets/engine';
import { accountId, checkBoundaryArn, checkPartition, orTextToken, roleArn } from '../policy/arns';
import { foreignPolicy } from '../policy/coverage';
import { partitionOf, region, warnOfUnusualRegion } from '../policy/regions';
import { actionPattern } from '../policy/statements';

/** Vault's identity in an AWS account. */
export type VaultIdentity =
  /** A role that Vault's servers already run as, in this account or another. There is no key. */
  | { readonly mode: 'role'; readonly arn: string }
  /** An IAM user that grantline creates. A one-time step hands its key to Vault. */
  | { readonly mode: 'user' }
  /** Vault has no part in this account: pods assume their roles directly. */
  | { readonly mode: 'none' };

/** A boundary that grantline writes, and that no grant changes. */
export interface FixedBoundary {
  /** Services of grantline's resources, such as `s3`, and actions, such as `ses:Send*`. */
  readonly allow: readonly string[];
}

/** A boundary that someone else keeps. */
export interface ExistingBoundary {
  readonly arn: string;
  /** Its document, against which every grant is checked. */
  readonly policy: object;
}

/** The IAM quotas that this program may use. Set them if AWS has raised them, or if others use a part of them. */
export interface Quotas {
  /** @default 1000 */
  readonly roles?: number;
  /**
   * Customer managed policies.
   * @default 1500
   */
  readonly policies?: number;
  /**
   * Managed policies attached to one role.
   * @default 10
   */
  readonly policiesPerRole?: number;
}

/** Workloads of these namespaces may have these roles. All are shell globs. */
export interface AwsRule extends NamespaceRule {
  /**
   * Role names, after their path if they have one: `team/reader`.
   * @default any
   */
  readonly roles?: readonly string[];
  /** @default any */
  readonly accounts?: readonly string[];
}

/** Where Vault calls AWS. */
export interface VaultEndpoints {
  /** @default IAM's public endpoint */
  readonly iam?: string;
  /** @default the public endpoint of the account's region */
  readonly sts?: string;
}

/** The provider's arguments that do not follow from the account. Its keys come from the environment. */
export type ProviderSettings = Omit<
  AwsProviderConfig,
  'alias' | 'region' | 'allowedAccountIds' | 'forbiddenAccountIds' | 'accessKey' | 'secretKey' | 'token'
>;

/** `allowDestroy` applies to the access key of Vault's IAM user, which only Vault knows. */
export interface AwsAccountProps extends EngineProps, NetworkProps, DestroyProps {
  /** The account's 12-digit id. Terraform refuses to deploy to any other account. */
  readonly accountId: string;
  readonly region: string;
  readonly vaultIdentity: VaultIdentity;
  /**
   * How long credentials last.
   * @default one hour, the most that AWS gives a role which is assumed by a role
   */
  readonly ttl?: DurationLike;
  /**
   * The permissions boundary of every grantee.
   * @default one that allows the data actions of the services in use
   */
  readonly boundary?: FixedBoundary | ExistingBoundary;
  /**
   * Which namespaces may have which roles. A grant to a workload outside them is an error.
   * @default every namespace may have any
   */
  readonly rules?: readonly AwsRule[];
  /** @default those of a new account */
  readonly quotas?: Quotas;
  /**
   * Settings for the AWS provider, or a function that gives your own provider once for each stack.
   * @default a provider that finds its credentials in the environment
   */
  readonly provider?: ProviderSettings | ((stack: TerraformStack) => AwsProvider);
  /** @default AWS's public endpoints */
  readonly vaultEndpoints?: VaultEndpoints;
  /**
   * The clusters that IAM already has an OIDC provider for, as is usual on EKS.
   * @default none: one is created for each cluster whose pods assume roles directly
   */
  readonly existingOidcProviders?: readonly Cluster[];
}

/** The shortest session that STS issues, in seconds. */
export const SHORTEST_SESSION = 900;
export const LONGEST_ROLE_SESSION = 12 * HOUR;

const service = matching(
  'one of s3, sqs, sns, dynamodb, kms, secretsmanager, or an action such as ses:Send*',
  /^(s3|sqs|sns|dynamodb|kms|secretsmanager)$/,
);
const boundary: Check = when(
  (value) => isRecord(value) && 'allow' in value,
  object<FixedBoundary>({
    allow: listOf(
      when((entry) => String(entry).includes(':'), actionPattern, service),
      1,
    ),
  }),
  object<ExistingBoundary>({
    arn: orTextToken(
      pasted(matching("a managed policy's ARN", /^arn:aws[a-z-]*:iam::(\d{12}|aws):policy\/[\w+=,.@/-]+$/)),
    ),
    policy: foreignPolicy,
  }),
);
const endpoint = optional(all(known, url));

export const accountShape: EngineShape<AwsAccountProps> = {
  allowDestroy: optional(flag),
  accountId,
  region,
  vaultIdentity: tagged('mode', { role: { arn: orTextToken(roleArn) }, user: {}, none: {} }),
  ttl: optional(duration(SHORTEST_SESSION, LONGEST_ROLE_SESSION)),
  boundary: optional(boundary),
  rules: optional(listOf(object<AwsRule>({ namespaces: globs, roles: optional(globs), accounts: optional(globs) }))),
  quotas: optional(
    object<Quotas>({
      roles: optional(integer(0)),
      policies: optional(integer(0)),
      policiesPerRole: optional(integer(0)),
    }),
  ),
  provider: optional(when((value) => typeof value === 'function', callback, anyObject)),
  vaultEndpoints: optional(object<VaultEndpoints>({ iam: endpoint, sts: endpoint })),
  existingOidcProviders: optional(listOf(instanceOf(Cluster))),
  network: optional(networkPeers),
};

/** Refuses what is valid alone, and which IAM would refuse in this account. */
export function checkAgainstAccount(scope: IConstruct, props: AwsAccountProps): void {
  const { vaultIdentity: identity, boundary: own } = props;
  const home = { partition: partitionOf(props.region).name, account: props.accountId };
  warnOfUnusualRegion(scope, props.region);
  if (identity.mode === 'role') checkPartition(scope, 'vaultIdentity.arn', identity.arn, home.partition);
  if (own && 'arn' in own) checkBoundaryArn(scope, 'boundary.arn', own.arn, home);
}

/** Vault issues three of these types. With `web_identity` and `pod_identity`, a pod gets its role without Vault. */
export type CredentialType = 'assumed_role' | 'federation_token' | 'iam_user' | 'web_identity' | 'pod_identity';

/** Whether the pod gets its role from AWS itself. */
export function isDirect(type: CredentialType): type is 'web_identity' | 'pod_identity' {
  return type === 'web_identity' || type === 'pod_identity';
}
