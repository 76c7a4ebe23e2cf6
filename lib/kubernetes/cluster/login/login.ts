import { throwError } from '../../../core/checks/findings';
import { isReference } from '../../../core/checks/references';
import { dottedName, serviceAccountUser } from '../../../core/model/names';
import type { GranteeDetails } from '../../../core/report/format';
import { addRisk } from '../../../core/synth/record';
import { kubernetesAuth, type ServiceAccountAuth } from '../../../vault/auth/kubernetes';
import { reviewerBinding, splitAccount } from '../../objects/rbac';
import { jwtLogin } from './jwt';
import { type ClientTokenLogin, type InClusterLogin, isClusterLocal, privateCa } from './props';
import { reviewerTokenLogin } from './reviewer';
import { authSite, type ClusterContext } from './site';

export type Reviewer = NonNullable<NonNullable<GranteeDetails['kubernetes']>['reviewer']>;

/** A login mode, set up. */
export interface LoginSetup {
  readonly auth: ServiceAccountAuth;
  /** Of the tokens with which pods log in. */
  readonly audience: string;
  /** With whose token Vault reviews a login: one account's, or that of the workload itself. */
  readonly reviewer?: Reviewer | 'client';
}

/** The API server refuses a token for this audience, so a login token is good for nothing else. */
const AUDIENCE = 'vault';

function bindReviewer(cluster: ClusterContext, account: string): Reviewer {
  const binding = dottedName([...authSite(cluster).names, 'vault-reviewer']);
  cluster.manifests.add(reviewerBinding(binding, ...splitAccount(account)), { owner: cluster });
  return { user: serviceAccountUser(...splitAccount(account)), binding };
}

function inClusterLogin(cluster: ClusterContext, login: InClusterLogin): LoginSetup {
  const { host = 'https://kubernetes.default.svc', vaultServiceAccount = cluster.platform.vault.serviceAccount } =
    login;
  if (!vaultServiceAccount) {
    const fix = 'give "<namespace>/<name>"; for a Vault outside this cluster, use mode "jwt" or "reviewer-token"';
    throwError(cluster, 'missing-prop', 'login.vaultServiceAccount is missing', fix);
  }
  const auth = kubernetesAuth(authSite(cluster), { host, fromOwnPod: true });
  return { auth, audience: AUDIENCE, reviewer: bindReviewer(cluster, vaultServiceAccount) };
}

function clientTokenLogin(cluster: ClusterContext, { host, ca, audience }: ClientTokenLogin): LoginSetup {
  const problem = `in mode "client-token" Vault shows each login token to the API server, which refuses any audience but its own, and "${audience}"`;
  const fix = 'give the aud of what `kubectl create token default` prints, or use mode "reviewer-token" or "jwt"';
  if (audience === AUDIENCE) throwError(cluster, 'audience-not-api-server', `${problem} is not that`, fix);
  const { issuer } = cluster;
  const usual =
    isClusterLocal(audience) || (issuer && !isReference(issuer) ? audience === issuer : /^https:/.test(audience));
  if (!usual) addRisk(cluster, 'unusual-api-audience', `${problem} is neither its issuer nor its Service`, fix);
  const auth = kubernetesAuth(authSite(cluster), { host, ca: privateCa(ca), fromOwnPod: false });
  return { auth, audience, reviewer: 'client' };
}

export function setUpLogin(cluster: ClusterContext): LoginSetup {
  const { login } = cluster.props;
  switch (login.mode) {
    case 'in-cluster':
      return inClusterLogin(cluster, login);
    case 'client-token':
      return clientTokenLogin(cluster, login);
    case 'reviewer-token': {
      const { auth, account } = reviewerTokenLogin(cluster, login);
      return { auth, audience: AUDIENCE, reviewer: bindReviewer(cluster, account) };
    }
    case 'jwt':
      return { auth: jwtLogin(cluster, login), audience: AUDIENCE };
  }
}
