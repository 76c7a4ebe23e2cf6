// IAM's patterns, compared with each other: `*` is any text, `?` one character, and `${...}` stands for itself.

function symbols(pattern: string): string[] {
  return pattern.match(/\$\{[^}]*\}|./gs) ?? [];
}

/** Walks two patterns side by side. `steps` says where one position of each can lead. */
function walk(
  a: string,
  b: string,
  steps: (x?: string, y?: string) => readonly (readonly [number, number])[],
): boolean {
  const [left, right] = [symbols(a), symbols(b)];
  const seen = new Set<number>();
  const open: [number, number][] = [[0, 0]];
  for (const [i, j] of open) {
    if (i === left.length && j === right.length) return true;
    for (const [di, dj] of steps(left[i], right[j])) {
      const key = (i + di) * (right.length + 1) + j + dj;
      if (i + di > left.length || j + dj > right.length || seen.has(key)) continue;
      seen.add(key);
      open.push([i + di, j + dj]);
    }
  }
  return false;
}

const EITHER = [
  [1, 0],
  [0, 1],
] as const;
const BOTH = [[1, 1]] as const;

/** Whether `outer` matches everything that `inner` does. */
export function includes(outer: string, inner: string): boolean {
  return walk(outer, inner, (x, y) => (x === '*' ? EITHER : x === y || (x === '?' && y !== '*') ? BOTH : []));
}

/** Whether some text matches both. */
export function overlaps(a: string, b: string): boolean {
  return walk(a, b, (x, y) => (x === '*' || y === '*' ? EITHER : x === y || x === '?' || y === '?' ? BOTH : []));
}
