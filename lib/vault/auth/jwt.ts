import { JwtAuthBackend } from '@cdktf/provider-vault/lib/jwt-auth-backend';
import { JwtAuthBackendRole } from '@cdktf/provider-vault/lib/jwt-auth-backend-role';
import { terraformData } from '../../core/cdktf/text';
import { addResource } from '../../core/constructs/resources';
import { serviceAccountUser } from '../../core/model/names';
import { claimMount } from '../mounts';
import { type ServiceAccountAuth, serviceAccountAuth } from './kubernetes';
import { type AuthSite, TokenCeiling } from './mount';

/** Whose tokens a mount accepts. Without `publicKeys` or `jwksUrl`, Vault discovers the keys from the issuer. */
export interface TokenIssuer {
  readonly issuer: string;
  readonly publicKeys?: readonly string[];
  readonly jwksUrl?: string;
  /** Of the server from which the keys come. */
  readonly ca?: string;
}

/** All that an API server can sign with. */
const ALGORITHMS = ['RS256', 'ES256', 'ES384', 'ES512'];

function keySource({ issuer, publicKeys, jwksUrl, ca }: TokenIssuer): object {
  // Vault trims each key, and Terraform would see that as a change.
  if (publicKeys) return { jwtValidationPubkeys: publicKeys.map((key) => key.trim()) };
  return jwksUrl ? { jwksUrl, jwksCaPem: ca } : { oidcDiscoveryUrl: issuer, oidcDiscoveryCaPem: ca };
}

export function createJwtMount(site: AuthSite, source: TokenIssuer): { mount: JwtAuthBackend; ceiling: TokenCeiling } {
  const { scope, platform, names, path } = site;
  claimMount(scope, platform, 'auth', path);
  const mount = addResource(scope, JwtAuthBackend, names, {
    provider: platform.vaultProvider(scope),
    type: 'jwt',
    path,
    jwtSupportedAlgs: ALGORITHMS,
    ...terraformData({ boundIssuer: source.issuer, ...keySource(source) }),
  });
  return { mount, ceiling: new TokenCeiling(mount) };
}

export function jwtAuth(site: AuthSite, source: TokenIssuer): ServiceAccountAuth {
  const { mount, ceiling } = createJwtMount(site, source);
  return serviceAccountAuth(site, 'jwt', mount, ceiling, (role, address, common) =>
    addResource(role.who, JwtAuthBackendRole, address, {
      ...common,
      // The default is `oidc`, also on a mount of type jwt, and such a role refuses every token.
      roleType: 'jwt',
      userClaim: 'sub',
      boundSubject: serviceAccountUser(role.namespace, role.serviceAccount),
      boundAudiences: [terraformData(role.audience)],
    }),
  );
}
