import type { Handler } from '../replay';
import { endpoint, TOKEN_ARGUMENTS } from '../vault-calls';

export const handlers: Record<string, Handler> = {
  vault_approle_auth_backend_role: endpoint(
    'auth/{backend}/role/{role_name}',
    `bind_secret_id secret_id_ttl secret_id_bound_cidrs token_bound_cidrs ${TOKEN_ARGUMENTS}`,
  ),
  vault_cert_auth_backend_role: endpoint(
    'auth/{backend}/certs/{name}',
    `certificate allowed_common_names token_bound_cidrs ${TOKEN_ARGUMENTS}`,
  ),
};
