import type { Handler } from '../replay';
import { endpoint, mountAuth, TOKEN_ARGUMENTS } from '../vault-calls';

/** An auth method whose one resource holds both its mount and its configuration. */
function configuredAuth(config: string, type?: string): Handler {
  return async (args, context) => {
    const mounted = await mountAuth(type ?? args.get('type') ?? 'jwt', args, context);
    args.pick('oidc_client_secret_wo_version bindpass_wo_version');
    await context.vault.api('POST', `auth/${args.get('path')}/config`, args.pick(config));
    return mounted;
  };
}

/** An object of the identity store, which Vault gives an id. */
function identity(kind: string, body: string): Handler {
  return async (args, { vault, previous }) => {
    const path = `identity/${kind}`;
    const reply = await vault.api('POST', previous ? `${path}/id/${previous.id}` : path, args.pick(body));
    const id = previous?.id ?? reply.data.id;
    return { attributes: { id }, remove: () => vault.call('DELETE', `${path}/id/${id}`) };
  };
}

const jwtRole = endpoint(
  'auth/{backend}/role/{role_name}',
  `role_type user_claim groups_claim bound_subject bound_audiences bound_claims bound_claims_type claim_mappings
   oidc_scopes allowed_redirect_uris ${TOKEN_ARGUMENTS}`,
);

export const handlers: Record<string, Handler> = {
  vault_jwt_auth_backend: configuredAuth(
    `oidc_discovery_url oidc_discovery_ca_pem oidc_client_id oidc_client_secret_wo:oidc_client_secret bound_issuer
     jwks_url jwks_ca_pem jwt_validation_pubkeys jwt_supported_algs default_role`,
  ),
  vault_jwt_auth_backend_role(args, context) {
    const claims = Object.values<string>(args.get('bound_claims') ?? {});
    if (!args.get('disable_bound_claims_parsing') && claims.some((value) => value.includes(','))) {
      throw new Error('The provider would split a bound claim at its commas');
    }
    return jwtRole(args, context);
  },
  vault_identity_group: identity('group', 'name type policies'),
  vault_identity_group_alias: identity('group-alias', 'name mount_accessor canonical_id'),
  'data.vault_auth_backend': async (args, { vault }) => ({
    attributes: { accessor: (await vault.api('GET', `sys/auth/${args.get('path')}`)).data.accessor },
  }),
  vault_ldap_auth_backend: configuredAuth(
    `url starttls insecure_tls certificate binddn bindpass_wo:bindpass userdn userattr groupdn groupattr groupfilter
     deny_null_bind case_sensitive_names username_as_alias ${TOKEN_ARGUMENTS}`,
    'ldap',
  ),
  vault_ldap_auth_backend_user: endpoint('auth/{backend}/users/{username}', 'policies'),
  vault_ldap_auth_backend_group: endpoint('auth/{backend}/groups/{groupname}', 'policies'),
};
