// Other pods of the namespace that would pass for a workload's.
import type { Manifest } from '../../core/model/manifest';
import { addError, addRisk, addWarning, singletonOf } from '../../core/synth/record';
import { groupBy, remember } from '../../core/util/collections';
import type { Namespace } from '../namespace/namespace';
import { describeObject, podOf, templateOf } from '../objects/kinds';
import { hasLabels } from '../objects/labels';
import type { PlacedObject } from '../objects/terraform/bridge';
import type { AccountHolder } from './identity';
import { accountOf } from './pod/pod';

class PodsByAccount extends Map<Namespace, ReadonlyMap<string | undefined, readonly PlacedObject[]>> {}

function podsByAccount(namespace: Namespace): ReadonlyMap<string | undefined, readonly PlacedObject[]> {
  return remember(singletonOf(namespace, PodsByAccount), namespace, () => {
    const running = namespace.cluster.manifests.finishedIn(namespace.name).filter(({ manifest }) => podOf(manifest));
    return groupBy(running, ({ manifest }) => accountOf(podOf(manifest)));
  });
}

/** `isOwn` tells that grantline made the ServiceAccount, so that whoever names it does so on purpose. */
export function checkSharedAccount(who: AccountHolder, isOwn: boolean): void {
  if (who.grants.every(({ what, type }) => type === 'connection' && what.kind === 'workload')) return;
  for (const { manifest, owner } of podsByAccount(who.namespace).get(who.serviceAccountName) ?? []) {
    if (owner === who) continue;
    const problem = `${describeObject(manifest)} also runs as the ServiceAccount "${who.serviceAccountName}", and so can use this workload's grants`;
    const [fix, subject] = ['give each its own ServiceAccount', describeObject(manifest)];
    // The report would show another workload without the access that it has.
    if ('serviceAccountName' in owner) addError(who, 'shared-service-account', problem, fix, subject);
    else if (isOwn) addWarning(who, 'shared-service-account', problem, fix, subject);
    else addRisk(who, 'shared-service-account', problem, fix, subject);
  }
}

/** Two controllers would fight over such pods, and the Service would send them calls. */
export function checkSelector(who: AccountHolder, selector: Readonly<Record<string, string>>): void {
  const selects = (manifest: Manifest): boolean => hasLabels(templateOf(manifest)?.metadata?.labels, selector);
  const other = [...podsByAccount(who.namespace).values()]
    .flat()
    .find(({ manifest, owner }) => owner !== who && selects(manifest));
  if (!other) return;
  const problem = `selector also matches the pods of ${describeObject(other.manifest)}`;
  addError(
    who,
    'selector-overlap',
    problem,
    'give the whole selector of the running Deployment, or change the labels of the other',
  );
}
