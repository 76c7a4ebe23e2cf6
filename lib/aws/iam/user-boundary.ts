// Vault writes the policies of the IAM users that it creates, so only their boundary limits what Vault can reach.
import { type TerraformResource, Token } from 'cdktf';
import { TOKENS } from '../../core/cdktf/tokens';
import type { Grantee } from '../../core/grant/grant';
import { joinName } from '../../core/model/names';
import { dependOn, stackOf } from '../../core/synth/ordering';
import { addRisk, addWarning } from '../../core/synth/record';
import { POLICY_LIMITS, policySize } from '../policy/size';
import { mergeStatements, policyOf, type Statement } from '../policy/statements';
import type { Iam } from './iam';

interface User {
  readonly who: Grantee;
  /** Its grants, on the whole of each resource. */
  readonly ceiling: readonly Statement[];
}

const ROLES_INSTEAD = "use type: 'assumed_role'";

function namesOf(iam: Iam): string[] {
  return [...iam.names, 'user-boundary'];
}

export function userBoundaryArn(iam: Iam): string {
  const { boundary } = iam.account.props;
  return boundary && 'arn' in boundary ? boundary.arn : iam.arn(`policy/${joinName(namesOf(iam))}`);
}

/** The account's stack is deployed first, so it cannot use a reference that may come from a later stack. */
function nameable({ account }: Iam, { who, ceiling }: User): readonly Statement[] {
  if (stackOf(who) === stackOf(account)) return ceiling;
  return ceiling.map((statement) => {
    const isUnknown = (part: unknown): boolean => Token.isUnresolved(JSON.stringify(part ?? ''));
    if (!isUnknown(statement)) return statement;
    const problem = `its grant of ${statement.actions.join(', ')} holds a Terraform reference, so the boundary of Vault's IAM users allows that for any value`;
    addWarning(who, 'wide-user-boundary', problem, `give a plain ARN, or ${ROLES_INSTEAD}`);
    return {
      actions: statement.actions,
      resources: statement.resources.map((arn) => (arn.startsWith('arn:') ? arn.replace(TOKENS, '*') : '*')),
      conditions: isUnknown(statement.conditions) ? undefined : statement.conditions,
    };
  });
}

function allowed(iam: Iam, users: readonly User[]): Statement[] {
  const exact = mergeStatements(users.flatMap((user) => nameable(iam, user)));
  const size = policySize(exact);
  if (size <= POLICY_LIMITS.managed) return exact;
  const problem = `the resources of its iam_user grants take ${size} characters, and a boundary holds ${POLICY_LIMITS.managed}, so Vault can create a user with the granted actions on any resource`;
  addWarning(iam.account, 'wide-user-boundary', problem, `${ROLES_INSTEAD} for some grantees`);
  return mergeStatements([{ actions: exact.flatMap(({ actions }) => actions), resources: ['*'] }]);
}

/** Bounds Vault's IAM users by what was granted to any of them. */
export function createUserBoundary(
  iam: Iam,
  users: readonly User[],
  vault: { readonly mount: TerraformResource; readonly rights: readonly TerraformResource[] },
): void {
  const { account } = iam;
  if (account.props.boundary && 'arn' in account.props.boundary) {
    const problem =
      'Vault writes the policies of its IAM users, so it can reach whatever your boundary allows, granted or not';
    return addRisk(account, 'vault-reaches-boundary', problem, ROLES_INSTEAD);
  }
  const names = namesOf(iam);
  const { resource } = iam.policy(account, names, joinName(names), policyOf(allowed(iam, users)), ROLES_INSTEAD);
  // IAM refuses to delete it while a user has it. Unmounting deletes the users, and until then Vault keeps its rights.
  dependOn(resource, vault.rights);
  dependOn(vault.mount, [resource]);
}
