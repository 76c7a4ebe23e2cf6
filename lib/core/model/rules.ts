import { distinct, groupBy, sortBy, unlessEmpty } from '../util/collections';

/** Whether every path that `inner` matches is matched by `outer`. `*` ends a pattern, `+` is one segment. */
export function covers(outer: string, inner: string): boolean {
  const open = outer.endsWith('*');
  if (inner.endsWith('*') && !open) return false;
  const [wanted, given] = [patternStart(outer).split('/'), patternStart(inner).split('/')];
  if (open ? given.length < wanted.length : given.length !== wanted.length) return false;
  return wanted.every((segment, index) => {
    const other = given[index]!;
    if (open && index === wanted.length - 1) return segment === '' || (other !== '+' && other.startsWith(segment));
    return segment === '+' || segment === other;
  });
}

/** A request passes if one of the rules accepts its parameters. */
function allowedByAny(rules: readonly VaultRule[]): VaultRule['allowedParameters'] {
  if (rules.some(({ allowedParameters }) => !allowedParameters)) return undefined;
  const entries = rules.flatMap(({ allowedParameters = {} }) => Object.entries(allowedParameters));
  const merged = sortBy(
    groupBy(entries, ([name]) => name),
    ([name]) => name,
  ).map(([name, all]) => {
    const lists = all.map(([, values]) => values);
    return [name, lists.some((values) => values.length === 0) ? [] : distinct(lists.flat())] as const;
  });
  return Object.fromEntries(merged);
}

/**
 * One rule for each path. Vault lets the most specific pattern alone decide, so a rule on a secret would take
 * away what a rule on its folder gave: each rule therefore also gets the capabilities of those that cover it.
 */
export function mergeRules(rules: readonly VaultRule[]): VaultRule[] {
  const byPath = groupBy(rules, ({ path }) => path);
  const withSegments = [...byPath.keys()].filter((path) => path.includes('+'));
  const hasFolders = [...byPath.keys()].some((path) => path.endsWith('*'));
  return sortBy(byPath, ([path]) => path).map(([path, own]) => {
    const prefixes = hasFolders ? Array.from({ length: path.length + 1 }, (_, end) => `${path.slice(0, end)}*`) : [];
    const covering = [...prefixes, ...withSegments.filter((outer) => covers(outer, path))];
    const applying = [...own, ...covering.flatMap((outer) => byPath.get(outer) ?? [])];
    return {
      path,
      capabilities: distinct(applying.flatMap((rule) => rule.capabilities)) as Capability[],
      deniedParameters: unlessEmpty(distinct(own.flatMap((rule) => rule.deniedParameters ?? []))),
      allowedParameters: allowedByAny(applying),
    };
  });
}

export type Capability = 'create' | 'read' | 'update' | 'patch' | 'delete' | 'list' | 'sudo';

export interface VaultRule {
  readonly path: string;
  readonly capabilities: readonly Capability[];
  /** Request parameters that are refused on this path. */
  readonly deniedParameters?: readonly string[];
  /** If set, the only request parameters that are accepted, each with its values. An empty list takes any value. */
  readonly allowedParameters?: Readonly<Record<string, readonly string[]>>;
}

/** A rule's path without its final `*`: the folder that the application calls below. */
export function patternStart(path: string): string {
  return path.replace(/\*$/, '');
}
