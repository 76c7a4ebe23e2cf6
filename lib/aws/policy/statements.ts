import { Token } from 'cdktf';
import { terraformJson } from '../../core/cdktf/text';
import { maskTokens } from '../../core/cdktf/tokens';
import { throwError } from '../../core/checks/findings';
import {
  all,
  type Check,
  known,
  listOf,
  matching,
  object,
  optional,
  recordOf,
  show,
  when,
} from '../../core/checks/props';
import { tidy } from '../../core/checks/tidy';
import { groupBy, isRecord, sortBy, sortedEntries } from '../../core/util/collections';
import { orTextToken } from './arns';

/** By operator, then by key: `{ StringLike: { 's3:prefix': 'daily/*' } }`. */
export type Conditions = Readonly<Record<string, Readonly<Record<string, string | readonly string[]>>>>;

/** One statement that allows something. */
export interface Statement {
  readonly actions: readonly string[];
  /** ARNs, patterns of them, or Terraform references. */
  readonly resources: readonly string[];
  /** @default none */
  readonly conditions?: Conditions;
}

/** Text that an IAM policy can hold. */
export const policyText: Check = all(matching('a string', /^/), (value, field, place) => {
  const [character] = /[^\x20-\x7e\xa0-\xff]/u.exec(value as string) ?? [];
  if (!character) return;
  const problem = `${field} ${show(value)} holds ${show(character)}, which an IAM policy cannot contain`;
  throwError(place, 'policy-character', problem, 'use printable Latin-1 characters only');
});

export const actionPattern: Check = all(
  known,
  matching('an action of one service, such as ses:SendEmail', /^[a-z0-9-]+:[\w*?]+$/),
);

/** IAM ignores case in an action, and its console writes `SQS:SendMessage`. */
export function tidyStatement(given: Statement): Statement {
  if (!isRecord(given) || !Array.isArray(given.actions)) return given;
  const cleanAction = (text: string): string => text.replace(/^[^:]+/, (service) => service.toLowerCase());
  const actions = given.actions.map((action: string) => tidy(action, cleanAction));
  return { ...given, actions, conditions: asText(given.conditions) as Conditions };
}

/** IAM reads `true` and `10` in a condition as it reads `"true"` and `"10"`. */
function asText(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(asText);
  if (Token.isUnresolved(value)) return value;
  if (isRecord(value)) return Object.fromEntries(Object.entries(value).map(([key, each]) => [key, asText(each)]));
  return typeof value === 'boolean' || Number.isFinite(value) ? String(value) : value;
}

const OPERATOR =
  /^(For(AnyValue|AllValues):)?(String(Not)?(Equals(IgnoreCase)?|Like)|(Numeric|Date)((Not)?Equals|(Less|Greater)Than(Equals)?)|Bool|BinaryEquals|(Not)?IpAddress|Arn(Not)?(Equals|Like))(IfExists)?$|^Null$/;

const conditionValue = all(orTextToken(policyText), policyText);

const resource = all(
  policyText,
  matching('an ARN or "*"', /^(\*|arn:([^:]*:){4}.+)$/),
  matching('"*", or an ARN that names its service: IAM takes no wildcard there', /^(\*$|arn:[^:]*:[^:*?]+:)/),
);

export const statement: Check = object<Statement>({
  actions: listOf(actionPattern, 1),
  resources: all(known, listOf(orTextToken(resource), 1)),
  conditions: optional(
    recordOf(
      matching('a condition operator, such as StringEquals', OPERATOR),
      recordOf(
        all(policyText, matching('a condition key, such as aws:SourceVpc', /^[^:]+:./)),
        when(Array.isArray, all(known, listOf(conditionValue, 1)), conditionValue),
      ),
    ),
  ),
});

/** Users' text inside a resource or a `StringLike`, where `*`, `?` and `${` would otherwise be patterns. */
export function iamText(text: string): string {
  return text.replace(/[*?$]/g, (character) => `\${${character}}`);
}

export function policyDocument(statements: readonly object[]): object {
  return { Version: '2012-10-17', Statement: statements };
}

/** In IAM's spelling. */
export function toIamStatement(
  { actions, resources, conditions }: Statement,
  effect: 'Allow' | 'Deny' = 'Allow',
): object {
  return { Effect: effect, Action: actions, Resource: resources, Condition: conditions };
}

/** A policy that allows `statements` and denies `denied` everywhere. */
export function policyOf(statements: readonly Statement[], denied: readonly string[] = []): object {
  const denial = denied.length > 0 ? [toIamStatement({ actions: denied, resources: ['*'] }, 'Deny')] : [];
  return policyDocument([...statements.map((each) => toIamStatement(each)), ...denial]);
}

/** A policy that allows `statements`, as a Terraform argument. */
export function policyArgument(statements: readonly Statement[]): string {
  return terraformJson(policyOf(statements));
}

/** A token's number depends on the program's order, so tokens keep the order in which they are given. */
function ordered(values: readonly string[]): string[] {
  return sortBy(new Set(values), maskTokens);
}

function canonical({ actions, resources, conditions = {} }: Statement): Statement {
  const operators = sortedEntries(conditions).map(([operator, keys]) => [
    operator,
    Object.fromEntries(sortedEntries(keys).map(([key, values]) => [key, oneOrMany([values].flat())])),
  ]);
  return {
    actions: ordered(actions),
    resources: ordered(resources),
    conditions: operators.length > 0 ? (Object.fromEntries(operators) as Conditions) : undefined,
  };
}

function oneOrMany(values: readonly string[]): string | string[] {
  const all = ordered(values);
  const [only] = all;
  return only !== undefined && all.length === 1 ? only : all;
}

/** A list of a statement of which any one entry must match, so that statements can be joined and cut along it. */
export interface Axis {
  get(statement: Statement): readonly string[];
  set(statement: Statement, values: readonly string[]): Statement;
}

/** The condition of a statement that has just one, if a longer list of values only widens it. */
function soleCondition({ conditions = {} }: Statement): [operator: string, key: string, values: string[]] | undefined {
  const all = Object.entries(conditions).flatMap(([operator, keys]) =>
    Object.entries(keys).map(([key, values]): [string, string, string[]] => [operator, key, [values].flat()]),
  );
  const [only] = all;
  return only && all.length === 1 && /^(ForAnyValue:)?String(Equals|Like)$/.test(only[0]) ? only : undefined;
}

const RESOURCES: Axis = { get: ({ resources }) => resources, set: (each, resources) => ({ ...each, resources }) };
const ACTIONS: Axis = { get: ({ actions }) => actions, set: (each, actions) => ({ ...each, actions }) };
const CONDITION_VALUES: Axis = {
  get: (each) => soleCondition(each)?.[2] ?? [],
  set(each, values) {
    const sole = soleCondition(each);
    if (!sole) return each;
    const [operator, key] = sole;
    return { ...each, conditions: { [operator]: { [key]: values } } };
  },
};

export const AXES: readonly Axis[] = [RESOURCES, CONDITION_VALUES, ACTIONS];

/** Allows exactly what `statements` do, with fewer of them: those that differ along one axis become one. */
export function mergeStatements(statements: readonly Statement[]): Statement[] {
  const merged = AXES.reduce((current, axis) => {
    const alike = groupBy(current, (each) => JSON.stringify(axis.set(each, [])));
    return [...alike.values()].map((group) => canonical(axis.set(group[0], group.flatMap(axis.get))));
  }, statements.map(canonical));
  return sortBy(merged, (each) => maskTokens(JSON.stringify(each)));
}
