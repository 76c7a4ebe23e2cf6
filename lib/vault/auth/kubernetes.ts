import { KubernetesAuthBackendConfig } from '@cdktf/provider-vault/lib/kubernetes-auth-backend-config';
import { KubernetesAuthBackendRole } from '@cdktf/provider-vault/lib/kubernetes-auth-backend-role';
import type { TerraformResource } from 'cdktf';
import type { Grantee } from '../../core/grant';
import type { Lifetime } from '../../core/lifetime';
import { after, resource } from '../../core/stacks';
import { terraformData } from '../../core/terraform-text';
import type { GranteePolicy } from '../policy';
import { tokenArguments } from '../token';
import { type AuthSite, createAuthMount } from './mount';

/** The login role of one ServiceAccount. */
export interface ServiceAccountRole {
  readonly who: Grantee;
  readonly name: string;
  readonly namespace: string;
  readonly serviceAccount: string;
  readonly audience: string;
  readonly policy: GranteePolicy;
  readonly token: Lifetime;
}

/** An auth mount that admits the ServiceAccounts of one cluster. */
export interface ServiceAccountAuth {
  readonly method: 'kubernetes' | 'jwt';
  /** The role, ordered after its policy and the mount's configuration. */
  createRole(role: ServiceAccountRole): TerraformResource;
}

/** How Vault reaches the API server to review a token. */
export interface TokenReview {
  readonly host: string;
  readonly ca?: string;
  /** Whether Vault presents the token and trusts the CA of its own pod. */
  readonly fromOwnPod: boolean;
}

export function kubernetesAuth(site: AuthSite, review: TokenReview): ServiceAccountAuth {
  const { scope, platform, names, path } = site;
  const { mount, ceiling } = createAuthMount(site, 'kubernetes');
  const config = resource(scope, KubernetesAuthBackendConfig, names, {
    provider: platform.vaultProvider(scope),
    backend: path,
    ...terraformData({ kubernetesHost: review.host, kubernetesCaCert: review.ca }),
    disableLocalCaJwt: !review.fromOwnPod,
    // The review checks the issuer. Left out, the provider sends false, and Vault expects a legacy issuer.
    disableIssValidation: true,
  });
  after(config, [mount]);

  return {
    method: 'kubernetes',
    createRole({ who, name, namespace, serviceAccount, audience, policy, token }) {
      ceiling.cover(token);
      const role = resource(who, KubernetesAuthBackendRole, [platform.name, ...who.nameParts], {
        provider: platform.vaultProvider(who),
        backend: path,
        roleName: name,
        boundServiceAccountNames: [serviceAccount],
        boundServiceAccountNamespaces: [namespace],
        audience: terraformData(audience),
        aliasNameSource: 'serviceaccount_uid',
        ...tokenArguments(policy.name, token),
      });
      after(role, [config, policy.resource]);
      return role;
    },
  };
}
