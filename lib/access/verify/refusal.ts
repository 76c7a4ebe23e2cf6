import type { KubernetesDetails, VaultDetails } from '../../core/report/format';
import type { ClusterClient } from './cluster';
import type { Drift } from './drift';
import type { Reply, VaultClient } from './vault';

async function reviewerDrift(
  cluster: ClusterClient,
  { reviewer, loginMode }: KubernetesDetails,
): Promise<Drift | undefined> {
  if (!reviewer) return undefined;
  const { user, binding } = reviewer;
  if (!(await cluster.mayReviewTokens(user))) {
    const state = (await cluster.hasClusterRoleBinding(binding))
      ? 'no longer gives it system:auth-delegator'
      : 'does not exist';
    const problem = `Vault reviews tokens as ${user}, who may not: the ClusterRoleBinding ${binding} ${state}`;
    return { cause: 'reviewer-unbound', problem };
  }
  const [, , namespace = '', name = ''] = user.split(':');
  if (loginMode === 'client-token' || (await cluster.hasServiceAccount(namespace, name))) return undefined;
  return {
    cause: 'reviewer-missing',
    problem: `Vault reviews tokens as ${user}, and that ServiceAccount does not exist`,
  };
}

/** What is left to suspect in each mode, once the role and the reviewer's rights are in order. */
const SUSPECTS = new Map([
  ['in-cluster', "that Vault's pod runs in this cluster as the reviewer, with its token mounted"],
  ['client-token', "that the login's audience is one that the API server accepts"],
  ['reviewer-token', "that the reviewer's token Secret was not replaced since Vault was given it"],
]);

/** Why a login was refused although the role is as declared. Vault answers every failed review with a bare 403. */
export async function explainRefusal(
  vault: VaultClient,
  cluster: ClusterClient,
  { login }: VaultDetails,
  account: KubernetesDetails,
  reply: Reply,
): Promise<Drift> {
  const fault = await reviewerDrift(cluster, account);
  if (fault) return fault;
  const path = `auth/${login.mount}/config`;
  const config = await vault.inspect(path);
  const refused = `Vault refuses the login (${reply.status} ${reply.error})`;
  if (!config) return { cause: 'login-refused', problem: `${refused}: ${path} was never written` };
  if (login.method === 'jwt') {
    const keys = config.oidc_discovery_url || config.jwks_url || `the keys in ${path}`;
    return {
      cause: 'login-refused',
      problem: `${refused}: check that this cluster's issuer and keys are those of ${keys}`,
    };
  }
  if (account.loginMode === 'reviewer-token' && config.token_reviewer_jwt_set === false) {
    return {
      cause: 'reviewer-missing',
      problem: `${path} holds no reviewer token; a write that leaves it out erases it`,
    };
  }
  const checks = [
    `that Vault reaches ${config.kubernetes_host} and trusts its certificate`,
    SUSPECTS.get(account.loginMode),
  ];
  return { cause: 'login-refused', problem: `${refused}: check ${checks.filter(Boolean).join(', and ')}` };
}
