import type { Target } from '../core/model/target';
import { groupBy, remember } from '../core/util/collections';
import { prefixSearch } from './sorted';
import { actionsOf } from './verbs';

/** Whether all of `inner` lies in `outer`. */
export function contains(outer: Target, inner: Target): boolean {
  if (outer.kind !== inner.kind || outer.name !== inner.name) return false;
  if (!outer.scope) return true;
  return outer.encloses ? (inner.scope ?? '').startsWith(outer.scope) : outer.scope === inner.scope && !inner.encloses;
}

export function targetsOverlap(a: Target, b: Target): boolean {
  return contains(a, b) || contains(b, a);
}

interface Level {
  readonly verb: string;
  readonly what: Target;
}

/** Those of `held` that together allow all of `wanted`, or nothing if a part is missing. */
export function allowing<T extends Level>(held: readonly T[], wanted: Level): T[] | undefined {
  const onTarget = held.filter(({ what }) => contains(what, wanted.what));
  const deciding = actionsOf(wanted.verb).map((action) =>
    onTarget.find(({ verb }) => actionsOf(verb).includes(action)),
  );
  return deciding.includes(undefined) ? undefined : [...new Set(deciding as T[])];
}

/** Those of `held` that allow any part of `wanted`. */
export function touching<T extends Level>(held: readonly T[], wanted: Level): T[] {
  const actions = actionsOf(wanted.verb);
  return held.filter(
    ({ verb, what }) => targetsOverlap(what, wanted.what) && actionsOf(verb).some((action) => actions.includes(action)),
  );
}

/** The rows on one resource, by their scope. */
function scopeIndex<T extends Level>(rows: readonly T[]): (what: Target, below: boolean) => T[] {
  const byScope = groupBy(rows, ({ what }) => what.scope ?? '');
  const folders = rows.filter(({ what }) => what.encloses).map(({ what }) => what.scope?.length ?? 0);
  const [lengths, startingWith] = [[...new Set([0, ...folders])], prefixSearch(byScope.keys())];
  return ({ scope = '', encloses }, below) => {
    const inside = below && (encloses || !scope) ? startingWith(scope) : [scope];
    const scopes = new Set([...lengths.map((length) => scope.slice(0, length)), ...inside]);
    return [...scopes].flatMap((each) => byScope.get(each) ?? []);
  };
}

/** `allowing` and `touching` for many questions about the same rows. Each looks only at the rows near its target. */
export class LevelIndex<T extends Level & { readonly platform: string }> {
  private readonly byResource: Map<string, T[]>;
  private readonly scopes = new Map<string, ReturnType<typeof scopeIndex<T>>>();

  constructor(held: readonly T[]) {
    const entries = held.flatMap((row) => resourceKeys(row).map((key) => ({ key, row })));
    const groups = [...groupBy(entries, ({ key }) => key)];
    this.byResource = new Map(groups.map(([key, same]) => [key, same.map(({ row }) => row)]));
  }

  allowing(wanted: T): T[] | undefined {
    return allowing(this.near(wanted, false), wanted);
  }

  touching(wanted: T): T[] {
    return touching(this.near(wanted, true), wanted);
  }

  private near(wanted: T, below: boolean): T[] {
    const index = (key: string) => remember(this.scopes, key, () => scopeIndex(this.byResource.get(key) ?? []));
    return [...new Set(resourceKeys(wanted).flatMap((key) => index(key)(wanted.what, below)))];
  }
}

function resourceKeys({ platform, what, verb }: Level & { readonly platform: string }): string[] {
  return actionsOf(verb).map((action) => JSON.stringify([platform, what.kind, what.name, action]));
}
