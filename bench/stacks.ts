import { synthesize, testApp } from 'grantline/testing';
import { type Fleet, fleet } from './fleet';

/** One more grant for a workload of team-1, of each kind. */
export const CHANGES: Readonly<Record<string, (given: Fleet) => unknown>> = {
  'a secret': ({ secrets, workloads }) => secrets.existingSecret('team-0/app-0').grantRead(workloads[25]!),
  'a database level': ({ orders, workloads }) => orders.grantOwner(workloads[25]!),
  'a prefix': ({ buckets, workloads }) => buckets[1]!.grantWrite(workloads[25]!, { prefix: 'inbox/' }),
  'a call to team-2': ({ workloads }) => workloads[50]!.grantCall(workloads[25]!),
};

function stacksWith(change?: (given: Fleet) => unknown): Map<string, string> {
  const app = testApp();
  const declared = fleet(app, { workloads: 100, teamStacks: true });
  change?.(declared);
  return new Map(Object.entries(synthesize(app).terraform).map(([name, json]) => [name, JSON.stringify(json)]));
}

/** For each change, the stacks whose output differs. */
export function changedStacks(): Record<string, string[]> {
  const before = stacksWith();
  const changed = (after: Map<string, string>): string[] =>
    [...after.keys()].filter((name) => after.get(name) !== before.get(name));
  return Object.fromEntries(Object.entries(CHANGES).map(([name, change]) => [name, changed(stacksWith(change))]));
}
