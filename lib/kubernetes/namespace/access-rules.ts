// Rules that say which namespaces may have which cloud identities.
import type { IConstruct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { all, type Check, known, listOf, show, text } from '../../core/checks/props';
import type { Grantee } from '../../core/grant/grant';
import { addError } from '../../core/synth/record';
import { compare } from '../../core/util/collections';
import { editDistance } from '../../core/util/spelling';

/** `*`, or the test for one character. */
type Step = '*' | ((character: string) => boolean);

const MEMBER = String.raw`(\\.|[^\\\]-])(?:-(\\.|[^\\\]-]))?`;
const PIECE = new RegExp(String.raw`\[\^?(?:${MEMBER})+\]|\\.|[^\\[]`, 'gsuy');

function codeOf(member: string): number {
  return [...member].at(-1)!.codePointAt(0)!;
}

function stepOf(piece: string): Step {
  if (piece === '*') return piece;
  if (piece === '?') return (character) => character !== '/';
  if (!piece.startsWith('[')) return (character) => codeOf(character) === codeOf(piece);
  const negated = piece[1] === '^';
  const members = [...piece.slice(negated ? 2 : 1, -1).matchAll(new RegExp(MEMBER, 'gsu'))];
  const ranges = members.map(([, low = '', high = low]) => [codeOf(low), codeOf(high)] as const);
  return (character) => negated !== ranges.some(([low, high]) => low <= codeOf(character) && codeOf(character) <= high);
}

function piecesOf(pattern: string): string[] {
  return pattern.match(PIECE) ?? [];
}

/** A shell glob as Go's `path.Match` reads it: `*`, `?`, `[a-z]`, `[^a-z]` and `\`. `*` and `?` stop at a slash. */
export function matchesGlob(pattern: string, value: string): boolean {
  const characters = [...value];
  // reached[n]: the pattern so far can match the first n characters. Nothing is tried twice.
  let reached: (boolean | undefined)[] = [true, ...characters.map(() => false)];
  for (const step of piecesOf(pattern).map(stepOf)) {
    const next = [step === '*' && reached[0]];
    for (const [index, character] of characters.entries()) {
      next.push(
        step === '*' ? reached[index + 1] || (next[index] && character !== '/') : reached[index] && step(character),
      );
    }
    reached = next;
  }
  return reached[characters.length] === true;
}

export const glob: Check = all(text, known, (value, field, place) => {
  const pieces = piecesOf(value as string);
  // `[!a]` negates in a shell and does not in Go, so either reading could admit too much.
  if (pieces.join('') === value && !pieces.some((piece) => /^\[(!|\^\]$)/.test(piece))) return;
  const fix = 'write a set as [a-z] or [^a-z], and put "\\" before a "[", "\\" or, in a set, "-" that means itself';
  throwError(place, 'invalid-glob', `${field} ${show(value)} is not a glob`, fix);
});

/** A rule's list of patterns. */
export const globs: Check = listOf(glob, 1);

export interface NamespaceRule {
  /** Shell globs, such as `team-*`. */
  readonly namespaces: readonly string[];
}

/** A rule with further lists of patterns. One that is left out matches anything. */
type Rule<Key extends string> = NamespaceRule & { readonly [Name in Key]?: readonly string[] };

/**
 * Records an error at `who` unless one rule admits its namespace together with all of `wanted`, which holds a value
 * for each list: `{ roles: 'reader' }`. Without rules, and for grantees outside a cluster, everything is admitted.
 */
export function checkAccessRules<Key extends string>(
  owner: IConstruct,
  rules: readonly Rule<NoInfer<Key>>[] | undefined,
  who: Grantee,
  wanted: Readonly<Record<Key, string>>,
): void {
  if (!rules || who.kind !== 'workload') return;
  const namespace = who.nameParts[1]!;
  const asked = Object.entries<string>({ namespaces: namespace, ...wanted });
  const judged = rules.map((rule, index) => {
    const misses = asked.flatMap(([list, value]) => {
      const patterns = rule[list as Key];
      if (!patterns || patterns.some((pattern) => matchesGlob(pattern, value))) return [];
      const distance = Math.min(...patterns.map((pattern) => editDistance(pattern, value)));
      return [{ distance, reason: `${show(value)} is not among its ${list} ${patterns.map(show).join(', ')}` }];
    });
    return { index, misses, distance: misses.reduce((sum, { distance }) => sum + distance, 0) };
  });
  const [nearest] = judged.sort((a, b) => a.misses.length - b.misses.length || a.distance - b.distance);
  if (nearest?.misses.length === 0) return;
  const what = Object.values<string>(wanted).sort(compare).map(show).join(' with ');
  const why = nearest
    ? `the nearest is rules[${nearest.index}], but ${nearest.misses.map(({ reason }) => reason).join(', and ')}`
    : 'its list of rules is empty';
  const problem = `no rule of ${owner.node.path} lets the namespace "${namespace}" have ${what}: ${why}`;
  addError(who, 'outside-rules', problem, 'drop the grant, or add a rule that admits it');
}
