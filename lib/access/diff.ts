import type { Finding } from '../core/checks/findings';
import type { AccessReport } from '../core/report/format';
import { distinct, groupBy, sortBy } from '../core/util/collections';
import type { Change } from './gate/change';
import { GrantContext } from './gate/context';
import { Effects } from './gate/effects';
import { isWithinStatements } from './gate/iam';
import { compareOutput } from './gate/output';
import { changedAdmissions, changedPlatforms, changedTerms, type Side } from './gate/terms';
import { widerTargets } from './gate/rbac';
import { LevelIndex } from './levels';
import { type Access, accessKey, describeThrough, describeWhat, reachOf } from './reach';

/** Access that one report has and the other lacks. */
export interface Difference {
  readonly who: string;
  readonly verb: string;
  readonly what: string;
  readonly through?: string;
  /** The part of it that both reports have. */
  readonly kept: readonly { readonly verb: string; readonly what: string }[];
  readonly source?: string;
}

export interface AccessDiff {
  readonly gained: readonly Difference[];
  readonly lost: readonly Difference[];
  readonly changed: readonly Change[];
  /** Warnings and accepted risks that the old report lacks. */
  readonly findings: readonly Finding[];
  /** What one of the reports does not record, and so was left out of the comparison. */
  readonly notCompared?: string;
  /** Whether anything was gained, or may have been. */
  readonly widens: boolean;
}

/** The rows that allow something which `others` do not. */
function beyond(rows: readonly Access[], others: readonly Access[]): [Access, Difference][] {
  const [known, held] = [new Set(others.map(accessKey)), new LevelIndex(others)];
  return [...groupBy(rows, accessKey)].flatMap(([key, [row]]): [Access, Difference][] => {
    if (known.has(key) || widerTargets(row).some((each) => held.allowing(each)) || isWithinStatements(row, others))
      return [];
    const shared = [...groupBy(held.touching(row), accessKey).values()].map(([first]) => first);
    const kept = shared.map((each) => ({ verb: each.verb, what: describeWhat(each) }));
    const { who, verb, grant } = row;
    const through = describeThrough(row);
    return [[row, { who: who.id, verb, what: describeWhat(row), through, kept, source: grant.source }]];
  });
}

function sidesOf(report: AccessReport): (id: string) => Side {
  const [reach, grantees] = [reachOf(report), new Map(report.grantees.map((who) => [who.id, who]))];
  return (id) => ({ who: grantees.get(id), rows: reach.get(id) ?? [] });
}

function hasOutput(report: AccessReport): report is Required<AccessReport> {
  return report.output !== undefined;
}

function notCompared(before: AccessReport, after: AccessReport): string | undefined {
  if (before.output && after.output) return undefined;
  const which = before.output ? 'The new report comes' : after.output ? 'The old report comes' : 'Both reports come';
  return (
    `${which} from grantline 0.1.0, so only grants, lifetimes, login roles and exposure were compared. ` +
    'Not compared: who may log in, the servers behind names, network rules, RBAC, IAM policies, ' +
    'what each container sees, overrides, and your own resources.'
  );
}

function newFindings(before: AccessReport, after: AccessReport): Finding[] {
  const identity = ({ rule, place, subject, acknowledged }: Finding): string =>
    JSON.stringify([rule, place, subject, acknowledged]);
  const known = new Set(before.findings.map(identity));
  return after.findings.filter((finding) => !known.has(identity(finding)));
}

/**
 * Compares the grants by what they allow, so a grant that a folder already covered is no gain. Then it compares the
 * rest of the output, where a change may widen access unless it is known to be harmless or narrower.
 */
export function diffReports(before: AccessReport, after: AccessReport): AccessDiff {
  const [oldSide, newSide] = [sidesOf(before), sidesOf(after)];
  const ids = distinct([...before.grantees, ...after.grantees].map(({ id }) => id));
  const pairs = ids.map((id) => [oldSide(id), newSide(id)] as const);
  const gained = pairs.flatMap(([old, current]) => beyond(current.rows, old.rows));
  const lost = pairs.flatMap(([old, current]) => beyond(old.rows, current.rows));
  const lines = new Map(after.output?.map(({ owner, source }) => [owner, source]));
  const changed = [
    ...changedPlatforms(before, after),
    ...pairs.flatMap(([old, current]) => changedTerms(old, current)),
  ].map((change): Change => ({ ...change, source: change.source ?? lines.get(change.who) }));
  let inOutput: Change[];
  if (hasOutput(before) && hasOutput(after)) {
    const news = { gained: gained.map(([row]) => row), lost: lost.map(([row]) => row), changed };
    let effects: Effects | undefined;
    const lazyEffects = (): Effects => (effects ??= new Effects(after, (id) => newSide(id).rows));
    inOutput = compareOutput(before, after, new GrantContext(before, after, news), lazyEffects);
  } else inOutput = pairs.flatMap(([old, current]) => changedAdmissions(old, current));
  const all = sortBy([...changed, ...inOutput], ({ mayWiden, who }) => `${mayWiden ? 0 : 1} ${who}`);
  return {
    gained: gained.map(([, difference]) => difference),
    lost: lost.map(([, difference]) => difference),
    changed: all,
    findings: newFindings(before, after),
    notCompared: notCompared(before, after),
    widens: gained.length > 0 || all.some(({ mayWiden }) => mayWiden),
  };
}
