import { KubernetesAuthBackendConfig } from '@cdktf/provider-vault/lib/kubernetes-auth-backend-config';
import {
  KubernetesAuthBackendRole,
  type KubernetesAuthBackendRoleConfig,
} from '@cdktf/provider-vault/lib/kubernetes-auth-backend-role';
import type { TerraformProvider, TerraformResource } from 'cdktf';
import { terraformData } from '../../core/cdktf/text';
import { addResource } from '../../core/constructs/resources';
import type { SecretInput } from '../../core/constructs/secret-input';
import type { Grantee } from '../../core/grant/grant';
import type { Lifetime } from '../../core/model/lifetime';
import { dependOn } from '../../core/synth/ordering';
import type { GranteePolicy } from '../policy';
import { resendWith, sendSecret } from '../secrets/writes';
import { type TokenArguments, tokenArguments } from '../token';
import { type AuthSite, createAuthMount, type TokenCeiling } from './mount';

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
  /** The resource that holds the mount's configuration. */
  readonly config: TerraformResource;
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

type CommonArguments = TokenArguments & { provider: TerraformProvider; backend: string; roleName: string };

/** What the roles of both methods share. `create` adds the method's own arguments. */
export function serviceAccountAuth(
  { platform, path }: AuthSite,
  method: ServiceAccountAuth['method'],
  config: TerraformResource,
  ceiling: TokenCeiling,
  create: (role: ServiceAccountRole, address: readonly string[], common: CommonArguments) => TerraformResource,
): ServiceAccountAuth {
  return {
    method,
    config,
    createRole(role) {
      const { who, name, policy, token } = role;
      ceiling.cover(token);
      const common = { provider: platform.vaultProvider(who), backend: path, roleName: name };
      const created = create(role, [platform.name, ...who.nameParts], {
        ...common,
        ...tokenArguments(policy.name, token),
      });
      dependOn(created, [config, policy.resource]);
      return created;
    },
  };
}

/** The arguments by which a role of Kubernetes auth admits one ServiceAccount. */
export function boundTo({
  namespace,
  serviceAccount,
  audience,
}: Pick<ServiceAccountRole, 'namespace' | 'serviceAccount' | 'audience'>): Omit<
  KubernetesAuthBackendRoleConfig,
  'roleName'
> {
  return {
    boundServiceAccountNames: [serviceAccount],
    boundServiceAccountNamespaces: [namespace],
    audience: terraformData(audience),
    aliasNameSource: 'serviceaccount_uid',
  };
}

export function kubernetesAuth(site: AuthSite, review: TokenReview): ServiceAccountAuth {
  const { scope, platform, names, path } = site;
  const { mount, ceiling } = createAuthMount(site, 'kubernetes');
  const config = addResource(scope, KubernetesAuthBackendConfig, names, {
    provider: platform.vaultProvider(scope),
    backend: path,
    ...terraformData({ kubernetesHost: review.host, kubernetesCaCert: review.ca }),
    disableLocalCaJwt: !review.fromOwnPod,
    // The review checks the issuer. Left out, the provider sends false, and Vault expects a legacy issuer.
    disableIssValidation: true,
  });
  dependOn(config, [mount]);

  return serviceAccountAuth(site, 'kubernetes', config, ceiling, (role, address, common) =>
    addResource(role.who, KubernetesAuthBackendRole, address, { ...common, ...boundTo(role) }),
  );
}

/** A Terraform expression for the claims of a JWT, whose base64 has its own alphabet and no padding. */
function claimsOf(jwt: string): string {
  const payload = `replace(replace(split(".", ${jwt})[1], "-", "+"), "_", "/")`;
  return `[for p in [${payload}] : jsondecode(base64decode(format("%s%s", p, substr("===", 0, (4 - length(p) % 4) % 4))))][0]`;
}

/** Gives Vault the token of `secret` outside state. The plan fails for any other, which would work only for a while. */
export function sendReviewerToken(
  config: TerraformResource,
  review: TokenReview,
  token: SecretInput,
  secret: { readonly namespace: string; readonly name: string },
): void {
  const version = resendWith([review.host, review.ca ?? '', String(token.version)]);
  sendSecret(config, 'token_reviewer_jwt_wo', token.argument(config), version);
  const holder = `${claimsOf(token.expression(config))}["kubernetes.io/serviceaccount/secret.name"]`;
  config.addOverride('lifecycle.precondition', [
    {
      condition: `\${try(${holder}, "") == "${secret.name}"}`,
      error_message: `The variable ${token.name} must hold the token of the Secret ${secret.namespace}/${secret.name}.`,
    },
  ]);
}
