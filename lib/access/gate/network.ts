// NetworkPolicies add up, and the first one that selects a pod takes everything else away. So no policy can be judged
// alone: what is compared is what each set of pods may do under all of them.
import type { JsonObject, ReportedObject } from '../../core/report/format';
import { objectAt } from '../../core/report/output/json';
import { PODS } from '../../core/report/output/kubernetes';
import { distinct, distinctBy, groupBy } from '../../core/util/collections';
import { type Change, compareAllowed } from './change';
import {
  type Connection,
  connectionsOf,
  coversConnection,
  describeConnection,
  type Direction,
  directionsOf,
  EVERY_CONNECTION,
  requirementsOf,
  selects,
} from './connections';

export const NETWORK_POLICY = 'NetworkPolicy';

const namespaceOf = ({ name }: ReportedObject): string => name.split('/')[0]!;
const labelsOf = ({ fields }: ReportedObject): JsonObject => objectAt(fields.labels);
const wantedBy = ({ fields }: ReportedObject): JsonObject => objectAt(objectAt(fields.podSelector).matchLabels);
const pairsOf = (labels: JsonObject): string[] => requirementsOf({ matchLabels: labels });

/** One namespace in one report. */
class Side {
  readonly policies: ReportedObject[];
  readonly pods: Map<string, ReportedObject>;
  private readonly byLabel: Map<string, ReportedObject[]>;

  constructor(objects: readonly ReportedObject[] = []) {
    this.policies = objects.filter(({ type }) => type === NETWORK_POLICY);
    this.pods = new Map(objects.filter(({ type }) => type === PODS).map((each) => [each.name, each]));
    this.byLabel = groupBy(this.policies, (policy) => pairsOf(wantedBy(policy))[0] ?? '');
  }

  selecting(labels: JsonObject): ReportedObject[] {
    const candidates = ['', ...pairsOf(labels)].flatMap((pair) => this.byLabel.get(pair) ?? []);
    return candidates.filter(({ fields }) => selects(fields.podSelector, labels));
  }

  allowed(labels: JsonObject, direction: Direction): Connection[] {
    const isolating = this.selecting(labels).filter(({ fields }) => directionsOf(fields).includes(direction));
    if (isolating.length === 0) return [EVERY_CONNECTION];
    return isolating.flatMap((policy) => connectionsOf(policy.fields, direction, namespaceOf(policy)));
  }
}

interface Subject {
  readonly words: string;
  /** What the change is reported at. */
  readonly at: ReportedObject;
  readonly labels: readonly [before: JsonObject, after: JsonObject];
  readonly isNew?: boolean;
}

/** Labels that satisfy a selector: each value that it names is tried. */
function samplesOf(policy: ReportedObject): JsonObject[] {
  const expressions = [objectAt(policy.fields.podSelector).matchExpressions ?? []].flat().map(objectAt);
  const valuesOf = ({ values = [] }: JsonObject) => [...[values].flat(), '(any other)', undefined];
  return expressions
    .reduce<JsonObject[]>(
      (samples, each) =>
        samples
          .flatMap((labels) => valuesOf(each).map((value) => ({ ...labels, ...(value && { [`${each.key}`]: value }) })))
          .slice(0, 256),
      [wantedBy(policy)],
    )
    .filter((labels) => selects(policy.fields.podSelector, labels));
}

/** The program's own pods, and those of others that a policy is about. */
function subjectsOf(before: Side, after: Side): Subject[] {
  const own = [...after.pods].map(([name, pods]): Subject => {
    const old = before.pods.get(name);
    return { words: 'its pods', at: pods, labels: [labelsOf(old ?? pods), labelsOf(pods)], isNew: !old };
  });
  // A workload's policy comes and goes with its pods.
  const owners = new Set([...before.pods.values(), ...after.pods.values()].map(({ owner }) => owner));
  const others = [...before.policies, ...after.policies]
    .filter((policy) => !(policy.origin && owners.has(policy.owner) && pairsOf(wantedBy(policy)).length > 0))
    .flatMap((at) =>
      samplesOf(at).map((labels): Subject => {
        const which = pairsOf(labels).length > 0 ? `the pods with ${pairsOf(labels).join(', ')}` : 'other pods';
        return { words: `${which} in namespace ${namespaceOf(at)}`, at, labels: [labels, labels] };
      }),
    );
  return [...own, ...distinctBy(others, ({ words }) => words)];
}

function compareNamespace(before: Side, after: Side): Change[] {
  return subjectsOf(before, after).flatMap(({ words, at, labels, isNew }) =>
    (['Ingress', 'Egress'] as const).flatMap((direction) => {
      const [old, current] = [before.allowed(labels[0], direction), after.allowed(labels[1], direction)];
      // Nobody could connect to pods that did not exist. Those that nothing isolates hold no grant.
      const held = isNew && direction === 'Ingress' && current[0] !== EVERY_CONNECTION ? [] : old;
      const describe = (each: Connection): string => describeConnection(direction, each);
      return compareAllowed(words, [held, current], coversConnection, describe)
        .filter(({ mayWiden }) => mayWiden || !isNew)
        .map((terms) => {
          const what = at.origin ? undefined : `${at.type} ${at.name}`;
          return { who: at.owner, what, ...terms, source: at.source };
        });
    }),
  );
}

export function compareNetworks(before: readonly ReportedObject[], after: readonly ReportedObject[]): Change[] {
  const byNamespace = (objects: readonly ReportedObject[]): Map<string, ReportedObject[]> =>
    groupBy(
      objects.filter(({ type }) => type === NETWORK_POLICY || type === PODS),
      (each) => `${each.cluster} ${namespaceOf(each)}`,
    );
  const [old, current] = [byNamespace(before), byNamespace(after)];
  // The pods of a namespace that Terraform deletes, or has yet to create, do not exist.
  const names = (objects: readonly ReportedObject[]): Set<string> =>
    new Set(objects.filter(({ type }) => type === 'Namespace').map(({ cluster, name }) => `${cluster} ${name}`));
  const [owned, stillOwned] = [names(before), names(after)];
  return distinct([...old.keys(), ...current.keys()])
    .filter((key) => current.has(key) || !owned.has(key) || stillOwned.has(key))
    .flatMap((key) => compareNamespace(new Side(old.get(key)), new Side(current.get(key))));
}
