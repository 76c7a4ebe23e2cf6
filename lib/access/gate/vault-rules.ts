import { covers } from '../../core/model/rules';
import { distinct, groupBy } from '../../core/util/collections';
import { compareText, NONE, type Terms } from './change';

/** One path of a Vault policy, from a report or from a policy's text. */
export interface PolicyRule {
  readonly path: string;
  readonly capabilities: readonly string[];
  readonly deniedParameters?: readonly string[];
  /** The only parameters that a request may have, each with its values. No values means any. */
  readonly allowedParameters?: Readonly<Record<string, readonly string[]>>;
}

/** A value may end in `*`. */
function allowsValues(outer: readonly string[] | undefined, inner: readonly string[]): boolean {
  const allows = (value: string): boolean =>
    outer!.some((each) => each === value || (/^[^*]*\*$/.test(each) && value.startsWith(each.slice(0, -1))));
  return outer !== undefined && (outer.length === 0 || (inner.length > 0 && inner.every(allows)));
}

/** Whether `outer` accepts the parameters of every request that `inner` accepts. */
export function allowsParameters(outer: PolicyRule, inner: PolicyRule): boolean {
  if (!(outer.deniedParameters ?? []).every((name) => inner.deniedParameters?.includes(name))) return false;
  if (!outer.allowedParameters) return true;
  const allowed = new Map(Object.entries(outer.allowedParameters));
  return Object.entries(inner.allowedParameters ?? { '*': [] }).every(([name, values]) =>
    allowsValues(allowed.get(name) ?? allowed.get('*'), values),
  );
}

/** The rules that decide a path. Vault lets the most specific pattern alone decide, and `deny` there refuses all. */
function decidingRules(rules: readonly PolicyRule[]): (path: string) => PolicyRule[] {
  const byPath = groupBy(rules, ({ path }) => path);
  const wildcard = (path: string): number => path.search(/[*+]/);
  const isOpen = (path: string): number => Number(path.endsWith('*'));
  const patterns = [...byPath.keys()]
    .filter((path) => wildcard(path) >= 0)
    .sort((a, b) => wildcard(b) - wildcard(a) || isOpen(a) - isOpen(b) || b.length - a.length);
  return (path) => {
    const deciding = byPath.get(path) ?? byPath.get(patterns.find((each) => covers(each, path)) ?? path) ?? [];
    return deciding.some(({ capabilities }) => capabilities.includes('deny')) ? [] : deciding;
  };
}

export function describeParameters({ deniedParameters = [], allowedParameters }: PolicyRule): string {
  const allowed = Object.entries(allowedParameters ?? {}).map(([name, values]) =>
    values.length > 0 ? `${name}=${values.join('|')}` : name,
  );
  const without = deniedParameters.length > 0 ? ` without ${deniedParameters.join(' ')}` : '';
  return `${without}${allowedParameters ? ` with only ${allowed.join(' ')}` : ''}`;
}

function beyond(rules: readonly PolicyRule[], others: readonly PolicyRule[]): string[] {
  const [own, held] = [decidingRules(rules), decidingRules(others)];
  return distinct([...rules, ...others].map(({ path }) => path)).flatMap((path) =>
    own(path).flatMap((rule) =>
      rule.capabilities
        .filter(
          (each) => !held(path).some((outer) => outer.capabilities.includes(each) && allowsParameters(outer, rule)),
        )
        .map((each) => `${each} ${path}${describeParameters(rule)}`),
    ),
  );
}

/** Shows only what one policy allows and the other does not. */
export function compareRules(before: readonly PolicyRule[], after: readonly PolicyRule[]): Terms[] {
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  const [gone, added] = [distinct(beyond(before, after)), distinct(beyond(after, before))];
  return compareText('Vault rules', gone.join(', ') || NONE, added.join(', ') || NONE, added.length > 0);
}
