import { distinct, groupBy, sortBy } from '../core/collections';
import type { Delivery, PodContext, PodPatch } from '../core/delivery';
import { fault } from '../core/findings';
import { describeTarget, type Grant, type Grantee, type GrantHandle } from '../core/grant';
import { renamed } from './handle';
import { projectedTokens } from './projected-tokens';
import { vaultAgent } from './vault-agent';

function deliveryOf(grant: Grant): Delivery {
  return grant.options.delivery ?? (grant.rules?.length ? vaultAgent : projectedTokens);
}

/** Where a grant lands in a pod, under the names that the user chose. */
export function locateInPod(grant: Grant, pod: Omit<PodContext, 'container'>): GrantHandle {
  const handle = deliveryOf(grant).locate(grant, pod);
  return renamed(grant, { ...handle, env: { ...grant.settings, ...handle.env } });
}

/** Everything that a pod's grants add to it. */
export interface Delivered {
  readonly patches: readonly PodPatch[];
  /** Plain values by variable. */
  readonly env: Readonly<Record<string, string>>;
  /** The variables of `env` that the user's own `env` may replace. */
  readonly settings: ReadonlySet<string>;
}

/** Two grants may share a file or variable only if they put the same thing there. */
function checkOverlap(
  who: Grantee,
  kind: string,
  uses: readonly (readonly [name: string, value: string, grant: Grant])[],
): void {
  for (const [name, sharers] of groupBy(uses, ([key]) => key)) {
    if (distinct(sharers.map(([, value]) => value)).length === 1) continue;
    const targets = distinct(sharers.map(([, , grant]) => describeTarget(grant.what))).join(' and ');
    const fix = 'give one of the grants its own { name }, or { rename } for a variable that an SDK fixes';
    fault(who, 'variable-collision', `the ${kind} ${name} would hold different things for ${targets}`, fix);
  }
}

export function deliver(who: Grantee, pod: PodContext): Delivered {
  const located = who.grants.map((grant) => ({ grant, handle: locateInPod(grant, pod) }));
  const variables = located.flatMap(({ grant, handle }) =>
    Object.entries(handle.env).map((entry) => [...entry, grant] as const),
  );
  const content = ({ credential, token, options }: Grant): string =>
    JSON.stringify([credential, token, options.format]);
  checkOverlap(who, 'variable', variables);
  checkOverlap(
    who,
    'file',
    located.flatMap(({ grant, handle }) => (handle.file ? [[handle.file, content(grant), grant] as const] : [])),
  );

  const byDelivery = groupBy(who.grants, (grant) => deliveryOf(grant).name);
  const patches = sortBy(byDelivery, ([name]) => name).map(([, grants]) => deliveryOf(grants[0]!).patch(grants, pod));
  const settings = who.grants.flatMap(({ settings, options }) =>
    Object.keys(settings ?? {}).map((name) => options.rename?.[name] ?? name),
  );
  return {
    patches,
    env: Object.assign({}, ...patches.map((patch) => patch.env), Object.fromEntries(variables)) as Record<
      string,
      string
    >,
    settings: new Set(settings),
  };
}
