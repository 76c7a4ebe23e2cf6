// Logins that are each fine alone, and cannot all work on one Vault.
import { addError, addRisk, singletonOf } from '../../../core/synth/record';
import { sortBy } from '../../../core/util/collections';
import { withoutLastSlash } from '../../../core/util/paths';
import { isClusterLocal } from './props';
import type { ClusterContext } from './site';

const REMOTE_MODES = 'mode "jwt", "reviewer-token" or "client-token"';

/** The clusters of the app. */
class Clusters extends Set<ClusterContext> {}

export function registerCluster(cluster: ClusterContext): void {
  singletonOf(cluster, Clusters).add(cluster);
}

/** The other clusters on its Vault, in a stable order. */
function neighbours(cluster: ClusterContext): ClusterContext[] {
  const address = ({ platform }: ClusterContext): string => withoutLastSlash(platform.vault.address);
  const others = [...singletonOf(cluster, Clusters)].filter((other) => other !== cluster);
  return sortBy(others, ({ node }) => node.path).filter((other) => address(other) === address(cluster));
}

function hostsVault({ props }: ClusterContext): boolean {
  return props.login.mode === 'in-cluster';
}

/** The cluster of the same platform in which Vault runs, if that is another one. */
export function vaultElsewhere(cluster: ClusterContext): ClusterContext | undefined {
  return neighbours(cluster).find((other) => other.platform === cluster.platform && hostsVault(other));
}

/** Where Vault asks about this cluster's tokens or keys, if it does. */
function sourceOf({ props: { login }, issuer }: ClusterContext): string | undefined {
  if (login.mode === 'jwt') return login.publicKeys ? undefined : (login.jwksUrl ?? issuer);
  return login.mode === 'in-cluster' ? undefined : login.host;
}

function checkHosts(cluster: ClusterContext): void {
  const first = neighbours(cluster).filter((other) => hostsVault(other) && other.node.path < cluster.node.path);
  const problem = (other: ClusterContext): string =>
    `it and ${other.node.path} both have login mode "in-cluster", but their Vault runs in only one cluster`;
  const fix = `give the other one ${REMOTE_MODES}`;
  const sibling = first.find(({ platform }) => platform === cluster.platform);
  if (sibling) return addError(cluster, 'vault-in-two-clusters', problem(sibling), fix);
  // Two platforms may well declare one and the same cluster.
  const target = ({ props: { connection } }: ClusterContext): unknown => connection?.host ?? connection?.context;
  const stranger = first.find((other) => other.name !== cluster.name && target(other) !== target(cluster));
  if (stranger) addRisk(cluster, 'vault-may-be-elsewhere', problem(stranger), `unless the two are one cluster, ${fix}`);
}

function checkRemote(cluster: ClusterContext): void {
  const source = sourceOf(cluster);
  const twin = neighbours(cluster).find((other) => other.platform === cluster.platform && sourceOf(other) === source);
  if (source && twin && twin.node.path < cluster.node.path) {
    const problem = `Vault would check its tokens at ${source}, like those of ${twin.node.path}, and so accept one cluster's tokens as the other's`;
    addError(cluster, 'login-reaches-other-cluster', problem, 'give each its own host, jwksUrl or publicKeys');
  }
  const host = vaultElsewhere(cluster);
  if (!host) return;
  if (source && isClusterLocal(source)) {
    const problem = `Vault runs in ${host.node.path}, where ${source} is that cluster's own API server`;
    const fix = 'give the address at which Vault reaches this cluster, as host or jwksUrl';
    addError(cluster, 'login-reaches-other-cluster', problem, fix);
  }
  const { address } = cluster.platform.vault;
  if (isClusterLocal(address)) {
    const problem = `its pods cannot reach ${address}, which is a Service of ${host.node.path}`;
    addError(cluster, 'vault-unreachable', problem, 'give the platform a vault.address that every cluster reaches');
  }
}

export function checkNeighbours(cluster: ClusterContext): void {
  if (hostsVault(cluster)) checkHosts(cluster);
  else checkRemote(cluster);
}
