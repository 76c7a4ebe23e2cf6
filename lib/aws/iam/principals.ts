// What carries a grantee's statements: an IAM role, the policy of a session, or that of the users which Vault creates.
import { IamRole } from '@cdktf/provider-aws/lib/iam-role';
import { IamRolePolicy } from '@cdktf/provider-aws/lib/iam-role-policy';
import { IamRolePolicyAttachment } from '@cdktf/provider-aws/lib/iam-role-policy-attachment';
import type { AwsSecretBackendRoleConfig } from '@cdktf/provider-vault/lib/aws-secret-backend-role';
import type { TerraformResource } from 'cdktf';
import { terraformJson, terraformText } from '../../core/cdktf/text';
import { addResource } from '../../core/constructs/resources';
import type { Grantee } from '../../core/grant/grant';
import { dependOn } from '../../core/synth/ordering';
import { addError } from '../../core/synth/record';
import { HOUR } from '../../core/util/seconds';
import { principalName } from '../../vault/policy';
import { ESCALATION } from '../policy/actions';
import { overlaps } from '../policy/patterns';
import { POLICY_LIMITS, policySize } from '../policy/size';
import { policyArgument, policyDocument, type Statement } from '../policy/statements';
import type { Boundary } from './boundary';
import type { Holder, Iam } from './iam';
import type { Trust } from './web-identity';

/** How Vault issues credentials, and what must exist before it can. */
export interface EngineRoleConfig {
  readonly config: Omit<AwsSecretBackendRoleConfig, 'backend' | 'name'>;
  readonly resources: readonly TerraformResource[];
}

/** One grantee in one account. */
export interface Principal {
  readonly iam: Iam;
  readonly who: Grantee;
  readonly statements: readonly Statement[];
  readonly ttl: number;
  readonly boundary: Boundary;
}

export function roleNameOf(who: Grantee): string {
  return principalName(who, 64);
}

export function assumedRoleConfig(
  roleArn: string,
  ttl: number,
  resources: readonly TerraformResource[],
): EngineRoleConfig {
  const roleArns = [terraformText(roleArn)];
  return { config: { credentialType: 'assumed_role', roleArns, defaultStsTtl: ttl, maxStsTtl: ttl }, resources };
}

/** Creates the grantee's IAM role. Returns what gives the role its rights. */
export function createRole({ iam, who, statements, ttl, boundary }: Principal, trust: Trust): TerraformResource[] {
  const names = [...iam.names, ...who.nameParts];
  const name = roleNameOf(who);
  const provider = iam.account.provider(who);
  iam.claim(who, 'role', name);
  const role = addResource(who, IamRole, names, {
    provider,
    name,
    assumeRolePolicy: terraformJson(policyDocument([trust.statement])),
    permissionsBoundary: boundary.arn,
    maxSessionDuration: Math.max(HOUR, ttl),
    tags: Object.fromEntries([iam.tag]),
  });
  dependOn(role, [...boundary.resources, ...trust.resources]);
  if (policySize(statements) <= POLICY_LIMITS.inlineOfRole) {
    const inline = addResource(who, IamRolePolicy, names, {
      provider,
      name: 'grants',
      role: name,
      policy: policyArgument(statements),
    });
    dependOn(inline, [role]);
    return [inline];
  }
  const holder = {
    name: `the IAM role ${name}`,
    most: iam.account.props.quotas?.policiesPerRole ?? 10,
    otherwise: 'have AWS raise the quota and set quotas.policiesPerRole',
  };
  return iam.overflow(who, who.nameParts, statements, holder).map((policy, index) => {
    const config = { provider, role: name, policyArn: policy.arn };
    const attachment = addResource(who, IamRolePolicyAttachment, [...names, `grants-${index + 1}`], config);
    dependOn(attachment, [role, policy.resource]);
    return attachment;
  });
}

/** Inline while the statements fit in `limit`, and in managed policies beyond that. */
function policies(
  { iam, who, statements }: Principal,
  limit: number,
  holder: Holder,
): Pick<EngineRoleConfig, 'resources'> & { config: object } {
  if (policySize(statements) <= limit) return { config: { policyDocument: policyArgument(statements) }, resources: [] };
  const managed = iam.overflow(who, who.nameParts, statements, holder);
  return { config: { policyArns: managed.map(({ arn }) => arn) }, resources: managed.map((policy) => policy.resource) };
}

const ROLE_INSTEAD = "use type: 'assumed_role'";

export function federationTokenConfig(principal: Principal): EngineRoleConfig {
  const { iam, who, ttl, statements } = principal;
  for (const action of statements.flatMap(({ actions }) => actions)) {
    if (!ESCALATION.some((denied) => overlaps(denied.toLowerCase(), action.toLowerCase()))) continue;
    const problem = `a federation token is limited by the boundary of Vault's user, which blocks all or part of ${action}`;
    addError(who, 'outside-boundary', problem, `name fewer actions, or ${ROLE_INSTEAD}`);
  }
  // The ARNs of a session's policies count towards its size too.
  const arnLength = iam.arn(`policy/${[...iam.names, ...who.nameParts, 'grants-10'].join('_').slice(0, 128)}`).length;
  const most = Math.min(10, Math.floor(POLICY_LIMITS.session / arnLength));
  const { config, resources } = policies(principal, POLICY_LIMITS.session, {
    name: 'its federation token',
    most,
    otherwise: ROLE_INSTEAD,
  });
  return { config: { credentialType: 'federation_token', ...config, defaultStsTtl: ttl, maxStsTtl: ttl }, resources };
}

export function iamUserConfig(principal: Principal, boundaryArn: string): EngineRoleConfig {
  const { iam } = principal;
  const { config, resources } = policies(principal, POLICY_LIMITS.inlineOfUser, {
    name: 'its IAM user',
    most: 10,
    otherwise: ROLE_INSTEAD,
  });
  return {
    config: { credentialType: 'iam_user', ...config, userPath: iam.userPath, permissionsBoundaryArn: boundaryArn },
    resources,
  };
}
