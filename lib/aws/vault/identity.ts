import { IamRolePolicy } from '@cdktf/provider-aws/lib/iam-role-policy';
import { IamUser } from '@cdktf/provider-aws/lib/iam-user';
import { IamUserPolicyAttachment } from '@cdktf/provider-aws/lib/iam-user-policy-attachment';
import { type TerraformResource, Token } from 'cdktf';
import { terraformJson } from '../../core/cdktf/text';
import { maskTokens } from '../../core/cdktf/tokens';
import { addResource } from '../../core/constructs/resources';
import { joinName } from '../../core/model/names';
import { dependOn } from '../../core/synth/ordering';
import { addError, addManualStep } from '../../core/synth/record';
import { sortBy } from '../../core/util/collections';
import { shellCommand } from '../../core/util/shell';
import type { AccountContext, AwsMount } from '../account/context';
import { actionsInUse } from '../iam/boundary';
import type { Iam } from '../iam/iam';
import { countOnVaultRole } from '../iam/inline-policies';
import { SHARING } from '../policy/actions';
import { lastName, parseArn } from '../policy/arns';
import { mergeStatements, policyOf, type Statement } from '../policy/statements';
import { addKeyScript } from './key-script';
import { issuingRights, rotatingOwnKey, SELF_PROMOTION, type VaultNeeds } from './rights';

export function vaultUserName({ names }: Iam): string {
  return joinName([...names, 'vault'], 64);
}

/** What must exist before a role can trust Vault, and before Vault can issue credentials. */
export interface VaultPrincipal {
  readonly principal: readonly TerraformResource[];
  readonly rights: readonly TerraformResource[];
}

/** Vault's IAM user. It has a boundary of its own, because that of the grantees denies what Vault is there for. */
export function createVaultUser(iam: Iam, mount: AwsMount, needs: VaultNeeds): VaultPrincipal {
  const { account } = iam;
  const name = vaultUserName(iam);
  const names = [...iam.names, 'vault'];
  const provider = account.provider(account);
  const own = [rotatingOwnKey(account.vaultArn), ...issuingRights(iam, needs)];
  // Existing roles are named one by one in its policy, and would make the boundary grow with the grants.
  const anyRole = needs.existingRoles.length > 0 ? [`arn:${account.partition}:iam::*:role/*`] : [];
  const ceiling: Statement[] = [
    rotatingOwnKey(account.vaultArn),
    ...issuingRights(iam, { ...needs, existingRoles: anyRole }),
    ...(needs.federated.length > 0 ? [{ actions: actionsInUse(needs.federated), resources: ['*'] }] : []),
  ];
  const boundaryNames = [...iam.names, 'vault-boundary'];
  const document = policyOf(ceiling, [...SELF_PROMOTION, ...SHARING]);
  const boundary = iam.policy(
    account,
    boundaryNames,
    joinName(boundaryNames),
    document,
    'grant fewer raw actions by federation token',
  );

  iam.claim(account, 'user', name);
  // Its key is not Terraform's, and would otherwise keep the user from being destroyed.
  const user = addResource(account, IamUser, names, {
    provider,
    name,
    permissionsBoundary: boundary.arn,
    forceDestroy: true,
  });
  dependOn(user, [boundary.resource]);
  const holder = {
    name: `Vault's IAM user ${name}`,
    most: 10,
    otherwise: "use type: 'assumed_role' for some grantees",
  };
  const rights = iam
    .overflow(account, ['vault'], mergeStatements([...own, ...needs.federated]), holder)
    .map((policy, index) => {
      const config = { provider, user: name, policyArn: policy.arn };
      const attachment = addResource(account, IamUserPolicyAttachment, [...names, `grants-${index + 1}`], config);
      dependOn(attachment, [user, policy.resource]);
      return attachment;
    });
  // Unmounting deletes the users that Vault created, so its rights must outlast the mount.
  dependOn(mount, rights);
  addKeyScript(account, name);
  return { principal: [user], rights };
}

/** Gives Vault's role what the trust of grantline's roles does not. `accounts` are all of the app. */
export function addToVaultRolePolicy(
  iam: Iam,
  mount: AwsMount,
  needs: VaultNeeds,
  accounts: readonly AccountContext[],
): VaultPrincipal {
  const { account } = iam;
  const unresolved = Token.isUnresolved(account.vaultArn);
  const homeId = parseArn(account.vaultArn).account;
  const isHome = homeId === account.accountId;
  // Within one account, a role's trust is enough.
  const statements = issuingRights(iam, { ...needs, ownRoles: needs.ownRoles && !isHome && !unresolved });
  if (statements.length === 0) return { principal: [], rights: [] };
  if (unresolved) {
    const problem = "Vault's role needs a policy for existing roles, but vaultIdentity.arn is a Terraform token";
    addError(account, 'unresolved-token', problem, 'give the ARN as a plain value');
    return { principal: [], rights: [] };
  }

  const names = [...iam.names, 'vault'];
  const [role, name] = [lastName(account.vaultArn), joinName([...iam.names, account.accountId])];
  const document = policyOf(statements, needs.userBoundary ? SELF_PROMOTION : []);
  countOnVaultRole(account, account.vaultArn, document);
  const home = isHome
    ? account
    : sortBy(accounts, ({ node }) => node.path).find(({ accountId }) => accountId === homeId);
  if (!home) {
    const policy = maskTokens(JSON.stringify(document));
    addManualStep(account, {
      purpose: `In account ${homeId}, let Vault's role assume the roles of ${iam.names.join('/')}`,
      // Terraform waits for pods, and those wait for their sessions.
      before: true,
      command: shellCommand([
        'aws',
        'iam',
        'put-role-policy',
        '--role-name',
        role,
        '--policy-name',
        name,
        '--policy-document',
        policy,
      ]),
    });
    return { principal: [], rights: [] };
  }
  const config = { provider: home.provider(account), role, name, policy: terraformJson(document) };
  const rights = [addResource(account, IamRolePolicy, names, config)];
  dependOn(mount, rights);
  return { principal: [], rights };
}
