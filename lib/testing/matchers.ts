import type {} from 'expect';
import { allowing, targetsOverlap, touching } from '../access/levels';
import { findGrantees } from '../access/query';
import { type Access, ADMINISTER, describeThrough, describeWhat } from '../access/reach';
import { actionsOf, KNOWN_VERBS } from '../access/verbs';
import type { Grantee } from '../core/grant/grant';
import type { AccessReport } from '../core/report/format';
import { distinct } from '../core/util/collections';
import { resolveResource, type Resource } from './asked';
import { inspectionOf } from './synthesize';

/** A grantee, its id, or the end of its id: `shop/api`. */
export type Who = Grantee | string;
export type Question = [who: Who, verb: string, what: Resource, scope?: string];

/** What `expect.extend(accessMatchers)` adds. The subject is the result of `synthesize(app)`. */
export interface AccessMatchers<Result> {
  /** All of `verb` is allowed on all of `what`, or on its part `scope`. */
  toAllow(who: Who, verb: string, what: Resource, scope?: string): Result;
  /** No part of `verb` is allowed on any part of `what`. The verb `'anything'` stands for every verb. */
  toRefuse(who: Who, verb: string, what: Resource, scope?: string): Result;
}

/* eslint-disable @typescript-eslint/no-namespace, @typescript-eslint/no-empty-object-type, @typescript-eslint/no-unused-vars */
declare global {
  namespace jest {
    interface Matchers<R, T = {}> extends AccessMatchers<R> {}
  }
}
declare module 'expect' {
  interface Matchers<R extends void | Promise<void>, T = unknown> extends AccessMatchers<R> {}
}
/* eslint-enable */

export interface Verdict {
  readonly pass: boolean;
  message(): string;
}

const ANYTHING = 'anything';
const MOST_LINES = 10;

function list(rows: readonly Access[]): string {
  const lines = rows.slice(0, MOST_LINES).map((row) => {
    const [through, source] = [describeThrough(row), row.grant.source];
    return `\n  ${row.verb} ${describeWhat(row)}${through ? ` through ${through}` : ''}${source ? ` (${source})` : ''}`;
  });
  return lines.join('') + (rows.length > MOST_LINES ? `\n  and ${rows.length - MOST_LINES} more` : '');
}

/** A misspelt verb would be refused to everyone, and the test would pass for ever. */
function checkVerb(report: AccessReport, verb: string): void {
  const granted = distinct(report.grants.flatMap((grant) => [grant.verb, ...actionsOf(grant.verb)]));
  if (KNOWN_VERBS.includes(verb) || granted.includes(verb)) return;
  throw new Error(`"${verb}" is not a verb; this app grants these verbs: ${granted.join(', ')}`);
}

function ask(subject: unknown, [who, verb, what, scope]: Question, everyVerb: boolean) {
  const { report, reach } = inspectionOf(subject);
  const asked = resolveResource(report, what, scope);
  if (!everyVerb) checkVerb(report, verb);
  const found = findGrantees(report, typeof who === 'string' ? who : String(who?.id));
  const [{ id }, second] = found;
  if (second) throw new Error(`"${who}" names ${found.length} grantees, such as ${id} and ${second.id}`);
  const rows = reach.get(id) ?? [];
  return { id, asked, rows, onResource: rows.filter(asked.isOn) };
}

function toAllow(subject: unknown, ...question: Question): Verdict {
  const verb = question[1];
  const { id, asked, rows, onResource } = ask(subject, question, false);
  const deciding = asked.targets.map((what) => allowing(onResource, { verb, what })).find(Boolean);
  const claim = `allowed "${verb}" on ${asked.label}`;
  const related = onResource.filter(({ what }) => asked.targets.some(({ name }) => name === what.name));
  const held = rows.length === 0 ? 'It has no grants.' : `It has:${list(related.length > 0 ? related : rows)}`;
  return {
    pass: Boolean(deciding),
    message: () =>
      deciding
        ? `Expected ${id} not to be ${claim}, but it is, by:${list(deciding)}`
        : `Expected ${id} to be ${claim}, but no grant allows that. ${held}`,
  };
}

/** Of a grant on bare paths only the capabilities are known. */
function mayAct({ grant }: Access, verb: string): boolean {
  const capabilities = grant.rules.flatMap((rule) => rule.capabilities);
  const readsOnly = capabilities.every((each) => each === 'read' || each === 'list');
  const onStoredValues = grant.rules.every(({ path }) => /\/(data|metadata)\//.test(path));
  if (!onStoredValues || verb === ANYTHING) return true;
  return actionsOf(verb).some((action) => (action === 'read' ? capabilities.includes('read') : !readsOnly));
}

function toRefuse(subject: unknown, ...question: Question): Verdict {
  const verb = question[1];
  const { id, asked, rows, onResource } = ask(subject, question, verb === ANYTHING);
  // Whoever asks that someone is no owner does not mean that it may not read.
  const held = verb === 'owner' ? onResource.filter((row) => row.verb === verb) : onResource;
  const direct = asked.targets.flatMap((what) =>
    verb === ANYTHING ? held.filter((row) => targetsOverlap(row.what, what)) : touching(held, { verb, what }),
  );
  const indirect = rows.filter((row) => row.verb === ADMINISTER || (asked.isReachedBy(row) && mayAct(row, verb)));
  const deciding = direct.length > 0 ? direct : indirect;
  const claim = `refused "${verb}" on ${asked.label}`;
  return {
    pass: deciding.length === 0,
    message: () =>
      deciding.length > 0
        ? `Expected ${id} to be ${claim}, but it is allowed by:${list(deciding)}`
        : `Expected ${id} not to be ${claim}, but no grant allows any of it.`,
  };
}

/** For `expect.extend`. A question about something that does not exist throws, also under `.not`. */
export const accessMatchers: Record<keyof AccessMatchers<void>, (subject: unknown, ...question: Question) => Verdict> =
  {
    toAllow,
    toRefuse,
  };
