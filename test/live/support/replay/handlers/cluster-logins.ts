import type { Handler } from '../replay';
import { endpoint, TOKEN_ARGUMENTS } from '../vault-calls';

const kubernetesConfig = endpoint(
  'auth/{backend}/config',
  'kubernetes_host kubernetes_ca_cert disable_local_ca_jwt disable_iss_validation token_reviewer_jwt_wo:token_reviewer_jwt',
);

export const handlers: Record<string, Handler> = {
  vault_kubernetes_auth_backend_config(args, context) {
    args.get('token_reviewer_jwt_wo_version');
    return kubernetesConfig(args, context);
  },
  vault_kubernetes_auth_backend_role: endpoint(
    'auth/{backend}/role/{role_name}',
    `bound_service_account_names bound_service_account_namespaces audience alias_name_source ${TOKEN_ARGUMENTS}`,
  ),
};
