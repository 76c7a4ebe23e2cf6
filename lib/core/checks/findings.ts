import type { IConstruct } from 'constructs';
import { distinctBy, groupBy, remember } from '../util/collections';

/** An `error` always stops the synth, a `risk` stops it until it is acknowledged, a `warning` never does. */
export type Severity = 'error' | 'risk' | 'warning';

export interface Finding {
  /** Stable id of the check. docs/findings.md explains each one. */
  readonly rule: string;
  readonly severity: Severity;
  /** Path of the construct. */
  readonly place: string;
  /** Tells apart several findings of one rule at one place. */
  readonly subject?: string;
  readonly problem: string;
  readonly fix: string;
  /** Why the user accepts it. */
  readonly acknowledged?: string;
}

export interface Acknowledgement {
  readonly rule: string;
  /** Needed where the rule has several findings at this construct. */
  readonly subject?: string;
  readonly reason: string;
}

export function describeFinding({ place, problem, fix, rule }: Finding): string {
  return `[${place}] ${problem}; ${fix} (${rule})`;
}

/** What grantline throws: one finding for a bad value, or every finding that stops a synth. */
export class GrantlineError extends Error {
  override readonly name = 'GrantlineError';

  constructor(readonly findings: readonly Finding[]) {
    const lines = findings.map(describeFinding);
    super(lines.length === 1 ? lines[0] : `${lines.length} faults:\n  ${lines.join('\n  ')}`);
  }
}

/** Refuses a bad value at the call. `place` is a construct, or a text where there is none. */
export function throwError(place: IConstruct | string, rule: string, problem: string, fix: string): never {
  const path = typeof place === 'string' ? place : place.node.path;
  throw new GrantlineError([{ rule, severity: 'error', place: path, problem, fix }]);
}

interface Ledger {
  readonly findings: Finding[];
  readonly acknowledgements: (Acknowledgement & { readonly place: string })[];
}

const ledgers = new WeakMap<IConstruct, Ledger>();

function ledgerOf(scope: IConstruct): Ledger {
  return remember(ledgers, scope.node.root, () => ({ findings: [], acknowledgements: [] }));
}

export function addFindings(scope: IConstruct, findings: readonly Finding[]): void {
  ledgerOf(scope).findings.push(...findings);
}

type Recorder = (scope: IConstruct, rule: string, problem: string, fix: string, subject?: string) => void;

function recorder(severity: Severity): Recorder {
  return (scope, rule, problem, fix, subject) =>
    addFindings(scope, [{ rule, severity, place: scope.node.path, subject, problem, fix }]);
}

/** Records a fault between declarations. All of them are reported together at synth. */
export const addError: Recorder = recorder('error');
/** Records something unsafe, which stops the synth until the user acknowledges it. */
export const addRisk: Recorder = recorder('risk');
/** Records something legal but risky. */
export const addWarning: Recorder = recorder('warning');

export function addAcknowledgement(scope: IConstruct, acknowledgement: Acknowledgement): void {
  ledgerOf(scope).acknowledgements.push({ ...acknowledgement, place: scope.node.path });
}

/** Every finding of the app in a stable order, with acknowledgements applied. */
export function resolveFindings(root: IConstruct): Finding[] {
  const ledger = ledgerOf(root);
  const identity = ({ place, rule, problem }: Finding): string => `${place} ${rule} ${problem}`;
  const open = distinctBy(ledger.findings, identity);
  const acceptable = groupBy(
    open.filter(({ severity }) => severity !== 'error'),
    ({ place, rule }) => `${place} ${rule}`,
  );
  const reasons = new Map<Finding, string>();
  const misses: Finding[] = [];
  for (const { place, rule, subject, reason } of ledger.acknowledgements) {
    const matches = (acceptable.get(`${place} ${rule}`) ?? []).filter((f) => !subject || f.subject === subject);
    const subjects = [...new Set(matches.map((match) => JSON.stringify(match.subject)))];
    if (subjects.length === 1) for (const match of matches) reasons.set(match, reason);
    else if (subjects.length > 1) {
      const problem = `the acknowledgement of "${rule}" matches ${subjects.length} findings`;
      const fix = `acknowledge each with its own subject: ${subjects.join(', ')}`;
      misses.push({ rule: 'ambiguous-acknowledgement', severity: 'error', place, problem, fix });
    } else {
      const problem = `nothing here can be acknowledged as "${rule}"${subject ? ` with subject "${subject}"` : ''}`;
      const fix = 'remove the acknowledgement, or move it to the construct that the finding names';
      misses.push({ rule: 'unused-acknowledgement', severity: 'warning', place, subject: rule, problem, fix });
    }
  }
  const settled = open.map((f) => (reasons.has(f) ? { ...f, acknowledged: reasons.get(f) } : f));
  return distinctBy([...settled, ...misses], identity);
}

/** The findings that stop a synth. A risk says how to accept it. */
export function blockers(findings: readonly Finding[]): Finding[] {
  return findings.flatMap((finding) => {
    if (finding.severity === 'error') return [finding];
    if (finding.severity === 'warning' || finding.acknowledged) return [];
    const subject = finding.subject ? `, subject: ${JSON.stringify(finding.subject)}` : '';
    const call = `acknowledge({ rule: '${finding.rule}'${subject}, reason: '...' })`;
    return [{ ...finding, fix: `${finding.fix}, or accept the risk with ${call}` }];
  });
}
