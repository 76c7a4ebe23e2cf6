import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect as connectTls, type TLSSocket } from 'node:tls';
import { HOST } from '../node/lab';
import type { Process, Servers } from '../support/servers';
import { condaPackage } from '../support/tools';

export type ValkeyProduct = 'Valkey' | 'Redis';

function installProduct(product: ValkeyProduct): string {
  return product === 'Valkey'
    ? join(condaPackage('valkey-server', '9.1.0'), 'bin/valkey-server')
    : join(condaPackage('redis-server', '7.2.11'), 'bin/redis-server');
}

export function install(): void {
  installProduct('Valkey');
  if (process.env.GRANTLINE_SLOW) installProduct('Redis');
}

export interface ValkeyLogin {
  readonly username: string;
  readonly password: string;
}

export interface ValkeySession {
  /** Sends one command, and returns the reply. */
  run(...words: string[]): Promise<any>;
  /** Resolves when the server ends the connection. */
  readonly ended: Promise<unknown>;
}

export interface LiveValkey {
  /** With a certificate from the servers' authority. */
  readonly port: number;
  readonly plainPort: number;
  /** Runs a command with every right. */
  root(...words: string[]): Promise<any>;
  connect(as: ValkeyLogin): Promise<ValkeySession>;
  /** Runs one command with the server's own client, and returns what that prints. */
  cli(url: string, ...words: string[]): Promise<string>;
  restart(): Promise<void>;
}

/** The reply that starts at `start`, and where it ends. `undefined` while a part of it has yet to arrive. */
function parseReply(data: Buffer, start: number): [value: unknown, end: number] | undefined {
  const lineEnd = data.indexOf('\r\n', start);
  if (lineEnd < 0) return undefined;
  const [type, line] = [data.toString('utf8', start, start + 1), data.toString('utf8', start + 1, lineEnd)];
  let end = lineEnd + 2;
  if (type === '+' || type === '-') return [type === '+' ? line : new Error(line), end];
  const count = Number(line);
  if (type === ':' || count < 0) return [type === ':' ? count : null, end];
  if (type === '$')
    return data.length < end + count + 2 ? undefined : [data.toString('utf8', end, end + count), end + count + 2];
  const items = [];
  while (items.length < count) {
    const item = parseReply(data, end);
    if (!item) return undefined;
    items.push(item[0]);
    end = item[1];
  }
  return [items, end];
}

function sessionOn(socket: TLSSocket): ValkeySession {
  const waiting: ((reply: unknown) => void)[] = [];
  let data = Buffer.alloc(0);
  socket.on('data', (chunk: Buffer) => {
    data = Buffer.concat([data, chunk]);
    for (let reply; (reply = parseReply(data, 0)); data = data.subarray(reply[1])) waiting.shift()?.(reply[0]);
  });
  const ended = new Promise((closed) => socket.on('error', () => undefined).on('close', closed));
  return {
    ended,
    async run(...words) {
      socket.write(`*${words.length}\r\n${words.map((word) => `$${Buffer.byteLength(word)}\r\n${word}\r\n`).join('')}`);
      const lost = ended.then(() => new Error('The connection has ended'));
      const reply = await Promise.race([new Promise((answered) => waiting.push(answered)), lost]);
      return reply instanceof Error ? Promise.reject(reply) : reply;
    },
  };
}

const ROOT = { username: 'root', password: 'root' };

/** On 127.0.0.1 and `HOST`. `admin` has the rights that docs/valkey.md lists, and no others. */
export async function startValkey(
  servers: Servers,
  admin: ValkeyLogin,
  product: ValkeyProduct = 'Valkey',
): Promise<LiveValkey> {
  const folder = servers.folder('valkey');
  const [port, plainPort] = [await servers.freePort(), await servers.freePort()];
  const { certFile, keyFile } = servers.authority.issue('valkey');
  writeFileSync(join(folder, 'users.acl'), 'user default off\nuser root on >root ~* &* +@all\n');
  const settings = {
    ...{ bind: `127.0.0.1 ${HOST}`, port: plainPort, dir: folder, aclfile: join(folder, 'users.acl') },
    ...{ 'tls-port': port, 'tls-cert-file': certFile, 'tls-key-file': keyFile, 'tls-auth-clients': 'no' },
    // The older default, which a grant's rules have to undo.
    'acl-pubsub-default': 'allchannels',
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name} ${value}\n`);
  writeFileSync(join(folder, 'valkey.conf'), lines.join(''));

  const connect: LiveValkey['connect'] = async (as) => {
    const socket = connectTls({ host: '127.0.0.1', port, ca: servers.authority.pem });
    servers.onStop(() => socket.destroy());
    const session = sessionOn(socket);
    await session.run('AUTH', as.username, as.password);
    return session;
  };

  let [server, session] = [] as unknown as [Process, ValkeySession];
  const start = async () => {
    server = servers.spawn(installProduct(product), [join(folder, 'valkey.conf')]);
    session = await servers.waitFor(server, () => connect(ROOT));
  };
  await start();
  const rights = ['+acl|setuser', '+acl|deluser', '+acl|getuser', '+ping'];
  await session.run('ACL', 'SETUSER', admin.username, 'on', `>${admin.password}`, ...rights);
  await session.run('ACL', 'SAVE');
  const cli: LiveValkey['cli'] = (url, ...words) =>
    servers.run(installProduct(product).replace(/server$/, 'cli'), [
      '-u',
      url,
      '--cacert',
      servers.authority.file,
      ...words,
    ]);
  return {
    port,
    plainPort,
    connect,
    cli,
    root: (...words) => session.run(...words),
    restart: () => server.stop().then(start),
  };
}
