import type { NetworkPolicyIngressRule, NetworkPolicyPeer } from 'kubernetes-types/networking/v1';
import type { NetworkPeer } from '../../../core/model/network';
import type { ServingProps } from './service';

/** The pods of one workload. */
export interface PodSelection {
  readonly namespace: string;
  readonly podLabels: Readonly<Record<string, string>>;
}

/** Both selectors go into one peer: as two peers, either alone would admit. */
export function peerOf(peer: NetworkPeer): NetworkPolicyPeer {
  if ('cidr' in peer) return { ipBlock: { cidr: peer.cidr } };
  return {
    namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': peer.namespace } },
    podSelector: peer.podLabels && { matchLabels: peer.podLabels },
  };
}

/** Admits the callers and what `expose` opens, on the workload's port, and nothing else. */
export function ingressRules(
  { port, expose }: ServingProps,
  callers: readonly PodSelection[],
): NetworkPolicyIngressRule[] {
  const ports = [{ protocol: 'TCP', port }];
  if (expose) return [expose === 'cluster' ? { from: [{ namespaceSelector: {} }], ports } : { ports }];
  // A rule without `from` admits everyone, so without callers there must be no rule.
  return callers.length > 0 ? [{ from: callers.map(peerOf), ports }] : [];
}
