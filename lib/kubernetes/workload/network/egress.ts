import { isIP } from 'node:net';
import type { NetworkPolicyEgressRule } from 'kubernetes-types/networking/v1';
import { rangeOf } from '../../../core/checks/addresses';
import { type Destination, destinationOf, type NetworkPeer } from '../../../core/model/network';
import { addError } from '../../../core/synth/record';
import { distinctBy } from '../../../core/util/collections';
import { connectsToVault } from '../../../delivery/pod-grants';
import { vaultElsewhere } from '../../cluster/login/conflicts';
import type { AccountHolder } from '../identity';
import { peerOf } from './policy';

const KUBE_DNS: readonly NetworkPeer[] = [{ namespace: 'kube-system', podLabels: { 'k8s-app': 'kube-dns' } }];

function ruleFor(peer: NetworkPeer, usualPort?: number, protocols = ['TCP']): NetworkPolicyEgressRule {
  const port = peer.port ?? usualPort;
  return { to: [peerOf(peer)], ports: port ? protocols.map((protocol) => ({ protocol, port })) : undefined };
}

function rulesFor(
  who: AccountHolder,
  { name, host = '', port, peers }: Destination,
  fix: string,
): NetworkPolicyEgressRule[] {
  const found = peers?.length ? peers : isIP(host) ? [{ cidr: rangeOf(host) }] : [];
  if (found.length === 0) {
    const problem = `it must reach ${name}${host && ` at ${host}`}, but namespace "${who.namespace.name}" has closed egress and a NetworkPolicy cannot match a host name`;
    addError(who, 'destination-without-address', problem, fix, name);
  }
  return found.map((peer) => ruleFor(peer, port));
}

/** The platform's `vault.network`, as far as it holds in this cluster: labels select only the cluster's own pods. */
export function declaredVaultPeers({ platform, cluster }: AccountHolder): readonly NetworkPeer[] {
  const isHere = vaultElsewhere(cluster) === undefined;
  return platform.vault.network?.filter((peer) => isHere || 'cidr' in peer) ?? [];
}

function vaultRules(who: AccountHolder): NetworkPolicyEgressRule[] {
  const elsewhere = vaultElsewhere(who.cluster) !== undefined;
  const fix = `give the platform vault: { network: [{ cidr: '...' }] }${elsewhere ? '' : ", or [{ namespace: '...' }]"}`;
  return rulesFor(who, destinationOf('Vault', who.platform.vault.address, declaredVaultPeers(who)), fix);
}

/** What a workload with closed egress may connect to: what its grants need, what it asks for, and then DNS. */
export function egressRules(
  who: AccountHolder,
  { egress = [], vaultAccess }: { readonly egress?: readonly NetworkPeer[]; readonly vaultAccess?: string },
  usesApi: boolean,
): NetworkPolicyEgressRule[] {
  const { dns = KUBE_DNS, apiServer } = who.cluster.props.network ?? {};
  const granted = who.grants.flatMap(({ destinations = [] }) => destinations);
  const api = usesApi ? [{ name: 'the API server', port: 443, peers: apiServer }] : [];
  const rules = [
    ...(connectsToVault(who) || vaultAccess ? vaultRules(who) : []),
    ...granted.flatMap((each) => rulesFor(who, each, "give it network: [{ cidr: '...' }] or [{ namespace: '...' }]")),
    ...api.flatMap((each) => rulesFor(who, each, "give the cluster network: { apiServer: [{ cidr: '...' }] }")),
    ...egress.map((peer) => ruleFor(peer)),
  ];
  const lookUps = rules.length > 0 ? dns.map((peer) => ruleFor(peer, 53, ['UDP', 'TCP'])) : [];
  return distinctBy([...lookUps, ...rules], (rule) => JSON.stringify(rule));
}
