// Turns the grants of an account into IAM principals and Vault's roles for them.
import { AwsSecretBackendRole } from '@cdktf/provider-vault/lib/aws-secret-backend-role';
import type { TerraformResource } from 'cdktf';
import { addResource } from '../../core/constructs/resources';
import type { Grantee } from '../../core/grant/grant';
import { dependOn } from '../../core/synth/ordering';
import { sortBy } from '../../core/util/collections';
import type { Workload } from '../../kubernetes/workload/workload';
import { type Boundary, createBoundary } from '../iam/boundary';
import type { Iam } from '../iam/iam';
import { associate, podIdentityTrustOf } from '../iam/pod-identity';
import {
  assumedRoleConfig,
  createRole,
  type EngineRoleConfig,
  federationTokenConfig,
  iamUserConfig,
  type Principal,
  roleNameOf,
} from '../iam/principals';
import { createUserBoundary, userBoundaryArn } from '../iam/user-boundary';
import { checkNothingShadowed, webIdentityTrust } from '../iam/web-identity';
import { mergeStatements, type Statement } from '../policy/statements';
import { addToVaultRolePolicy, createVaultUser } from '../vault/identity';
import { limitUsers } from '../vault/mount';
import { assumingActions } from '../vault/rights';
import type { AccountContext } from './context';
import type { CredentialChoice } from './credentials';
import { isDirect } from './props';

/** What one grant allows. */
export interface Permissions {
  /** Asked for at synth, when the grantee's other grants are known. */
  statements(): readonly Statement[];
  /**
   * The same statements, on the whole resource. They go into the policy of Vault's user for a federation token, and
   * into the boundary of an IAM user. Further grants on the resource then do not change the shared stack.
   */
  readonly ceiling?: readonly Statement[];
}

/** A role in Vault's engine. */
export interface AwsEngineRole {
  readonly name: string;
  /** The existing IAM role whose sessions it issues. Without one, it issues the grantee's own credentials. */
  readonly existing?: { readonly arn: string; readonly ttl: number };
}

/** Everything that one grantee was granted in an account. */
export interface GranteeAccess {
  readonly who: Grantee;
  readonly choice: CredentialChoice;
  /** By target and verb. */
  readonly permissions: Map<string, Permissions & { readonly isExact?: boolean }>;
  /** By name, then by what is issued: two entries under one name are a collision. */
  readonly engineRoles: Map<string, AwsEngineRole>;
  /** The ARNs of the roles that its pods get without Vault. */
  readonly directRoles: Set<string>;
}

function values<T>(map: ReadonlyMap<string, T>): T[] {
  return sortBy(map, ([key]) => key).map(([, value]) => value);
}

/** All that a grantee may do, and the same on the whole of each resource. */
function rightsOf(
  { who, permissions }: GranteeAccess,
  boundary: Boundary,
): Record<'statements' | 'ceiling', Statement[]> {
  const parts = values(permissions).map((permission) => {
    const given = permission.statements();
    const lost = permission.isExact ? [] : boundary.withheld(who, given);
    const keep = (all: readonly Statement[]): Statement[] =>
      all
        .map((each) => ({ ...each, actions: each.actions.filter((action) => !lost.includes(action)) }))
        .filter(({ actions }) => actions.length > 0);
    return { statements: keep(given), ceiling: keep(permission.ceiling ?? given) };
  });
  return {
    statements: mergeStatements(parts.flatMap(({ statements }) => statements)),
    ceiling: parts.flatMap(({ ceiling }) => ceiling),
  };
}

