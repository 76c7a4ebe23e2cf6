import { type Finding, withShortPaths } from '../core/checks/findings';
import { printable } from '../core/util/table';
import type { AccessDiff, Difference } from './diff';
import { type Change, type Effect, NONE } from './gate/change';
import { verbPhrase } from './verbs';

/** Sets users' text off from our own words. */
type Quote = (text: string) => string;

export interface DiffSection {
  readonly title: 'Gained' | 'Lost' | 'Changed' | 'New findings' | 'Not compared';
  readonly sentences: readonly string[];
}

const NO_DIFFERENCE = 'No access was gained or lost.';
const MOST_KEPT = 3;
/** GitHub refuses a comment of more than 65,536 characters. */
const LONGEST_SECTION = 15_000;

export function sectionsOf({ gained, lost, changed, findings, notCompared }: AccessDiff, quote: Quote): DiffSection[] {
  const word = (text: string): string => (/^[\w -]+$/.test(text) ? text : quote(text));
  const can = ({ verb, what }: { verb: string; what: string }): string => `${word(verbPhrase(verb))} ${quote(what)}`;
  const at = (source?: string): string => (source ? ` (${quote(source)})` : '');
  const difference = (opening: string, keeping: string) => (row: Difference) => {
    const more = row.kept.length > MOST_KEPT ? ` and ${row.kept.length - MOST_KEPT} more` : '';
    const kept = row.kept.length > 0 ? `; ${keeping} ${row.kept.slice(0, MOST_KEPT).map(can).join(', ')}${more}` : '';
    const through = row.through ? ` through ${quote(row.through)}` : '';
    return `${quote(row.who)} ${opening} ${can(row)}${through}${kept}${at(row.source)}`;
  };
  const consequence = ({ words, grantees, reach }: Effect): string => {
    const more = grantees.length > MOST_KEPT ? ` and ${grantees.length - MOST_KEPT} more` : '';
    const names = grantees.slice(0, MOST_KEPT).map(quote).join(', ');
    return `: ${word(words)} ${names}${more}${reach ? `, who can ${quote(reach)}` : ''}`;
  };
  const change = ({ who, what, aspect, before, after, isFact, mayWiden, effect, source }: Change): string => {
    const fact = after === NONE ? `no longer ${word(before)}` : `now ${word(after)}`;
    return (
      `${quote(who)}${what ? ` on ${quote(what)}` : ''}: ${word(aspect)} ` +
      `${isFact ? fact : `was ${quote(before)}, now ${quote(after)}`}` +
      `${mayWiden ? ', which may allow more' : ''}${effect ? consequence(effect) : ''}${at(source)}`
    );
  };
  const finding = ({ rule, place, problem, acknowledged }: Finding): string =>
    `${quote(rule)} at ${quote(place)}: ${quote(problem)}${acknowledged ? `; accepted: ${quote(acknowledged)}` : ''}`;
  const sections: DiffSection[] = [
    { title: 'Gained', sentences: gained.map(difference('can now', 'before, it could only')) },
    { title: 'Lost', sentences: lost.map(difference('can no longer', 'it can still')) },
    { title: 'Changed', sentences: changed.map(change) },
    { title: 'New findings', sentences: findings.map(withShortPaths).map(finding) },
    { title: 'Not compared', sentences: notCompared ? [notCompared] : [] },
  ];
  return sections.filter(({ sentences }) => sentences.length > 0);
}

function joined({ notCompared }: AccessDiff, blocks: readonly string[]): string {
  const isSame = blocks.length === (notCompared ? 1 : 0);
  return [...(isSame ? [`${NO_DIFFERENCE}\n`] : []), ...blocks].join('\n');
}

/** `heading` may colour a section's title. */
export function diffAsText(diff: AccessDiff, heading: (title: DiffSection['title']) => string): string {
  const blocks = sectionsOf(diff, printable).map(
    ({ title, sentences }) => `${heading(title)}\n${sentences.map((sentence) => `  ${sentence}\n`).join('')}`,
  );
  return joined(diff, blocks);
}

/** A code span: inside it nothing is a link, a mention or HTML. */
export function codeSpan(input: string): string {
  const text = printable(input);
  const longestRun = (text.match(/`+/g) ?? []).reduce((longest: number, run) => Math.max(longest, run.length), 0);
  const [fence, padding] = ['`'.repeat(longestRun + 1), /^[` ]|[` ]$|^$/.test(text) ? ' ' : ''];
  return `${fence}${padding}${text}${padding}${fence}`;
}

export function diffAsMarkdown(diff: AccessDiff): string {
  const blocks = sectionsOf(diff, codeSpan).map(({ title, sentences }) => {
    let length = 0;
    const shown = sentences.filter((sentence) => (length += sentence.length + 3) <= LONGEST_SECTION);
    const left = sentences.length - shown.length;
    const items = left > 0 ? [...shown, `and ${left} more, which \`grantline diff\` lists as text`] : shown;
    return `**${title} (${sentences.length})**\n\n${items.map((item) => `- ${item}\n`).join('')}`;
  });
  return `### Access changes\n\n${joined(diff, blocks)}`;
}
