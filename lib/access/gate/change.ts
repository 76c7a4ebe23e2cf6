import { distinct } from '../../core/util/collections';

/** The same access, the same grantee or the same object, on other terms. */
export interface Change {
  /** A grantee's id, a platform's name, or the path of a construct. */
  readonly who: string;
  /** The target of a grant, or an object of the output. */
  readonly what?: string;
  readonly aspect: string;
  readonly before: string;
  readonly after: string;
  /** Set where `before` is what `aspect` no longer does, and `after` what it now does. One of the two is `none`. */
  readonly isFact?: true;
  /** False only where it is certain that nothing more is allowed. */
  readonly mayWiden: boolean;
  readonly effect?: Effect;
  readonly source?: string;
}

/** What a change that may widen means, and for whom. */
export interface Effect {
  /** The start of a sentence that the grantees end: `others may log in as`. */
  readonly words: string;
  readonly grantees: readonly string[];
  /** The start of what the first of them can do: `administer vault prod`. */
  readonly reach?: string;
}

export type Terms = Pick<Change, 'aspect' | 'before' | 'after' | 'isFact' | 'mayWiden'>;

export const NONE = 'none';

export function compareText(aspect: string, before = NONE, after = NONE, mayWiden = true): Terms[] {
  return before === after ? [] : [{ aspect, before, after, mayWiden }];
}

/** `subject` now does each of `gained`, and no longer does each of `lost`. */
export function facts(subject: string, gained: readonly string[], lost: readonly string[] = []): Terms[] {
  const fact = (before: string, after: string, mayWiden: boolean): Terms => ({
    aspect: subject,
    before,
    after,
    isFact: true,
    mayWiden,
  });
  return [
    ...distinct(gained).map((each) => fact(NONE, each, true)),
    ...distinct(lost).map((each) => fact(each, NONE, false)),
  ];
}

/** Those of `wanted` that nothing in `held` covers. Equal ones are found without a search. */
export function uncovered<T>(wanted: readonly T[], held: readonly T[], covers: (outer: T, inner: T) => boolean): T[] {
  const same = new Set(held.map((each) => JSON.stringify(each)));
  return wanted.filter((inner) => !same.has(JSON.stringify(inner)) && !held.some((outer) => covers(outer, inner)));
}

/** Compares two lists of what is allowed. */
export function compareAllowed<T>(
  subject: string,
  [before, after]: readonly [readonly T[], readonly T[]],
  covers: (outer: T, inner: T) => boolean,
  describe: (each: T) => string,
): Terms[] {
  return facts(subject, uncovered(after, before, covers).map(describe), uncovered(before, after, covers).map(describe));
}
