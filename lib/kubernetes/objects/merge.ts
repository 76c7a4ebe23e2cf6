import { isRecord } from '../../core/util/collections';

/** Objects are merged and lists of objects are joined. Anything else is replaced. */
export function merge<T>(base: T, override: unknown): T {
  if (override === undefined) return base;
  if (Array.isArray(base) && Array.isArray(override) && isRecord(base[0])) return [...base, ...override] as T;
  if (!isRecord(base) || !isRecord(override)) return override as T;
  return {
    ...base,
    ...Object.fromEntries(Object.entries(override).map(([key, value]) => [key, merge(base[key], value)])),
  };
}
