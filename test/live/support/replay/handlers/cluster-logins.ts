import type { Handler } from '../replay';
import { endpoint, TOKEN_ARGUMENTS } from '../vault-calls';

export const handlers: Record<string, Handler> = {
  vault_kubernetes_auth_backend_config: endpoint(
    'auth/{backend}/config',
    'kubernetes_host kubernetes_ca_cert disable_local_ca_jwt disable_iss_validation',
  ),
  vault_kubernetes_auth_backend_role: endpoint(
    'auth/{backend}/role/{role_name}',
    `bound_service_account_names bound_service_account_namespaces audience alias_name_source ${TOKEN_ARGUMENTS}`,
  ),
};
