import type { Handler } from '../replay';
import { endpoint, mountAuth, mountEngine } from '../vault-calls';

export const handlers: Record<string, Handler> = {
  vault_mount: (args, context) => mountEngine(args.get('type'), args, context),
  vault_auth_backend: (args, context) => mountAuth(args.get('type'), args, context),
  vault_policy: endpoint('sys/policies/acl/{name}', 'policy'),
  async vault_generic_endpoint(args, { vault }) {
    const path = args.get('path');
    args.pick('disable_read ignore_absent_fields');
    await vault.api('POST', path, JSON.parse(args.get('data_json')));
    return { remove: args.get('disable_delete') ? undefined : () => vault.api('DELETE', path) };
  },
};
