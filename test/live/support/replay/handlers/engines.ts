import { eventually } from '../../servers';
import { Arguments, type Handler } from '../replay';
import { encodePath, endpoint, mountEngine } from '../vault-calls';

/** The arguments of each block of `vault_database_secrets_mount`, besides those that all have. */
const CONNECTIONS: Record<string, string> = {
  postgresql: 'connection_url disable_escaping password_authentication username_template tls_ca',
};

export const handlers: Record<string, Handler> = {
  async vault_kv_secret_v2(args, { vault }) {
    const path = `${args.get('mount')}/data/${encodePath(args.get('name'))}`;
    args.pick('data_json_wo_version disable_read');
    // A new mount refuses writes while it sets itself up.
    await eventually(() => vault.api('POST', path, { data: JSON.parse(args.get('data_json_wo')) }), 10);
    return { remove: () => vault.api('DELETE', path) };
  },

  async vault_database_secrets_mount(args, context) {
    const mount = await mountEngine('database', args, context);
    for (const [block, known] of Object.entries(CONNECTIONS)) {
      if (!args.get(block)) continue;
      const connection = new Arguments(args.get(block)[0]);
      const password = connection.pick('password_wo:password');
      const resend = connection.get('password_wo_version') !== context.previous?.[block][0].password_wo_version;
      const body = {
        plugin_name: `${block}-database-plugin`,
        ...connection.pick(`allowed_roles username ${known}`),
        ...(resend && password),
      };
      await context.vault.api('POST', `${args.get('path')}/config/${connection.get('name')}`, body);
      connection.assertAllRead(block);
    }
    return mount;
  },

  vault_database_secret_backend_role: endpoint(
    '{backend}/roles/{name}',
    'db_name creation_statements revocation_statements renew_statements default_ttl max_ttl',
  ),
};
