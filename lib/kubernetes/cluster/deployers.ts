import type { IConstruct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { serviceAccountName } from '../../core/checks/formats';
import { all, type Check, known, listOf, object, optional, satisfying, word } from '../../core/checks/props';
import { serviceAccountUser } from '../../core/model/names';
import { addRisk } from '../../core/synth/record';
import { distinct } from '../../core/util/collections';
import { splitAccount } from '../objects/rbac';

/**
 * Who may deploy, by the names that `kubectl auth whoami` prints. Nobody else can run or exec into a pod that has a
 * workload's identity.
 */
export interface Deployers {
  readonly users?: readonly string[];
  readonly groups?: readonly string[];
  /** As `<namespace>/<name>`. */
  readonly serviceAccounts?: readonly string[];
}

const EVERYONE = ['system:authenticated', 'system:unauthenticated', 'system:serviceaccounts'];
const narrowGroup = satisfying(
  'a group that does not include every user',
  (group) => !EVERYONE.includes(group as string),
);

export const deployers: Check = all(
  object<Deployers>({
    users: optional(listOf(all(word, known))),
    groups: optional(listOf(all(word, known, narrowGroup))),
    serviceAccounts: optional(listOf(serviceAccountName)),
  }),
  (value, field, place) => {
    if (Object.values(value as Deployers).some((names?: readonly string[]) => names?.length)) return;
    throwError(
      place,
      'missing-prop',
      `${field} names nobody, so nobody could deploy`,
      'give users, groups or serviceAccounts',
    );
  },
);

/** Deployers as the API server sees them. */
export interface Subjects {
  readonly users: readonly string[];
  readonly groups: readonly string[];
}

export function subjectsOf(lists: readonly Deployers[]): Subjects {
  const accounts = lists.flatMap(({ serviceAccounts = [] }) => serviceAccounts);
  const users = lists.flatMap((list) => list.users ?? []);
  return {
    users: distinct([...users, ...accounts.map((account) => serviceAccountUser(...splitAccount(account)))]),
    groups: distinct(lists.flatMap(({ groups = [] }) => groups)),
  };
}

/** The `edit` role may impersonate the ServiceAccounts of its namespace, and admission never sees that it did. */
export function checkOutside(scope: IConstruct, namespace: string, { users, groups }: Subjects): void {
  const inside = [
    ...users.filter((user) => user.startsWith(serviceAccountUser(namespace, ''))),
    ...groups.filter((group) => group === `system:serviceaccounts:${namespace}`),
  ];
  for (const name of inside) {
    const problem = `the deployer ${name} is in the namespace that it protects, where every editor can impersonate it`;
    addRisk(scope, 'deployer-inside-namespace', problem, 'move it to a namespace of its own', name);
  }
}
