// What changes for a pod that shares its node's network: loopback is the node's, and NetworkPolicy does not see the pod.
import type { PodSpec } from 'kubernetes-types/core/v1';
import { describeTarget } from '../../../core/model/target';
import { addError, addWarning } from '../../../core/synth/record';
import { distinct } from '../../../core/util/collections';
import type { WorkloadIdentity } from '../identity';

/** Such a pod would ask the node's name server, which knows no Service. */
export function withClusterDns({ grants }: WorkloadIdentity, pod: PodSpec): PodSpec {
  return pod.hostNetwork && !pod.dnsPolicy && grants.length > 0
    ? { ...pod, dnsPolicy: 'ClusterFirstWithHostNet' }
    : pod;
}

/** `ports` are those on which deliveries listen. */
export function checkHostNetwork(who: WorkloadIdentity, ports: readonly number[]): void {
  if (ports.length > 0) {
    const problem = `with hostNetwork, its credentials would be served to the whole node, on 127.0.0.1:${ports.join(', ')}`;
    const fix =
      "drop hostNetwork, or take them as files or variables: give the cloud grant a format, and use vaultAccess: 'token'";
    addError(who, 'loopback-on-host', problem, fix);
  }
  const unenforced = [who.service && 'who connects to it', who.namespace.egress === 'closed' && 'where it connects to'];
  if (unenforced.some(Boolean)) {
    const problem = `with hostNetwork, no NetworkPolicy limits ${unenforced.filter(Boolean).join(' or ')}`;
    addWarning(
      who,
      'host-network-unguarded',
      problem,
      "drop hostNetwork, or use the node's firewall and verifyCallers: 'token'",
    );
  }
  const selecting = who.grants.filter(({ destinations }) =>
    destinations.some(({ peers }) => peers?.some((peer) => 'podLabels' in peer)),
  );
  for (const target of distinct(selecting.map(({ what }) => describeTarget(what)))) {
    const problem = `with hostNetwork, it connects from its node's address, which ${target} on another node does not admit`;
    addWarning(who, 'host-network-caller', problem, "admit the nodes' range there, with allowFrom({ cidr })", target);
  }
}
