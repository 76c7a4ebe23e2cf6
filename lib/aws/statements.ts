import { distinct, groupBy, sortBy } from '../core/collections';

export type Conditions = Readonly<Record<string, Readonly<Record<string, string | readonly string[]>>>>;

/** One statement that allows something. */
export interface Statement {
  readonly actions: readonly string[];
  readonly resources: readonly string[];
  readonly conditions?: Conditions;
}

/** Users' text inside a resource or a `StringLike`, where `*`, `?` and `${` would otherwise be patterns. */
export function iamText(text: string): string {
  return text.replace(/[*?$]/g, (character) => `\${${character}}`);
}

export function policyDocument(statements: readonly object[]): object {
  return { Version: '2012-10-17', Statement: statements };
}

/** Statements in IAM's spelling. Those that differ only in their resources become one. */
export function allowStatements(statements: readonly Statement[]): object[] {
  const alike = groupBy(statements, ({ actions, conditions }) => JSON.stringify([distinct(actions), conditions]));
  return sortBy(alike, ([key]) => key).map(([, group]) => ({
    Effect: 'Allow',
    Action: distinct(group[0]!.actions),
    Resource: distinct(group.flatMap(({ resources }) => resources)),
    Condition: group[0]!.conditions,
  }));
}
