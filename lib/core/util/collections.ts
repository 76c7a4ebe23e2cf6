/** Orders by code unit, so that output is the same in every locale. */
export function compare(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}

export function sortBy<T>(items: Iterable<T>, key: (item: T) => string): T[] {
  return [...items]
    .map((item) => [key(item), item] as const)
    .sort(([a], [b]) => compare(a, b))
    .map(([, item]) => item);
}

/** The distinct strings, sorted. */
export function distinct(items: Iterable<string>): string[] {
  return [...new Set(items)].sort(compare);
}

/** One item for each key, sorted by key. */
export function distinctBy<T>(items: Iterable<T>, key: (item: T) => string): T[] {
  const byKey = new Map([...items].map((item) => [key(item), item]));
  return sortBy(byKey, ([name]) => name).map(([, item]) => item);
}

export type NonEmpty<T> = [T, ...T[]];

export function isNonEmpty<T>(items: T[]): items is NonEmpty<T> {
  return items.length > 0;
}

export function groupBy<T, K>(items: Iterable<T>, key: (item: T) => K): Map<K, NonEmpty<T>> {
  const groups = new Map<K, NonEmpty<T>>();
  for (const item of items) {
    const name = key(item);
    const group = groups.get(name);
    if (group) group.push(item);
    else groups.set(name, [item]);
  }
  return groups;
}

interface Store<K, V> {
  get(key: K): V | undefined;
  set(key: K, value: V): unknown;
}

/** The stored value, made on first use. */
export function remember<K, V>(store: Store<K, V>, key: K, make: () => NoInfer<V>): V {
  let value = store.get(key);
  if (value === undefined) store.set(key, (value = make()));
  return value;
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

export function sortedEntries<T>(record: Readonly<Record<string, T>>): [string, T][] {
  return sortBy(Object.entries(record), ([key]) => key);
}

/** `undefined` for an empty list, so that the field is left out. */
export function unlessEmpty<T>(items: readonly T[]): T[] | undefined {
  return items.length > 0 ? [...items] : undefined;
}

/** A class, also one whose constructor is private or abstract. */
export interface ClassOf<T> {
  readonly name: string;
  readonly prototype: T;
}

export function isOfClass<T>(value: unknown, type: ClassOf<T>): value is T {
  return Object.prototype.isPrototypeOf.call(type.prototype, value as object);
}
