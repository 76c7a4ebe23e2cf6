import { type Check, object, optional } from '../../core/checks/props';
import { type NetworkPeer, networkPeers } from '../../core/model/network';

/** Where the cluster's own services live, for namespaces with closed egress. */
export interface ClusterNetwork {
  /** @default port 53 of the pods labelled `k8s-app: kube-dns` in `kube-system` */
  readonly dns?: readonly NetworkPeer[];
  /**
   * The addresses that `kubectl get endpointslice kubernetes` shows, on port 443 unless they say otherwise.
   * @default unknown; a workload that reviews its callers' tokens needs it
   */
  readonly apiServer?: readonly NetworkPeer[];
}

export const clusterNetwork: Check = object<ClusterNetwork>({
  dns: optional(networkPeers),
  apiServer: optional(networkPeers),
});
