import type { NetworkPolicyIngressRule, NetworkPolicyPeer } from 'kubernetes-types/networking/v1';
import { NAMESPACE_NAME } from '../../../core/model/names';
import { describePeer, type NetworkPeer } from '../../../core/model/network';
import { groupBy } from '../../../core/util/collections';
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
    namespaceSelector: { matchLabels: { [NAMESPACE_NAME]: peer.namespace } },
    podSelector: peer.podLabels && { matchLabels: peer.podLabels },
  };
}

/** Somebody besides the callers who may connect to one port. */
export interface Admitted {
  readonly peer: NetworkPeer;
  readonly port: number;
  readonly protocol: string;
}

/** Admits the callers and what `expose` opens on the workload's port, the others on theirs, and nothing else. */
export function ingressRules(
  { port, expose }: ServingProps,
  callers: readonly PodSelection[],
  others: readonly Admitted[],
): NetworkPolicyIngressRule[] {
  const ports = [{ protocol: 'TCP', port }];
  const further = [...groupBy(others, (each) => `${each.port} ${each.protocol}`).values()].map((onPort) => ({
    from: onPort.map(({ peer }) => peerOf(peer)),
    ports: [{ protocol: onPort[0].protocol, port: onPort[0].port }],
  }));
  if (expose) return [expose === 'cluster' ? { from: [{ namespaceSelector: {} }], ports } : { ports }, ...further];
  // A rule without `from` admits everyone, so without callers there must be no rule.
  return callers.length > 0 ? [{ from: callers.map(peerOf), ports }, ...further] : further;
}

export function describeAdmitted({ peer, port, protocol }: Admitted): string {
  return `${describePeer(peer)} on ${port}${protocol === 'TCP' ? '' : `/${protocol}`}`;
}
