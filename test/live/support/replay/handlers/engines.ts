import { eventually } from '../../servers';
import { Arguments, type Handler } from '../replay';
import { encodePath, endpoint, mountEngine } from '../vault-calls';

/** The arguments of each block of `vault_database_secrets_mount`, besides those that all have. */
const CONNECTIONS: Record<string, string> = {
  postgresql: 'connection_url disable_escaping password_authentication username_template tls_ca',
  mysql: 'connection_url username_template tls_ca',
  mongodb: 'connection_url username_template tls_ca',
  cassandra: 'port local_datacenter protocol_version username_template tls insecure_tls tls_server_name pem_json',
};

/** A mount with one configuration. As in the provider, the secret goes along only when its version has changed. */
function configuredMount(type: string, path: string, settings: string, secret: string): Handler {
  return async (args, context) => {
    const mount = await mountEngine(type, args, context);
    const value = args.pick(`${secret}_wo:${secret}`);
    const resend = args.get(`${secret}_wo_version`) !== context.previous?.[`${secret}_wo_version`];
    const body = args.pick(settings);
    if (resend || settings.split(' ').some((name) => body[name] !== context.previous![name])) {
      await context.vault.api('POST', `${args.get('path')}/${path}`, { ...body, ...(resend && value) });
    }
    return mount;
  };
}

const staticRole = endpoint('{backend}/static-roles/{name}', 'db_name username rotation_period');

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
      const password = connection.pick('password password_wo:password');
      const sentBy = block === 'cassandra' ? 'password' : 'password_wo_version';
      const resend = connection.get(sentBy) !== context.previous?.[block][0][sentBy];
      const body = {
        plugin_name: `${block}-database-plugin`,
        ...connection.pick(`allowed_roles username ${known}`),
        hosts: connection.get('hosts')?.join(),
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

  // The provider retries a server error for about three seconds. Cassandra knows a rotated password only after two.
  vault_database_secret_backend_static_role: (args, context) => eventually(() => staticRole(args, context), 3),

  vault_rabbitmq_secret_backend: configuredMount(
    'rabbitmq',
    'config/connection',
    'connection_uri username username_template',
    'password',
  ),

  async vault_rabbitmq_secret_backend_role(args, { vault }) {
    const path = `${args.get('backend')}/roles/${args.get('name')}`;
    const [{ host, ...permissions }] = args.get('vhost');
    await vault.api('POST', path, { vhosts: JSON.stringify({ [host]: permissions }) });
    return { remove: () => vault.call('DELETE', path) };
  },

  vault_consul_secret_backend: configuredMount('consul', 'config/access', 'address scheme ca_cert', 'token'),

  vault_consul_secret_backend_role: endpoint(
    '{backend}/roles/{name}',
    'consul_policies service_identities ttl max_ttl',
  ),
};
