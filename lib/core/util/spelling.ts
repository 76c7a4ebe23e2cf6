export function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, index) => index);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++)
      next.push(Math.min(next[j]! + 1, row[j + 1]! + 1, row[j]! + Number(a[i] !== b[j])));
    row = next;
  }
  return row[b.length]!;
}

/** The candidate that `word` is probably a slip for. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const distances = candidates.map((candidate) => editDistance(word.toLowerCase(), candidate.toLowerCase()));
  const least = Math.min(...distances);
  return least <= 2 ? candidates[distances.indexOf(least)] : undefined;
}

/** The fix for a word that is none of the candidates: the one that was probably meant, if any, and then `advice`. */
export function suggesting(word: string, candidates: readonly string[], advice: string): string {
  const guess = nearest(word, candidates);
  return guess ? `did you mean "${guess}"? ${advice}` : advice;
}
