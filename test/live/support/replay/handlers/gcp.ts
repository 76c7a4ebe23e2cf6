import type { Handler } from '../replay';
import { endpoint, mountEngine } from '../vault-calls';

export const handlers: Record<string, Handler> = {
  async vault_gcp_secret_backend(args, context) {
    const mounted = await mountEngine('gcp', args, context);
    const { credentials, version } = args.pick('credentials_wo:credentials credentials_wo_version:version');
    const isNew = version !== context.previous?.credentials_wo_version;
    const config = { ...args.pick('ttl max_ttl'), ...(isNew && credentials && { credentials }) };
    await context.vault.api('POST', `${args.get('path')}/config`, config);
    return mounted;
  },
  vault_gcp_secret_static_account: endpoint(
    '{backend}/static-account/{static_account}',
    'service_account_email secret_type token_scopes',
  ),
};
