import type { Grant, Grantee, GrantHandle } from '../core/grant/grant';
import type { Delivery, PodContext, PodPatch } from '../core/grant/pod';
import { groupBy, sortBy } from '../core/util/collections';
import { vaultAgent } from './agent/vault-agent';
import { renamed } from './handle';
import { variablesOf } from './overlap';
import { projectedTokens } from './projected-tokens';

function deliveryOf(grant: Grant): Delivery {
  return grant.options.delivery ?? (grant.rules?.length ? vaultAgent : projectedTokens);
}

/** Where a grant lands in a pod, under the names that the user chose. */
export function locateInPod(grant: Grant, pod: Omit<PodContext, 'container'>): GrantHandle {
  return renamed(grant, deliveryOf(grant).locate(grant, pod));
}

/** Everything that a pod's grants add to it. */
export interface Delivered {
  readonly patches: readonly PodPatch[];
  /** Plain values by variable. */
  readonly env: Readonly<Record<string, string>>;
  /** The variables of `env` that the user's own `env` may replace. */
  readonly settings: ReadonlySet<string>;
}

export function deliver(who: Grantee, pod: PodContext): Delivered {
  const variables = variablesOf(who, (grant) => locateInPod(grant, pod));
  const byDelivery = groupBy(who.grants, (grant) => deliveryOf(grant).name);
  const patches = sortBy(byDelivery, ([name]) => name).map(([, grants]) => deliveryOf(grants[0]!).patch(grants, pod));
  // A way to call Vault needs the agent, also where every grant takes another delivery.
  if (pod.vaultAccess && !byDelivery.has(vaultAgent.name)) patches.push(vaultAgent.patch([], pod));
  const settings = who.grants.flatMap(({ settings, options }) =>
    Object.keys(settings ?? {}).map((name) => options.rename?.[name] ?? name),
  );
  const env = { ...Object.fromEntries(patches.flatMap((patch) => Object.entries(patch.env ?? {}))), ...variables };
  return { patches, env, settings: new Set(settings) };
}
