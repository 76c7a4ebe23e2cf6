import { distinct } from '../core/collections';
import { labelKeys } from '../core/names';
import type { Manifest } from '../core/program';
import { shellCommand } from '../core/shell';
import { CLUSTER_KINDS, isClusterScoped, kindId, NAMESPACED_KINDS } from './kinds';

export interface KubectlTarget {
  /** The value of the owner label. */
  readonly owner: string;
  readonly context?: string;
  readonly kubeconfig?: string;
}

/** `apps/v1/Deployment` as `kubectl delete` takes it: `deployment.apps`. */
function resourceName(id: string): string {
  const [group, , kind] = id.split('/');
  return `${kind!.toLowerCase()}${group === 'core' ? '' : `.${group}`}`;
}

/**
 * Applies a folder and deletes what the program no longer declares. `--prune` looks only at namespaces
 * that the folder still mentions, so a second command clears the others, and a third deletes those
 * that were declared with `allowDestroy`.
 */
export function applyCommand(
  folder: string,
  objects: readonly Manifest[],
  { owner, context, kubeconfig }: KubectlTarget,
): string {
  const kubectl = [
    'kubectl',
    ...(kubeconfig ? [`--kubeconfig=${kubeconfig}`] : []),
    ...(context ? [`--context=${context}`] : []),
  ];
  const selector = `--selector=${labelKeys.owner}=${owner}`;
  const inNamespaces = objects.filter((object) => !isClusterScoped(object));
  const clusterWide = distinct([...CLUSTER_KINDS, ...objects.filter(isClusterScoped).map(kindId)]);
  const namespaced = distinct([...NAMESPACED_KINDS, ...inNamespaces.map(kindId)]);
  // These hold data, so pruning leaves them alone.
  const prunable = (id: string): boolean =>
    !/\/(Namespace|PersistentVolume(Claim)?|CustomResourceDefinition)$/.test(id);
  const allowed = [...namespaced, ...clusterWide].filter(prunable).map((id) => `--prune-allowlist=${id}`);
  const elsewhere = distinct(inNamespaces.map(({ metadata }) => `metadata.namespace!=${metadata.namespace}`));
  const remove = (kinds: readonly string[], ...flags: string[]): string[] => [
    ...kubectl,
    'delete',
    kinds.filter(prunable).map(resourceName).join(','),
    '--all-namespaces',
    ...flags,
  ];

  // kubectl refuses to apply an empty folder.
  if (objects.length === 0) return shellCommand(remove([...namespaced, ...clusterWide], selector));
  return [
    [...kubectl, 'apply', `--filename=${folder}`, '--prune', selector, ...allowed],
    remove(namespaced, selector, ...(elsewhere.length > 0 ? [`--field-selector=${elsewhere.join(',')}`] : [])),
    [...kubectl, 'delete', 'namespace', `${selector},${labelKeys.disposable}=true${keptNamespaces(objects)}`],
  ]
    .map(shellCommand)
    .join(' && ');
}

function keptNamespaces(objects: readonly Manifest[]): string {
  const names = distinct(
    objects.flatMap(({ kind, metadata }) => (kind === 'Namespace' ? metadata.name : (metadata.namespace ?? []))),
  );
  return names.length > 0 ? `,kubernetes.io/metadata.name notin (${names.join(',')})` : '';
}
