import { maskTokens } from '../../core/cdktf/tokens';
import type { Manifest } from '../../core/model/manifest';
import { labelKeys, NAMESPACE_NAME } from '../../core/model/names';
import { distinct } from '../../core/util/collections';
import { shellCommand, shellWord } from '../../core/util/shell';
import { CLUSTER_KINDS, DATA_KINDS, kindId, NAMESPACED_KINDS } from './kinds';

export interface KubectlTarget {
  readonly context?: string;
  readonly kubeconfig?: string;
}

/** A kubectl command for a shell. A leading `~/` is the home folder, as it is to Terraform's provider. */
export function kubectl(target: KubectlTarget, args: readonly string[]): string {
  const [kubeconfig, context] = [target.kubeconfig, target.context].map((value) => value && maskTokens(value));
  const file = kubeconfig?.startsWith('~/')
    ? `"$HOME"${shellWord(kubeconfig.slice(1))}`
    : kubeconfig && shellWord(kubeconfig);
  return `kubectl ${file ? `--kubeconfig=${file} ` : ''}${shellCommand([...(context ? [`--context=${context}`] : []), ...args])}`;
}

/** `apps/v1/Deployment` as `kubectl delete` takes it: `deployment.apps`. */
function resourceName(id: string): string {
  const [group, , kind = ''] = id.split('/');
  return `${kind.toLowerCase()}${group === 'core' ? '' : `.${group}`}`;
}

/**
 * Applies a folder and deletes what the program no longer declares. `--prune` looks only at namespaces
 * that the folder still mentions, so a second command clears the others, and a third deletes those
 * that were declared with `allowDestroy`.
 */
export function applyCommand(
  folder: string,
  objects: readonly Manifest[],
  { owner, ...target }: KubectlTarget & { readonly owner: string },
  alsoPruned: readonly string[] = [],
): string {
  const selector = `--selector=${labelKeys.owner}=${owner}`;
  const inNamespaces = objects.filter(({ metadata }) => metadata.namespace);
  const clusterWide = distinct([
    ...CLUSTER_KINDS,
    ...objects.filter(({ metadata }) => !metadata.namespace).map(kindId),
  ]);
  const namespaced = distinct([...NAMESPACED_KINDS, ...alsoPruned, ...inNamespaces.map(kindId)]);
  const prunable = (id: string): boolean => !DATA_KINDS.some((kind) => id.endsWith(`/${kind}`));
  const allowed = [...namespaced, ...clusterWide].filter(prunable).map((id) => `--prune-allowlist=${id}`);
  const elsewhere = distinct(inNamespaces.map(({ metadata }) => `metadata.namespace!=${metadata.namespace}`));
  const remove = (kinds: readonly string[], ...flags: string[]): string[] => [
    'delete',
    kinds.filter(prunable).map(resourceName).join(','),
    '--all-namespaces',
    ...flags,
  ];

  // kubectl refuses to apply an empty folder.
  if (objects.length === 0) return kubectl(target, remove([...namespaced, ...clusterWide], selector));
  return [
    ['apply', `--filename=${folder}`, '--prune', selector, ...allowed],
    remove(namespaced, selector, ...(elsewhere.length > 0 ? [`--field-selector=${elsewhere.join(',')}`] : [])),
    ['delete', 'namespace', `${selector},${labelKeys.disposable}=true${keptNamespaces(objects)}`],
  ]
    .map((args) => kubectl(target, args))
    .join(' && ');
}

function keptNamespaces(objects: readonly Manifest[]): string {
  const names = distinct(
    objects.flatMap(({ kind, metadata }) => (kind === 'Namespace' ? metadata.name : (metadata.namespace ?? []))),
  );
  return names.length > 0 ? `,${NAMESPACE_NAME} notin (${names.join(',')})` : '';
}
