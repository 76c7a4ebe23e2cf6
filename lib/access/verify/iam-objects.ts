// Compares IAM's roles, users, policies, trust and boundaries with the report.
import type { Json, ReportedObject } from '../../core/report/format';
import { objectsAt, spell, textsAt } from '../../core/report/output/json';
import { groupBy } from '../../core/util/collections';
import { compareFields } from '../gate/fields';
import { comparePermissions, permissionsOf } from '../gate/iam';
import type { Authorizations, IamIdentity } from './aws';
import { driftOf, escaped, isUnknown, missing, ONLY_TERRAFORM_KNOWS, type Tally } from './deployed';
import type { Drift } from './drift';

export function isIamObject({ type }: ReportedObject): boolean {
  return /^aws_iam_(policy|(role|user)(_policy(_attachment)?)?)$/.test(type);
}

function compareDocuments(
  what: string,
  subject: string,
  declared: Json | undefined,
  live: object | undefined,
): Drift[] {
  return driftOf(
    what,
    comparePermissions(subject, permissionsOf(declared), permissionsOf(escaped(live ?? {}) as Json)),
  );
}

const inlineOf = ({ RolePolicyList, UserPolicyList }: IamIdentity) => RolePolicyList ?? UserPolicyList ?? [];
const attachedTo = ({ AttachedManagedPolicies = [] }: IamIdentity): string[] =>
  AttachedManagedPolicies.map(({ PolicyArn }) => PolicyArn);

/** `role api`, for the identity itself and for what is attached to it. */
function identityOf({ type, fields }: ReportedObject): string {
  const kind = type.split('_')[2]!;
  return `${kind} ${spell((kind === 'policy' ? undefined : fields[kind]) ?? fields.name ?? '${unknown}')}`;
}

/** `all` are the report's objects of this account, of which `selected` are checked. */
export function checkIam(
  live: Authorizations,
  all: readonly ReportedObject[],
  selected: readonly ReportedObject[],
  tally: Tally,
): void {
  const identities = new Map<string, IamIdentity>([
    ...(live.RoleDetailList ?? []).map((each) => [`role ${each.RoleName}`, each] as const),
    ...(live.UserDetailList ?? []).map((each) => [`user ${each.UserName}`, each] as const),
  ]);
  const policies = new Map((live.Policies ?? []).map((each) => [each.Arn.split('/').at(-1), each.PolicyVersionList]));
  const parts = groupBy(
    all.filter(({ type }) => /_(role|user)_policy/.test(type)),
    identityOf,
  );

  function checkIdentity(object: ReportedObject, identity: IamIdentity, what: string): Drift[] {
    const { type, fields } = object;
    const own = (parts.get(identityOf(object)) ?? []).map((each) => each.fields);
    const names = [...own, ...objectsAt(fields.inline_policy)].flatMap(({ name, policy_arn: arn }) =>
      textsAt(arn ?? name),
    );
    const declared = [...names, ...textsAt(fields.managed_policy_arns)];
    const has = [...inlineOf(identity).map(({ PolicyName }) => PolicyName), ...attachedTo(identity)];
    const isOpenEnded = isUnknown(declared);
    if (isOpenEnded) tally.skip(`other policies of ${what}`, ONLY_TERRAFORM_KNOWS);
    const extra = [
      ...(isOpenEnded ? [] : has.filter((each) => !declared.includes(each))).map((each) => `the policy ${each}`),
      ...(identity.GroupList ?? []).map((each) => `the group ${each}`),
    ];
    const boundary = { permissions_boundary: identity.PermissionsBoundary?.PermissionsBoundaryArn };
    const isKnown = (key: string): boolean =>
      !isUnknown(fields[key]) || Boolean(void tally.skip(`${key} of ${what}`, ONLY_TERRAFORM_KNOWS));
    return [
      ...(isKnown('assume_role_policy')
        ? compareDocuments(what, 'its trust', fields.assume_role_policy, identity.AssumeRolePolicyDocument)
        : []),
      ...(isKnown('permissions_boundary')
        ? driftOf(what, compareFields(type, { permissions_boundary: fields.permissions_boundary }, boundary))
        : []),
      ...extra.map((each): Drift => ({
        cause: 'extra-object',
        problem: `${what} has ${each}, which is not in the report`,
      })),
    ];
  }

  function check(object: ReportedObject): Drift[] {
    const { type, fields } = object;
    const what = `the IAM ${identityOf(object)}`;
    if (type === 'aws_iam_policy') {
      const current = policies.get(spell(fields.name!))?.find(({ IsDefaultVersion }) => IsDefaultVersion);
      return current ? compareDocuments(what, 'it', fields.policy, current.Document) : missing(what);
    }
    const identity = identities.get(identityOf(object));
    if (!identity) return missing(what);
    if (type.endsWith('_attachment'))
      return attachedTo(identity).includes(spell(fields.policy_arn ?? ''))
        ? []
        : missing(`the attachment of ${fields.policy_arn} to ${what}`);
    if (!type.endsWith('_policy')) return checkIdentity(object, identity, what);
    const inline = inlineOf(identity).find(({ PolicyName }) => PolicyName === fields.name);
    if (!inline) return missing(`the policy ${fields.name} of ${what}`);
    return compareDocuments(what, `its policy ${fields.name}`, fields.policy, inline.PolicyDocument);
  }

  for (const object of selected) {
    const { type, name, fields } = object;
    const needed = [
      identityOf(object),
      fields.policy,
      fields.policy_arn,
      type.endsWith('_attachment') ? '' : (fields.name ?? '${unknown}'),
    ];
    if (isUnknown(needed)) tally.skip(`${type} ${name}`, ONLY_TERRAFORM_KNOWS);
    else tally.add(object, check(object));
  }
}
