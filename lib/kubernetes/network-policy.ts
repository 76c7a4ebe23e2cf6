import type { NetworkPolicyPeer, NetworkPolicySpec } from 'kubernetes-types/networking/v1';
import type { WorkloadProps } from './workload-props';

/** The pods of one workload. */
export interface PodSelection {
  readonly namespace: string;
  readonly podLabels: Readonly<Record<string, string>>;
}

/** Both selectors in one peer: as two peers, either alone would admit. */
function peerOf({ namespace, podLabels }: PodSelection): NetworkPolicyPeer {
  return {
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': namespace } },
    podSelector: { matchLabels: podLabels },
  };
}

/** Admits the callers and what `expose` opens, on the workload's port, and nothing else. */
export function ingressPolicy(
  own: PodSelection,
  { port, expose }: Pick<WorkloadProps, 'port' | 'expose'>,
  callers: readonly PodSelection[],
): NetworkPolicySpec {
  const ports = [{ protocol: 'TCP', port }];
  const from = expose === 'cluster' ? [{ namespaceSelector: {} }] : callers.map(peerOf);
  // A rule without `from` admits everyone, so without callers there must be no rule.
  const ingress = expose && expose !== 'cluster' ? [{ ports }] : from.length > 0 ? [{ from, ports }] : undefined;
  return { podSelector: { matchLabels: own.podLabels }, policyTypes: ['Ingress'], ingress };
}
