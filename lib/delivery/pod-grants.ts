import type { TerraformResource } from 'cdktf';
import type { Delivery, Grant, Grantee, GrantHandle } from '../core/grant/grant';
import { goesThroughVault } from '../core/grant/mechanism';
import type { PodContext, PodIdentity, PodPatch, PodPrincipal } from '../core/grant/pod';
import { groupBy, sortBy } from '../core/util/collections';
import { vaultAgent } from './agent/vault-agent';
import { SPRING_IMPORT } from './formats/spring';
import { refuseGrant, renamed } from './handle';
import { variablesOf } from './overlap';
import { projectedTokens } from './projected-tokens';
import { trustPatch } from './trust';

function deliveryOf(grant: Grant): Delivery {
  return grant.options.delivery ?? (goesThroughVault(grant) ? vaultAgent : projectedTokens);
}

/** Where a grant lands in a pod, under the names that the user chose. */
export function locateInPod(grant: Grant, pod: PodIdentity): GrantHandle {
  const delivery = deliveryOf(grant);
  const handle = delivery.locate(grant, pod);
  if (grant.options.path && handle.file !== grant.options.path)
    refuseGrant(grant, `the delivery ${delivery.name} decides where its file is`, 'drop path');
  return renamed(grant, handle);
}

/** Whether anything in its pods connects to Vault for a grant. */
export function connectsToVault(who: Grantee): boolean {
  return who.grants.some((grant) => goesThroughVault(grant) && !deliveryOf(grant).readsOutsidePod);
}

/** Everything that a pod's grants add to it. */
export interface Delivered {
  readonly patches: readonly PodPatch[];
  /** Plain values by variable. */
  readonly env: Readonly<Record<string, string>>;
  /** The variables of `env` that the user's own `env` may replace. */
  readonly settings: ReadonlySet<string>;
}

/** Each delivery that the grantee uses, with the grants that it delivers. */
function deliveriesOf(who: Grantee): [Delivery, Grant[]][] {
  const byName = groupBy(who.grants, (grant) => deliveryOf(grant).name);
  return sortBy(byName, ([name]) => name).map(([, grants]) => [deliveryOf(grants[0]), grants]);
}

/** Spring has one variable for the files of all deliveries. */
function sharedVariables(patches: readonly PodPatch[]): Record<string, string> {
  const imports = patches.flatMap(({ env }) => env?.[SPRING_IMPORT] ?? []);
  const all = Object.fromEntries(patches.flatMap(({ env = {} }) => Object.entries(env)));
  return imports.length > 1 ? { ...all, [SPRING_IMPORT]: imports.join(',') } : all;
}

export function deliver(who: Grantee, pod: PodContext): Delivered {
  const variables = variablesOf(who, (grant) => locateInPod(grant, pod));
  const deliveries = deliveriesOf(who);
  const patches = deliveries.map(([delivery, grants]) => delivery.patch(grants, pod));
  // A way to call Vault needs the agent, also where every grant takes another delivery.
  if (pod.vaultAccess && !deliveries.some(([{ name }]) => name === vaultAgent.name))
    patches.push(vaultAgent.patch([], pod));
  patches.push(trustPatch(pod.name, who.grants));
  const settings = who.grants.flatMap(({ settings, options }) =>
    Object.keys(settings).map((name) => options.rename?.[name] ?? name),
  );
  const env = { ...sharedVariables(patches), ...variables };
  return { patches, env, settings: new Set(settings) };
}

/** The Terraform resources that the pod's deliveries need of their own. */
export function createDeliveryResources(who: Grantee, pod: PodContext, principal: PodPrincipal): TerraformResource[] {
  return deliveriesOf(who).flatMap(([delivery, grants]) => delivery.createResources?.(grants, pod, principal) ?? []);
}