export function buildAccount(iam: Iam, all: readonly GranteeAccess[], accounts: readonly AccountContext[]): void {
  const { account } = iam;
  const { mount, props } = account;
  const inUse = all.flatMap(({ permissions }) => [...permissions.values()].flatMap((each) => each.statements()));
  const boundary = createBoundary(iam, inUse);
  const grantees = sortBy(all, ({ who }) => who.id).map((access) => ({ ...access, ...rightsOf(access, boundary) }));
  const granted = grantees.filter(({ statements }) => statements.length > 0);
  const ofType = (type: CredentialChoice['type']): typeof granted =>
    granted.filter(({ choice }) => choice.type === type);
  const existing = grantees.flatMap(({ engineRoles }) => values(engineRoles).flatMap((role) => role.existing ?? []));
  const users = ofType('iam_user');

  const needs = {
    ownRoles: props.vaultIdentity.mode === 'user' || ofType('assumed_role').length > 0,
    existingRoles: existing.map(({ arn }) => arn),
    userBoundary: users.length > 0 ? userBoundaryArn(iam) : undefined,
    federated: ofType('federation_token').flatMap(({ ceiling }) => ceiling),
  };
  const vault =
    mount &&
    (props.vaultIdentity.mode === 'user'
      ? createVaultUser(iam, mount, needs)
      : addToVaultRolePolicy(iam, mount, needs, accounts));
  const engine: TerraformResource[] = mount ? [mount] : [];
  if (mount && users.length > 0) {
    engine.push(limitUsers(account, mount));
    createUserBoundary(iam, users, { mount, rights: vault?.rights ?? [] });
  }
  if (mount) {
    const lifetimes = [...granted.map(({ choice }) => choice), ...existing].map(({ ttl }) => ttl);
    mount.maxLeaseTtlSeconds = lifetimes.reduce((most, ttl) => Math.max(most, ttl), account.ttl);
  }
  const trustInPod = webIdentityTrust(iam);

  /** Nothing is issued for a role that the pod gets without Vault. */
  function createIamPrincipal(principal: Principal, type: CredentialChoice['type']): Partial<EngineRoleConfig> {
    const { who, ttl } = principal;
    principal.boundary.check(who, principal.statements);
    if (type === 'federation_token') return federationTokenConfig(principal);
    if (type === 'iam_user') return iamUserConfig(principal, userBoundaryArn(iam));
    if (type === 'web_identity') return { resources: createRole(principal, trustInPod(who as Workload)) };
    if (type === 'pod_identity')
      return { resources: createRole(principal, podIdentityTrustOf(account, who as Workload)) };
    const statement = { Effect: 'Allow', Action: assumingActions(account), Principal: { AWS: account.vaultArn } };
    return assumedRoleConfig(
      iam.arn(`role/${roleNameOf(who)}`),
      ttl,
      createRole(principal, { statement, resources: vault?.principal ?? [] }),
    );
  }

  for (const { who, choice, statements, engineRoles, directRoles } of grantees) {
    const own =
      statements.length > 0 ? createIamPrincipal({ iam, who, statements, ttl: choice.ttl, boundary }, choice.type) : {};
    if (isDirect(choice.type)) who.waitFor(...(own.resources ?? []));
    if (choice.type === 'web_identity') checkNothingShadowed(who);
    if (choice.type === 'pod_identity') associate(iam, who as Workload, [...directRoles], own.resources ?? []);
    for (const { name, existing: role } of values(engineRoles)) {
      const roleConfig = role ? assumedRoleConfig(role.arn, role.ttl, []) : (own as EngineRoleConfig);
      who.waitFor(createEngineRole(iam, who, name, roleConfig, engine));
    }
  }
}

function createEngineRole(
  iam: Iam,
  who: Grantee,
  name: string,
  roleConfig: EngineRoleConfig,
  shared: readonly TerraformResource[],
): TerraformResource {
  const { platform, path } = iam.account;
  platform.claimInVault(who, 'AWS engine role', `${path}/roles/${name}`);
  const config = { provider: platform.vaultProvider(who), backend: path, name, ...roleConfig.config };
  const role = addResource(who, AwsSecretBackendRole, [...iam.names, ...name.split('_')], config);
  dependOn(role, [...shared, ...roleConfig.resources]);
  return role;
}
