// The rules of a Role or a ClusterRole, compared by what they allow.
import type { Json } from '../../core/report/format';
import { objectsAt, textsAt } from '../../core/report/output/json';
import { groupBy } from '../../core/util/collections';
import type { Access } from '../reach';
import { uncovered } from './change';

/** `name` is left out for every object of the resource. A URL is a resource of no group. */
type Right = readonly [verb: string, group: string, resource: string, name?: string];

const NO_GROUP = '/';

function rightsOf(rules: Json | undefined): Right[] {
  return objectsAt(rules).flatMap(({ verbs, apiGroups, resources, resourceNames, nonResourceURLs }) => {
    const names = textsAt(resourceNames);
    return textsAt(verbs).flatMap((verb): Right[] => [
      ...textsAt(nonResourceURLs).map((url): Right => [verb, NO_GROUP, url]),
      ...textsAt(apiGroups).flatMap((group) =>
        textsAt(resources).flatMap((resource) =>
          (names.length > 0 ? names : [undefined]).map((name): Right => [verb, group, resource, name]),
        ),
      ),
    ]);
  });
}

function covers([verb, group, resource, name]: Right, inner: Right): boolean {
  return (
    (verb === '*' || verb === inner[0]) &&
    (group === inner[1] || (group === '*' && inner[1] !== NO_GROUP)) &&
    (resource === '*' || resource === inner[2]) &&
    (name === undefined || name === inner[3])
  );
}

/** What `rules` allow and `others` do not, a phrase for each resource: `allows get, list on secrets`. */
export function rightsBeyond(rules: Json | undefined, others: Json | undefined): string[] {
  const target = ([, group, resource, name]: Right): string =>
    `${resource}${group && group !== NO_GROUP ? `.${group}` : ''}${name === undefined ? '' : ` ${name}`}`;
  return [...groupBy(uncovered(rightsOf(rules), rightsOf(others), covers), target)].map(
    ([what, rights]) => `allows ${rights.map(([verb]) => verb).join(', ')} on ${what}`,
  );
}

/** The row itself. For a row of `grantApi`, also the same on every object of its resource, and in the whole cluster. */
export function widerTargets(row: Access): Access[] {
  const { kind, name, scope } = row.what;
  if (kind !== 'kubernetes-api') return [row];
  return [name, name.split('.')[0]!].flatMap((place) =>
    [scope, scope?.split(':')[0]].map((part) => ({ ...row, what: { ...row.what, name: place, scope: part } })),
  );
}
