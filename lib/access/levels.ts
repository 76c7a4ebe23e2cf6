import type { Target } from '../core/model/target';
import { actionsOf } from './verbs';

/** Whether all of `inner` lies in `outer`. */
export function contains(outer: Target, inner: Target): boolean {
  if (outer.kind !== inner.kind || outer.name !== inner.name) return false;
  if (!outer.scope) return true;
  return outer.encloses ? (inner.scope ?? '').startsWith(outer.scope) : outer.scope === inner.scope && !inner.encloses;
}

export function overlaps(a: Target, b: Target): boolean {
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
    ({ verb, what }) => overlaps(what, wanted.what) && actionsOf(verb).some((action) => actions.includes(action)),
  );
}
