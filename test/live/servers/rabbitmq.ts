import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { request, succeeded } from '../support/http';
import { accepts, type Servers } from '../support/servers';
import { aptPackages } from '../support/tools';

export function install(): void {
  aptPackages('rabbitmq-server');
}

export interface LiveRabbitMq {
  /** AMQP over TLS. */
  readonly port: number;
  readonly managementUrl: string;
  /** Calls the management API, below /api/, as an administrator of the test's own. */
  api(method: string, path: string, body?: unknown): Promise<any>;
  /** A virtual host, and an administrator for Vault. */
  createVhost(admin: { username: string; password: string; vhost: string }): Promise<void>;
  users(): Promise<string[]>;
}

/** RabbitMQ on 127.0.0.1, which takes only TLS. */
export async function startRabbitMq(servers: Servers): Promise<LiveRabbitMq> {
  install();
  const folder = servers.folder('rabbitmq');
  const { certFile, keyFile } = servers.authority.issue('rabbitmq');
  const [port, management, mapper, peers] = await Promise.all([1, 2, 3, 4].map(() => servers.freePort()));
  const settings = {
    'listeners.tcp': 'none',
    'listeners.ssl.default': `127.0.0.1:${port}`,
    'ssl_options.certfile': certFile,
    'ssl_options.keyfile': keyFile,
    'ssl_options.fail_if_no_peer_cert': false,
    'management.ssl.ip': '127.0.0.1',
    'management.ssl.port': management,
    'management.ssl.certfile': certFile,
    'management.ssl.keyfile': keyFile,
    'distribution.listener.interface': '127.0.0.1',
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}\n`);
  writeFileSync(join(folder, 'rabbitmq.conf'), lines.join(''));
  writeFileSync(join(folder, 'plugins'), '[rabbitmq_management].');

  // Left to itself, Erlang starts a port mapper that outlives the test.
  const epmd = servers.spawn('epmd', ['-address', '127.0.0.1', '-port', String(mapper)]);
  await servers.waitFor(epmd, () => accepts(mapper!));
  const env = {
    HOME: folder,
    ERL_EPMD_PORT: String(mapper),
    RABBITMQ_NODENAME: 'rabbit@localhost',
    RABBITMQ_DIST_PORT: String(peers),
    RABBITMQ_CONFIG_FILE: join(folder, 'rabbitmq.conf'),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, 'plugins'),
    RABBITMQ_MNESIA_BASE: join(folder, 'data'),
    RABBITMQ_LOG_BASE: folder,
    RABBITMQ_LOGS: '-',
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS:
      '+S 1 +sbwt none -start_epmd false -kernel inet_dist_use_interface {127,0,0,1}',
    // The script then becomes the server, and does not leave it running behind itself.
    RUNNING_UNDER_SYSTEMD: 'true',
  };
  const server = servers.spawn('/usr/lib/rabbitmq/bin/rabbitmq-server', [], { env });

  const managementUrl = `https://127.0.0.1:${management}`;
  const api: LiveRabbitMq['api'] = async (method, path, body) => {
    const options = { method, body, auth: 'guest:guest', ca: servers.authority.pem };
    return succeeded(await request(`${managementUrl}/api/${path}`, options), `${method} ${path}`);
  };
  await servers.waitFor(server, () => api('GET', 'users').then(() => accepts(port!)));
  return {
    port: port!,
    managementUrl,
    api,
    users: async () => (await api('GET', 'users')).map(({ name }: any) => name),
    async createVhost({ username, password, vhost }) {
      await api('PUT', `vhosts/${encodeURIComponent(vhost)}`, {});
      await api('PUT', `users/${encodeURIComponent(username)}`, { password, tags: 'administrator' });
    },
  };
}
