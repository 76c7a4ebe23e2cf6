// What the checks of the report's `output` have in common.
import type { ReportedObject } from '../../core/report/format';
import { type Terms, NONE } from '../gate/change';
import type { Drift } from './drift';

/** One object of the report, or one that a server has beyond it. */
export interface VerifiedObject {
  /** The grantee or construct that it belongs to. */
  readonly who: string;
  readonly what: string;
  readonly drift: readonly Drift[];
}

export interface NotChecked {
  readonly what: string;
  readonly why: string;
  /** Whether a right, a credential or a tool would let verify check it. */
  readonly isAvoidable: boolean;
}

/** A right, a credential or a tool is missing. That keeps a part from being checked, and the rest goes on. */
export class CannotCheck extends Error {}

/** Collects the results. */
export class Tally {
  readonly objects: VerifiedObject[] = [];
  readonly notChecked: NotChecked[] = [];

  add({ owner, type, name }: Pick<ReportedObject, 'owner' | 'type' | 'name'>, drift: readonly Drift[]): void {
    this.objects.push({ who: owner, what: `${type} ${name}`, drift });
  }

  skip(what: string, why: string, isAvoidable = false): void {
    this.notChecked.push({ what, why, isAvoidable });
  }

  /** Runs a check, and notes `what` as not checked if it may not ask. */
  async attempt(what: string, check: () => Promise<void>): Promise<void> {
    try {
      await check();
    } catch (error) {
      if (!(error instanceof CannotCheck)) throw error;
      this.skip(what, error.message, true);
    }
  }
}

/** A piece of the work, which is one step of the progress. */
export type Task = () => Promise<void>;

export function missing(what: string): Drift[] {
  return [{ cause: 'object-missing', problem: `${what} does not exist` }];
}

/** `terms` lead from the report to the server. */
export function driftOf(what: string, terms: readonly Terms[]): Drift[] {
  return terms.map(({ aspect, before, after, isFact, mayWiden }) => {
    const fact = after === NONE ? `no longer ${before}` : `now ${after}`;
    const problem = isFact ? `${what}: ${aspect} ${fact}` : `${what} has ${aspect} ${after}, not ${before}`;
    return { cause: mayWiden ? 'object-wider' : 'object-narrower', problem };
  });
}

/** A server's answer in Terraform's spelling, which the report has. */
export function escaped<T>(value: T): T {
  return JSON.parse(JSON.stringify(value).replace(/([$%])\{/g, '$1$1{')) as T;
}

/** Whether a part of the report holds what only Terraform knows. */
export function isUnknown(value: unknown): boolean {
  return /(?<!\$)\$\{|\(known after deploy\)/.test(JSON.stringify(value ?? ''));
}

export const ONLY_TERRAFORM_KNOWS = 'only Terraform knows the value';
