import type { IConstruct } from 'constructs';
import { captureSource } from '../util/source';
import { captureWholeStack, printBrieflyIfUncaught } from './uncaught';

/** An `error` always stops the synth, a `risk` stops it until it is acknowledged, a `warning` never does. */
export type Severity = 'error' | 'risk' | 'warning';

export interface Finding {
  /** Stable id of the check. docs/findings.md explains each one. */
  readonly rule: string;
  readonly severity: Severity;
  /** Path of the construct. */
  readonly place: string;
  /** `file:line` of the call or declaration in your program. Only the findings of a `GrantlineError` have it. */
  readonly source?: string;
  /** Distinguishes several findings of one rule at the same construct. */
  readonly subject?: string;
  readonly problem: string;
  readonly fix: string;
  /** The reason that was passed to `acknowledge`. */
  readonly acknowledged?: string;
}

export interface Acknowledgement {
  readonly rule: string;
  /** Selects one finding if the rule has several at this construct. Copy it from the finding's message. */
  readonly subject?: string;
  readonly reason: string;
}

/** A finding as people read it. A stack and its platform often have one id, which then stands once in each path. */
export function withShortPaths(finding: Finding): Finding {
  const [stack, child] = finding.place.split('/');
  if (stack !== child) return finding;
  // A quoted value is no path.
  const short = (text: string): string =>
    text.replace(/(?<=^| )([^\s/]+)\/\1(?![\w.-])/g, (path, id) => (id === stack ? id : path));
  return { ...finding, place: short(finding.place), problem: short(finding.problem), fix: short(finding.fix) };
}

export function describeFinding(finding: Finding): string {
  const { source, place, problem, fix, rule } = withShortPaths(finding);
  return `${source ? `${source}: ` : ''}[${place}] ${problem}; ${fix} (${rule})`;
}

/** What grantline throws: one finding for a bad value, or every finding that stops a synth. */
export class GrantlineError extends Error {
  override readonly name = 'GrantlineError';

  constructor(readonly findings: readonly Finding[]) {
    const lines = findings.map(describeFinding);
    super(lines.length === 1 ? lines[0] : `${lines.length} faults:\n  ${lines.join('\n  ')}`);
    printBrieflyIfUncaught(GrantlineError);
    if (process.env.GRANTLINE_TRACE) captureWholeStack(this);
  }
}

/**
 * Throws a `GrantlineError` for an invalid value. `place` is the construct, or a description if there is no construct.
 */
export function throwError(place: IConstruct | string, rule: string, problem: string, fix: string): never {
  const path = typeof place === 'string' ? place : place.node.path;
  throw new GrantlineError([{ rule, severity: 'error', place: path, source: captureSource(Infinity)(), problem, fix }]);
}
