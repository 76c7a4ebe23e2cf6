import { throwError } from '../../../core/checks/findings';
import { dottedName } from '../../../core/model/names';
import { dependOn } from '../../../core/synth/ordering';
import { withoutLastSlash } from '../../../core/util/paths';
import { jwtAuth } from '../../../vault/auth/jwt';
import type { ServiceAccountAuth } from '../../../vault/auth/kubernetes';
import { discoveryBinding } from '../../objects/rbac';
import { apiServerCa, isClusterLocal, type JwtLogin, privateCa } from './props';
import { applyFirst, authSite, type ClusterContext, createFirst } from './site';

function keysComeFromApiServer(cluster: ClusterContext, issuer: string, { publicKeys, jwksUrl }: JwtLogin): boolean {
  if (publicKeys) return false;
  if (jwksUrl) return /^https:\/\/[^/]+\/openid\/v1\/jwks$/.test(jwksUrl);
  return isClusterLocal(issuer) || issuer === withoutLastSlash(cluster.props.connection?.host ?? '');
}

export function jwtLogin(cluster: ClusterContext, login: JwtLogin): ServiceAccountAuth {
  const { issuer } = cluster;
  const { publicKeys, jwksUrl, ca } = login;
  if (!issuer) {
    const fix = 'give the issuer that `kubectl get --raw /.well-known/openid-configuration` shows';
    throwError(cluster, 'missing-prop', 'issuer is missing, which mode "jwt" checks in every token', fix);
  }
  const unused = publicKeys && (['jwksUrl', 'ca', 'anonymousDiscovery'] as const).find((prop) => login[prop]);
  if (unused)
    throwError(
      cluster,
      'invalid-prop',
      `login.${unused} is set, but with publicKeys Vault fetches nothing`,
      'keep one',
    );

  const site = authSite(cluster);
  const auth = jwtAuth(site, { issuer, publicKeys, jwksUrl, ca: privateCa(ca) });
  if (!(login.anonymousDiscovery ?? keysComeFromApiServer(cluster, issuer, login))) return auth;

  // Vault fetches the keys when the mount is configured, so the binding must come first.
  apiServerCa(ca, 'login.ca', cluster);
  const binding = discoveryBinding(dottedName([...site.names, 'vault-discovery']));
  if (cluster.props.apply === 'kubectl') {
    applyFirst(cluster, [binding], `Let Vault read the public keys of ${cluster.name}`);
    cluster.manifests.add(binding, { owner: cluster });
  } else createFirst(cluster, [binding], (created) => dependOn(auth.config, [created]));
  return auth;
}
