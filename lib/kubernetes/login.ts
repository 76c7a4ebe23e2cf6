import { fail } from '../core/findings';
import { url } from '../core/formats';
import { dottedName, serviceAccountUser } from '../core/names';
import { all, type Check, known, matching, optional, tagged } from '../core/props';
import type { GranteeDetails } from '../core/report';
import { kubernetesAuth, type ServiceAccountAuth } from '../vault/auth/kubernetes';
import type { AuthSite } from '../vault/auth/mount';
import type { Manifests } from './manifests';
import { reviewerBinding } from './rbac';

/** Vault runs in this cluster, and reviews tokens with that of its own pod. */
export interface InClusterLogin {
  readonly mode: 'in-cluster';
  /**
   * Vault's ServiceAccount, as `<namespace>/<name>`.
   * @default the platform's `vault.serviceAccount`
   */
  readonly vaultServiceAccount?: string;
  /**
   * The API server as Vault's pod reaches it.
   * @default 'https://kubernetes.default.svc'
   */
  readonly host?: string;
}

/** How Vault checks the tokens of a cluster's ServiceAccounts. */
export type ClusterLogin = InClusterLogin;

const serviceAccount = all(
  known,
  matching('"<namespace>/<name>"', /^[a-z0-9]([-a-z0-9]*[a-z0-9])?\/[a-z0-9]([-a-z0-9.]*[a-z0-9])?$/),
);

export const clusterLogin: Check = tagged('mode', {
  'in-cluster': { vaultServiceAccount: optional(serviceAccount), host: optional(url) },
});

/** A login mode, set up. */
export interface LoginSetup {
  readonly auth: ServiceAccountAuth;
  /** Of the tokens with which pods log in. */
  readonly audience: string;
  readonly reviewer?: NonNullable<GranteeDetails['kubernetes']>['reviewer'];
}

export function setUpLogin(login: ClusterLogin, site: AuthSite, manifests: Manifests): LoginSetup {
  const account = login.vaultServiceAccount ?? (site.platform.vault as { serviceAccount?: string }).serviceAccount;
  if (!account) fail(site.scope, 'missing-prop', 'login.vaultServiceAccount is missing', 'give "<namespace>/<name>"');
  const [namespace, name] = account.split('/') as [string, string];
  const binding = dottedName([...site.names, 'vault-reviewer']);
  manifests.add(reviewerBinding(binding, namespace, name), { owner: site.scope });
  return {
    auth: kubernetesAuth(site, { host: login.host ?? 'https://kubernetes.default.svc', fromOwnPod: true }),
    audience: 'vault',
    reviewer: { user: serviceAccountUser(namespace, name), binding },
  };
}
