import { distinct } from '../core/util/collections';

/** Finds the texts that start alike without looking at the others. */
export function prefixSearch(texts: Iterable<string>): (prefix: string) => string[] {
  const sorted = distinct(texts);
  return (prefix) => {
    let [start, end] = [0, sorted.length];
    while (start < end) {
      const middle = (start + end) >>> 1;
      if (sorted[middle]! < prefix) start = middle + 1;
      else end = middle;
    }
    while (sorted[end]?.startsWith(prefix)) end++;
    return sorted.slice(start, end);
  };
}
