// The three configuration files of Domino's sidecar, as plain data.
import { throwError } from '../../core/checks/findings';
import { type Check, show } from '../../core/checks/props';
import { suggesting } from '../../core/util/spelling';
import type { FileValue } from '../../importers/file-value';
import { readDocument } from '../../importers/read-file';
import { directoryName, folded } from '../../people/names';

/** A name, and where the files give it. */
export interface Mention {
  readonly name: string;
  readonly place: string;
}

export interface DominoGroup {
  readonly name: string;
  readonly members: readonly Mention[];
  /** Those of its role. */
  readonly policies: readonly Mention[];
}

export interface DominoUsers {
  readonly groups: readonly DominoGroup[];
  /** Left out where the file lists none. */
  readonly folders?: readonly Mention[];
}

export interface DominoProject {
  /** `<owner>-<project>`. Both hold hyphens, so it is never split. */
  readonly name: string;
  readonly members: readonly { readonly user: Mention; readonly policies: readonly Mention[] }[];
}

function mentions(list: FileValue | undefined, check?: Check): Mention[] {
  return (list?.list() ?? []).map((item) => ({ name: item.text(check), place: item.place }));
}

/** Fails unless `name` is among those that the key `list` gives. */
function checkListed({ name, place }: Mention, listed: ReadonlySet<string>, list: string): void {
  if (listed.has(name)) return;
  const fix = suggesting(name, [...listed], 'Add it there, or remove it here');
  throwError(place, 'undeclared-in-file', `${show(name)} is not in ${list}`, fix);
}

/** A mapping whose keys must be among those that the key `list` gives. */
function keyedBy(mapping: FileValue, listed: ReadonlySet<string>, list: string): Map<string, FileValue> {
  for (const [name, { place }] of mapping.entries()) checkListed({ name, place }, listed, list);
  return new Map(mapping.entries());
}

export function readUsers(path: string): DominoUsers {
  const file = readDocument(path).fields(
    [
      'AD_GROUPS',
      'AWS_ROLES',
      'AWS_ROLES_TO_POLICIES_MAPPING',
      'AD_GROUP_TO_AWS_ROLE_MAPPING',
      'AD_GROUP_TO_USER_MAPPING',
    ],
    ['BUCKET_SUB_FOLDERS'],
  );
  const groups = new Set(mentions(file.AD_GROUPS, directoryName).map(({ name }) => name));
  const roles = new Set(mentions(file.AWS_ROLES).map(({ name }) => name));
  const policiesOf = keyedBy(file.AWS_ROLES_TO_POLICIES_MAPPING, roles, 'AWS_ROLES');
  const roleOf = keyedBy(file.AD_GROUP_TO_AWS_ROLE_MAPPING, groups, 'AD_GROUPS');
  const usersOf = keyedBy(file.AD_GROUP_TO_USER_MAPPING, groups, 'AD_GROUPS');
  const withPolicies = new Set(policiesOf.keys());
  return {
    folders: file.BUCKET_SUB_FOLDERS && mentions(file.BUCKET_SUB_FOLDERS),
    groups: [...groups].map((name) => {
      const role = roleOf.get(name);
      if (role) checkListed({ name: role.text(), place: role.place }, withPolicies, 'AWS_ROLES_TO_POLICIES_MAPPING');
      const policies = mentions(role && policiesOf.get(role.text()));
      return { name, members: mentions(usersOf.get(name), directoryName), policies };
    }),
  };
}

export function readProjects(path: string): DominoProject[] {
  const { users_by_project: projects } = readDocument(path).fields(['users_by_project']);
  return projects.entries().map(([name, users]) => ({
    name,
    members: users.entries().map(([user, access]) => {
      directoryName(user, `a key of ${users.field}`, access.place);
      return { user: { name: user, place: access.place }, policies: mentions(access.fields(['policies']).policies) };
    }),
  }));
}

/** The bucket. The file's IAM user is left alone: the old sidecar needs it until it is switched off. */
export function readBucket(path: string): Mention {
  const { customer_s3_bucket: bucket } = readDocument(path).fields(['customer_s3_bucket'], ['domino_vault_user']);
  return { name: bucket.text(), place: bucket.place };
}

/** Two spellings of one user are a slip or two people. Neither may be guessed. */
export function checkSpellings(users: readonly Mention[]): void {
  const seen = new Map<string, Mention>();
  for (const user of users) {
    const first = seen.get(folded(user.name)) ?? user;
    seen.set(folded(user.name), first);
    if (first.name === user.name) continue;
    const problem = `Vault or LDAP would take the user ${show(user.name)} for ${show(first.name)} at ${first.place}`;
    throwError(
      user.place,
      'same-identity',
      problem,
      'spell both as the directory does, or rename one of the two people',
    );
  }
}
