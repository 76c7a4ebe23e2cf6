// IAM's policy documents, compared by what they allow.
import type { Json, JsonObject } from '../../core/report/format';
import { objectAt, objectsAt, parseObject, spell, textsAt, without } from '../../core/report/output/json';
import { distinct, groupBy, isRecord, sortedEntries } from '../../core/util/collections';
import { matchesWildcards } from '../../core/util/wildcards';
import type { Access } from '../reach';
import { facts, type Terms, uncovered } from './change';

/** One action of a statement, on one resource, for one principal. */
export interface Permission {
  readonly effect: string;
  readonly action: string;
  readonly resource: string;
  readonly principal: string;
  readonly conditions: readonly (readonly [operator: string, key: string, values: readonly string[]])[];
  /** `NotAction` and whatever else is not understood. It is only ever equal to itself. */
  readonly rest: string;
}

export function isPolicyDocument(value: unknown): value is JsonObject {
  return isRecord(value) && 'Statement' in value;
}

function principalsOf(principal: Json = ''): string[] {
  if (!isRecord(principal)) return textsAt(principal);
  return Object.entries(principal as JsonObject).flatMap(([kind, names]) =>
    textsAt(names).map((name) => `${kind} ${name}`),
  );
}

export function permissionsOf(document: Json | undefined): Permission[] {
  return objectsAt(objectAt(document).Statement).flatMap((statement) => {
    const { Effect = '', Action = '', Resource = '', Principal, Condition } = statement;
    const conditions = sortedEntries(objectAt(Condition)).flatMap(([operator, keys]) =>
      sortedEntries(objectAt(keys)).map(([key, values]) => [operator, key, distinct(textsAt(values))] as const),
    );
    const rest = sortedEntries(without(statement, /^(Sid|Effect|Action|Resource|Principal|Condition)$/))
      .map(([key, value = '']) => ` ${key} ${spell(value)}`)
      .join('');
    return textsAt(Action).flatMap((action) =>
      textsAt(Resource).flatMap((resource) =>
        principalsOf(Principal).map((principal) => {
          return { effect: spell(Effect), action, resource, principal, conditions, rest };
        }),
      ),
    );
  });
}

/** A `?` in `outer` is taken for itself, which can only miss a narrowing. */
function includes(outer: string, inner: string): boolean {
  return outer === inner || (!outer.includes('${*}') && matchesWildcards(outer, inner));
}

function covers(outer: Permission, inner: Permission): boolean {
  const isImplied = ([operator, key, values]: Permission['conditions'][number]): boolean => {
    const own = inner.conditions.find((each) => each[0] === operator && each[1] === key)?.[2];
    if (!own) return false;
    if (/^(String|Arn)Like$/.test(operator)) return own.every((value) => values.some((each) => includes(each, value)));
    return /^(String|Arn)Equals$/.test(operator)
      ? own.every((each) => values.includes(each))
      : `${own}` === `${values}`;
  };
  return (
    outer.effect === inner.effect &&
    outer.rest === inner.rest &&
    includes(outer.action.toLowerCase(), inner.action.toLowerCase()) &&
    includes(outer.resource, inner.resource) &&
    (outer.principal === inner.principal || outer.principal === '*') &&
    outer.conditions.every(isImplied)
  );
}

/** What `wanted` has and `held` lacks, a phrase for each resource: `allows s3:GetObject on arn:...`. */
export function permissionsBeyond(wanted: readonly Permission[], held: readonly Permission[]): string[] {
  const ending = ({ resource, principal, conditions, rest }: Permission): string =>
    `${resource && ` on ${resource}`}${principal && ` to ${principal}`}${rest}` +
    conditions.map(([operator, key, values], at) => ` ${at ? 'and' : 'if'} ${key} ${operator} ${values}`).join('');
  return [...groupBy(uncovered(wanted, held, covers), (each) => each.effect + ending(each)).values()].map(
    (same) =>
      `${isDenial(same[0]) ? 'denies' : 'allows'} ${same.map(({ action }) => action).join(', ')}${ending(same[0])}`,
  );
}

export function isDenial({ effect }: Permission): boolean {
  return effect === 'Deny';
}

export function comparePermissions(
  subject: string,
  before: readonly Permission[],
  after: readonly Permission[],
): Terms[] {
  const terms = facts(subject, permissionsBeyond(after, before), permissionsBeyond(before, after));
  const turned = (each: Terms): boolean => each.before.startsWith('denies ') || each.after.startsWith('denies ');
  return terms.map((each) => (turned(each) ? { ...each, mayWiden: !each.mayWiden } : each));
}

/** What a row of `grantStatement` allows. Its verb lists the actions, and its scope the resources and conditions. */
function permissionsOfRow({ verb, what: { scope = '' } }: Pick<Access, 'verb' | 'what'>): Permission[] {
  const [resources = '', conditions] = scope.split(/ if (?=\{)(.*)/s);
  const Condition = conditions && (parseObject(conditions) ?? { unreadable: { conditions } });
  const statement = { Effect: 'Allow', Action: verb.split(','), Resource: resources.split(/,(?=arn:)/), Condition };
  return permissionsOf({ Statement: statement });
}

/** Whether a row is a raw statement, and the raw statements among `held` allow all of it. */
export function isWithinStatements(row: Access, held: readonly Access[]): boolean {
  if (row.what.kind !== 'aws') return false;
  const alike = held.filter(
    ({ what, platform }) => what.kind === 'aws' && what.name === row.what.name && platform === row.platform,
  );
  return uncovered(permissionsOfRow(row), alike.flatMap(permissionsOfRow), covers).length === 0;
}
