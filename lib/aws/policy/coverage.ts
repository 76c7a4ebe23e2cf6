// Whether a boundary lets a grant through. Both are patterns, so this compares patterns rather than requests.
import { Token } from 'cdktf';
import { TOKENS } from '../../core/cdktf/tokens';
import {
  anyObject,
  anyText,
  type Check,
  object,
  oneOf,
  oneOrList,
  optional,
  satisfying,
} from '../../core/checks/props';
import { isRecord } from '../../core/util/collections';
import { includes, overlaps } from './patterns';

type Patterns = string | readonly string[];

interface PolicyStatement {
  readonly Sid?: string;
  readonly Effect: 'Allow' | 'Deny';
  readonly Action?: Patterns;
  readonly NotAction?: Patterns;
  readonly Resource?: Patterns;
  readonly NotResource?: Patterns;
  readonly Condition?: object;
}

interface Policy {
  readonly Version?: string;
  readonly Id?: string;
  readonly Statement: PolicyStatement | readonly PolicyStatement[];
}

const patterns = optional(oneOrList(anyText));
const fields = object<PolicyStatement>({
  Sid: optional(anyText),
  Effect: oneOf('Allow', 'Deny'),
  Action: patterns,
  NotAction: patterns,
  Resource: patterns,
  NotResource: patterns,
  Condition: optional(anyObject),
});
const complete = satisfying(
  'a statement with one of Action and NotAction, and one of Resource and NotResource',
  (value) => isRecord(value) && !value.Action !== !value.NotAction && !value.Resource !== !value.NotResource,
);

/** A policy document in IAM's own spelling. */
export const foreignPolicy: Check = object<Policy>({
  Version: optional(anyText),
  Id: optional(anyText),
  Statement: oneOrList((...call) => [fields, complete].forEach((check) => check(...call))),
});

/** Whether an element, or its negation, matches `all` or `some` of what `wanted` stands for. */
function matches(how: 'all' | 'some', wanted: string, listed?: Patterns, excepted?: Patterns): boolean {
  const [direct, opposite] = how === 'all' ? [includes, overlaps] : [overlaps, includes];
  if (listed) return [listed].flat().some((pattern) => direct(pattern, wanted));
  return ![excepted!].flat().some((pattern) => opposite(pattern, wanted));
}

function lowerCase(given?: Patterns): Patterns | undefined {
  return given && [given].flat().map((pattern) => pattern.toLowerCase());
}

/** `unknown` where the answer turns on a condition, or on a value that only Terraform knows. */
export type Coverage = 'inside' | 'denied' | 'not-allowed' | 'unknown';

export function coverage(document: object, action: string, resource: string): Coverage {
  const unresolved = Token.isUnresolved(resource);
  const applying = (effect: string, how: 'all' | 'some', resources = how): PolicyStatement[] =>
    [(document as Policy).Statement]
      .flat()
      .filter(
        ({ Effect, Action, NotAction, Resource, NotResource }) =>
          Effect === effect &&
          matches(how, action.toLowerCase(), lowerCase(Action), lowerCase(NotAction)) &&
          matches(resources, resource.replace(TOKENS, '*'), Resource, NotResource),
      );
  const certain = ({ Condition }: PolicyStatement): boolean => !Condition;
  if (applying('Deny', 'some', unresolved ? 'all' : 'some').some(certain)) return 'denied';
  if (applying('Allow', 'all', unresolved ? 'some' : 'all').length === 0) return 'not-allowed';
  return applying('Allow', 'all').some(certain) && applying('Deny', 'some').length === 0 ? 'inside' : 'unknown';
}
