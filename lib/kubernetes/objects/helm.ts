// Helm does more with a chart's objects than apply them: it orders them, and keeps hooks for their occasions.
import { type ApiObject, Include } from 'cdk8s';
import type { Manifest } from '../../core/model/manifest';
import { addWarning } from '../../core/synth/record';
import { groupBy } from '../../core/util/collections';
import { describeObject, jobName, runsPods } from './kinds';
import type { PlacedObject } from './terraform/bridge';

type Placed = PlacedObject & { readonly object: ApiObject };

/** What a pod cannot start or work without. */
const BEFORE_PODS = /^(ConfigMap|PersistentVolumeClaim|Secret|ServiceAccount|(Cluster)?Role(Binding)?)$/;

function hooksOf({ metadata }: Manifest): string[] {
  return metadata.annotations?.['helm.sh/hook']?.split(',').map((hook) => hook.trim()) ?? [];
}

export function isHook(manifest: Manifest): boolean {
  return hooksOf(manifest).length > 0;
}

function isInstalled(manifest: Manifest): boolean {
  const hooks = hooksOf(manifest);
  return hooks.length === 0 || hooks.some((hook) => /-(install|upgrade)$/.test(hook));
}

/** Hooks that run before the release, by their weight. Then the release's pods, and the hooks that run after it. */
function turnOf(manifest: Manifest): number {
  const hooks = hooksOf(manifest);
  const weight = Number(manifest.metadata.annotations?.['helm.sh/hook-weight']) || 0;
  if (hooks.length === 0) return 0;
  return weight + (hooks.some((hook) => /^pre-(install|upgrade)$/.test(hook)) ? -1e9 : 1e9);
}

/** Helm deletes a hook's Job to run it again. Here the Job stays until it changes, so that the next plan is empty. */
function asKeptJob(manifest: Manifest, apply: string): Manifest {
  if (manifest.kind !== 'Job' || !isHook(manifest)) return manifest;
  const spec = { ...(manifest.spec as object), ttlSecondsAfterFinished: undefined };
  // Terraform replaces a changed Job, and kubectl cannot.
  const name = apply === 'kubectl' ? jobName(manifest.metadata.name, spec) : manifest.metadata.name;
  return { ...manifest, metadata: { ...manifest.metadata, name }, spec };
}

function inHelmsOrder(release: readonly Placed[]): Placed[] {
  const first = release.filter(({ manifest }) => BEFORE_PODS.test(manifest.kind));
  const pods = release.filter(({ manifest }) => runsPods(manifest));
  return release.map((each) => {
    if (!pods.includes(each)) return each;
    const earlier = [...first, ...pods.filter(({ manifest }) => turnOf(manifest) < turnOf(each.manifest))];
    return { ...each, needs: [...(each.needs ?? []), ...earlier.map(({ manifest }) => describeObject(manifest))] };
  });
}

/** Splits a cluster's objects into those that `helm install` would create, in their order, and the other hooks. */
export function asHelmInstalls(all: readonly Placed[], apply: string): { installed: Placed[]; leftOut: Placed[] } {
  const leftOut = all.filter(({ manifest }) => !isInstalled(manifest));
  for (const { manifest, owner } of leftOut) {
    const hooks = hooksOf(manifest).filter((hook) => !hook.startsWith('test'));
    if (hooks.length === 0 || !runsPods(manifest)) continue;
    const problem = `${describeObject(manifest)} is a Helm hook for ${hooks.join(', ')}, which nothing runs here`;
    const fix = "run it yourself when it is needed, or turn it off in the chart's values";
    addWarning(owner, 'helm-hook-left-out', problem, fix, describeObject(manifest));
  }
  const kept = all.flatMap((each) =>
    isInstalled(each.manifest) ? { ...each, manifest: asKeptJob(each.manifest, apply) } : [],
  );

  const included = kept.filter(({ object }) => object.node.scope instanceof Include);
  const releases = [...groupBy(included, ({ object }) => object.node.scope).values()];
  const ordered = new Map(releases.flatMap(inHelmsOrder).map((each) => [each.object, each]));
  return { installed: kept.map((each) => ordered.get(each.object) ?? each), leftOut };
}
