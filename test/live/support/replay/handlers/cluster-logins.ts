import type { Handler } from '../replay';
import { endpoint, mountAuth, TOKEN_ARGUMENTS } from '../vault-calls';

const kubernetesConfig = endpoint(
  'auth/{backend}/config',
  'kubernetes_host kubernetes_ca_cert disable_local_ca_jwt disable_iss_validation token_reviewer_jwt_wo:token_reviewer_jwt',
);

const JWT_CONFIG = `oidc_discovery_url oidc_discovery_ca_pem jwks_url jwks_ca_pem jwt_validation_pubkeys bound_issuer
  jwt_supported_algs default_role`;
const JWT_ROLE = 'role_type user_claim bound_subject bound_audiences bound_claims bound_claims_type';

export const handlers: Record<string, Handler> = {
  vault_kubernetes_auth_backend_config(args, context) {
    args.get('token_reviewer_jwt_wo_version');
    return kubernetesConfig(args, context);
  },
  vault_kubernetes_auth_backend_role: endpoint(
    'auth/{backend}/role/{role_name}',
    `bound_service_account_names bound_service_account_namespaces audience alias_name_source ${TOKEN_ARGUMENTS}`,
  ),
  async vault_jwt_auth_backend(args, context) {
    const mounted = await mountAuth(args.get('type'), args, context);
    await context.vault.api('POST', `auth/${args.get('path')}/config`, args.pick(JWT_CONFIG));
    return mounted;
  },
  vault_jwt_auth_backend_role: endpoint('auth/{backend}/role/{role_name}', `${JWT_ROLE} ${TOKEN_ARGUMENTS}`),
};
