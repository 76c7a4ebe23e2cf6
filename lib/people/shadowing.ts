import { mergeRules } from '../core/model/rules';
import { addError, addWarning } from '../core/synth/record';
import { distinct, groupBy } from '../core/util/collections';
import type { Directory } from './directory';
import type { Entry } from './entry';

/** By path, what someone who has the policies of all these would lose there. */
function losses(entries: readonly Entry[]): Map<string, string> {
  if (entries.length < 2) return new Map();
  const rules = entries.flatMap((entry) => entry.policy?.rules.map((rule) => ({ ...rule, entry })) ?? []);
  const byPath = groupBy(rules, ({ path }) => path);
  return new Map(
    mergeRules(rules).flatMap(({ path, capabilities }) => {
      const narrow = byPath.get(path)!;
      const lost = capabilities.filter((each) => !narrow.some((rule) => rule.capabilities.includes(each)));
      const holders = distinct(narrow.map(({ entry }) => entry.id)).join(' and ');
      const problem = `the grant to ${holders} on ${path} takes away the ${lost.join(', ')} that another grant gives on an enclosing folder`;
      return lost.length > 0 ? [[path, problem] as const] : [];
    }),
  );
}

const FIX =
  "Vault applies only the most specific path, so repeat the folder's grant on that path, for the same grantee";

/**
 * Within one policy, narrow rules are widened to what the folders around them give. Between a person's policies that
 * would outlast their membership of a group, so it is reported instead.
 */
export function checkShadowing(directory: Directory): void {
  const open = directory.groups.filter((group) => group.open);
  const amongOpen = losses(open);
  for (const [path, problem] of amongOpen) {
    addWarning(directory, 'maybe-shadowed-grant', `for someone in both groups, ${problem}`, FIX, path);
  }
  for (const person of directory.people.values()) {
    const certain = losses([person, ...person.groups]);
    for (const problem of certain.values()) addError(person, 'shadowed-grant', problem, FIX);
    if (open.length === 0) continue;
    for (const [path, problem] of losses([person, ...person.groups, ...open])) {
      if (certain.has(path) || amongOpen.has(path)) continue;
      addWarning(person, 'maybe-shadowed-grant', `if they are in the open group, ${problem}`, FIX, path);
    }
  }
}
