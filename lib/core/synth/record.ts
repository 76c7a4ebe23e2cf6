// What a construct records for the synth to report or write.
import type { IConstruct } from 'constructs';
import type { Finding, Severity } from '../checks/findings';
import { type ManualStep, Program } from './program';

function addFinding(
  severity: Severity,
  scope: IConstruct,
  details: Pick<Finding, 'rule' | 'problem' | 'fix' | 'subject'>,
): void {
  const { rule, subject, problem, fix } = details;
  Program.of(scope).findings.add({ rule, severity, place: scope.node.path, subject, problem, fix });
}

/** Records an error without throwing. Synthesis then fails, and reports all recorded errors together. */
export function addError(scope: IConstruct, rule: string, problem: string, fix: string, subject?: string): void {
  addFinding('error', scope, { rule, problem, fix, subject });
}

/** Records something unsafe, which stops the synth until the user acknowledges it. */
export function addRisk(scope: IConstruct, rule: string, problem: string, fix: string, subject?: string): void {
  addFinding('risk', scope, { rule, problem, fix, subject });
}

/** Records something that the user should know. It never stops the synth. */
export function addWarning(scope: IConstruct, rule: string, problem: string, fix: string, subject?: string): void {
  addFinding('warning', scope, { rule, problem, fix, subject });
}

/** Has the synth print a command that the user must run once. */
export function addManualStep(scope: IConstruct, step: ManualStep): void {
  Program.of(scope).manualSteps.push(step);
}

/** Has the synth write a file, at a path below `cdktf.out/grantline`. */
export function addFile(scope: IConstruct, path: string, content: string): void {
  Program.of(scope).files.set(path, content);
}

/** Where a printed command finds what `addFile` wrote. */
export const FILES_IN_SHELL = '"${CDKTF_OUTDIR:-cdktf.out}"/grantline';

/** Runs `check` at synth, when everything has been declared. It reports with `addError` and the like. */
export function checkAtSynth(scope: IConstruct, check: () => void): void {
  Program.of(scope).participants.push({ finishSynth: check });
}

/**
 * Returns the app's single instance of `Type`, which the first call creates. Use it to share state between constructs.
 */
export function singletonOf<T extends object>(scope: IConstruct, Type: new () => T): T {
  return Program.of(scope).singleton(Type);
}

class Claims extends Map<string, IConstruct> {}

/** Reserves a name. `within` says where it must be unique: a Vault, a cluster, an account. */
export function claim(scope: IConstruct, kind: string, name: string, within: string): void {
  const claims = singletonOf(scope, Claims);
  const key = `${within}\n${kind}\n${name}`;
  const holder = claims.get(key);
  if (!holder) return void claims.set(key, scope);
  const [first, second] = inTreeOrder(holder, scope);
  const problem = `the ${kind} "${name}" is also used by ${first.node.path}`;
  addError(second, 'name-collision', problem, 'rename one of the two, or declare it once and share it');
}

/** By path, so that a finding about two constructs does not depend on which was declared first. */
export function inTreeOrder<T extends IConstruct>(a: T, b: T): [first: T, second: T] {
  return a.node.path <= b.node.path ? [a, b] : [b, a];
}
