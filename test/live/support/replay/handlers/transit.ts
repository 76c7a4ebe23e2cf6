import type { Handler } from '../replay';

export const handlers: Record<string, Handler> = {
  async vault_transit_secret_backend_key(args, { vault, previous }) {
    const path = `${args.get('backend')}/keys/${args.get('name')}`;
    const key = args.pick('type key_size');
    if (!previous) await vault.api('POST', path, key);
    const config = args.pick('exportable allow_plaintext_backup deletion_allowed auto_rotate_period');
    await vault.api('POST', `${path}/config`, config);
    return { remove: () => vault.api('DELETE', path) };
  },
};
