import { type Target, targetName } from '../core/model/target';
import type { AccessReport, ReportedGrantee } from '../core/report/format';
import { distinct, isNonEmpty, type NonEmpty } from '../core/util/collections';
import { withoutLastSlash } from '../core/util/paths';
import { nearest } from '../core/util/spelling';
import { matchesWildcards } from '../core/util/wildcards';
import { CommandError } from './errors';

const LONGEST_FILTER = 1000;

function checkLength(filter: string): void {
  if (filter.length <= LONGEST_FILTER) return;
  throw new CommandError(`a filter has ${filter.length} characters; give at most ${LONGEST_FILTER}`);
}

/** `pattern` is the whole of `id` or its last segments, and `*` stands for any text. */
function endsWithPattern(pattern: string): (id: string) => boolean {
  return (id) => matchesWildcards(`*/${pattern}`, `/${id}`);
}

function suggest(word: string, candidates: readonly string[]): string {
  // A slip is a letter or two, so the slow comparison is only for short names of about the same length.
  const alike = word.length > 100 ? [] : candidates.filter(({ length }) => Math.abs(length - word.length) <= 2);
  const guess = nearest(word, distinct(alike).slice(0, 20_000));
  return guess ? `; did you mean "${guess}"?` : '';
}

/** The grantees that `api`, `shop/api` or `shop/*` names. That there are none is an error: it is likely a slip. */
export function findGrantees({ grantees }: AccessReport, pattern: string): NonEmpty<ReportedGrantee> {
  checkLength(pattern);
  const exact = grantees.find(({ id }) => id === pattern);
  const matches = endsWithPattern(pattern);
  const found = exact ? [exact] : grantees.filter(({ id }) => matches(id));
  if (isNonEmpty(found)) return found;
  const tails = grantees.map(({ id }) => id.split('/').slice(-pattern.split('/').length).join('/'));
  throw new CommandError(`no grantee in the report matches "${pattern}"${suggest(pattern, tails)}`);
}

function isAbout(target: Target, path: string): boolean {
  const { name, scope, encloses } = target;
  const own = targetName(target).replace(/\*$/, '');
  if (endsWithPattern(path)(name) || own === path || own.startsWith(`${withoutLastSlash(path)}/`)) return true;
  if (path.endsWith('*') && own.startsWith(path.slice(0, -1))) return true;
  // The grant is on something that encloses the path.
  return scope ? Boolean(encloses) && `${path}/`.startsWith(own) : path.startsWith(`${name}/`);
}

/**
 * Tests targets against `postgres`, `orders`, `secrets/shop/stripe` or `kv secrets/shop/*`. What encloses the path
 * matches, and so does what lies below it. A name that no target has is an error, so that a slip does not read as "nobody".
 */
export function targetFilter(targets: readonly Target[], query: string): (target: Target) => boolean {
  checkLength(query);
  const kinds = new Set(targets.map(({ kind }) => kind));
  const [, word = '', rest = ''] = /^(\S+) (.+)$/s.exec(query) ?? [];
  const [kind, path] = kinds.has(word) ? [word, rest] : [undefined, query];
  const ofKind = (target: Target): boolean => !kind || target.kind === kind;
  const test = (target: Target): boolean => target.kind === query || (ofKind(target) && isAbout(target, path));
  if (targets.some((target) => test(target) || (ofKind(target) && path.startsWith(`${target.name}/`)))) return test;
  const names = [...kinds, ...targets.map(({ name }) => name.split('/').at(-1)!)];
  throw new CommandError(
    `nothing that is granted in the report matches "${query}"${suggest(path.split('/')[0]!, names)}`,
  );
}
