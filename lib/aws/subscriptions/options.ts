import type { IConstruct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import {
  all,
  anyObject,
  type Check,
  checkProps,
  flag,
  known,
  listOf,
  oneOf,
  optional,
  recordOf,
  satisfying,
  show,
} from '../../core/checks/props';
import { isRecord } from '../../core/util/collections';
import { orTextToken } from '../policy/arns';

export interface SubscriptionOptions {
  /**
   * Delivers the message as it was published.
   * @default false: it is wrapped in SNS's JSON envelope
   */
  readonly rawMessageDelivery?: boolean;
  /**
   * Which messages to deliver, in SNS's own syntax: `{ kind: ['order', 'refund'] }`.
   * @default all
   */
  readonly filterPolicy?: Readonly<Record<string, unknown>>;
  /**
   * What `filterPolicy` is matched against.
   * @default 'MessageAttributes'
   */
  readonly filterPolicyScope?: 'MessageAttributes' | 'MessageBody';
}

const MOST_KEYS = 5;
const MOST_COMBINATIONS = 150;
const OPERATORS = ['anything-but', 'cidr', 'equals-ignore-case', 'exists', 'numeric', 'prefix', 'suffix', 'wildcard'];
const anyValue = orTextToken(() => undefined);

/** One entry of a key's list: a plain value, or an operator such as `{ prefix: 'a' }`. */
const accepted: Check = (value, field, place) => {
  anyValue(value, field, place);
  if (Array.isArray(value)) return listOf(accepted, 1)(value, field, place);
  if (isRecord(value)) return recordOf(oneOf(...OPERATORS), accepted)(value, field, place);
  const isPlain = value === null || ['string', 'boolean'].includes(typeof value) || Number.isFinite(value);
  satisfying('a string, a number, a boolean, null or an operator', () => isPlain)(value, field, place);
};

/** How many values each key of a filter lists. What stands below `$or` is checked, and not counted. */
function valueCounts(place: IConstruct, filter: unknown, field: string, mayNest: boolean): number[] {
  all(known, anyObject)(filter, field, place);
  return Object.entries(filter as object).flatMap(([key, value]: [string, unknown]) => {
    const inner = `${field}.${key}`;
    const refuse = (fix: string): never => throwError(place, 'invalid-prop', `${inner} is ${show(value)}`, fix);
    anyValue(value, inner, place);
    if (isRecord(value)) {
      if (mayNest) return valueCounts(place, value, inner, mayNest);
      return refuse(
        "put an operator in a list, as in [{ prefix: 'a' }], or set filterPolicyScope: 'MessageBody' for nested keys",
      );
    }
    if (!Array.isArray(value) || value.length === 0) return refuse('give a list of the values to accept');
    if (key !== '$or') {
      accepted(value, inner, place);
      return value.length;
    }
    value.forEach((each, index) => valueCounts(place, each, `${inner}[${index}]`, mayNest));
    return [];
  });
}

/** Refuses what SNS would refuse at the deploy. */
export function checkOptions(place: IConstruct, options: SubscriptionOptions): void {
  checkProps(place, options, {
    rawMessageDelivery: optional(flag),
    filterPolicy: optional(anyObject),
    filterPolicyScope: optional(oneOf('MessageAttributes', 'MessageBody')),
  });
  const { filterPolicy, filterPolicyScope } = options;
  if (!filterPolicy) {
    if (filterPolicyScope)
      throwError(
        place,
        'missing-prop',
        'filterPolicyScope is set, but filterPolicy is missing',
        'give both or neither',
      );
    return;
  }
  if (Object.keys(filterPolicy).length === 0)
    throwError(place, 'invalid-prop', 'filterPolicy is empty', 'leave it out to deliver all messages');
  const counts = valueCounts(place, filterPolicy, 'filterPolicy', filterPolicyScope === 'MessageBody');
  const combinations = counts.reduce((product, count) => product * count, 1);
  if (counts.length <= MOST_KEYS && combinations <= MOST_COMBINATIONS) return;
  const problem = `filterPolicy has ${counts.length} keys and ${combinations} combinations of values, and SNS takes ${MOST_KEYS} and ${MOST_COMBINATIONS}`;
  throwError(place, 'invalid-prop', problem, 'list fewer, and filter the rest in the consumer');
}
