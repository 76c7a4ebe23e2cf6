import { chmodSync, chownSync, cpSync, existsSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Client, escapeIdentifier, escapeLiteral } from 'pg';
import { HOST } from '../node/lab';
import type { Servers } from '../support/servers';
import { aptPackages, condaPackage } from '../support/tools';

const NOBODY = 65534;
const DEBIAN = '/usr/lib/postgresql';

/** The system's own version is 15 on Debian 12. From 16 on, CREATEROLE gives much less. */
export type PostgresVersion = 'system' | '18';

export function installVersion(version: PostgresVersion): string {
  if (version === '18') return condaPackage('postgresql', '18.6');
  if (!existsSync(DEBIAN)) aptPackages('postgresql');
  return join(DEBIAN, readdirSync(DEBIAN).sort()[0]!);
}

export function install(): void {
  installVersion('system');
  installVersion('18');
}

export interface PostgresLogin {
  readonly username: string;
  readonly password: string;
  readonly database: string;
}

export interface LivePostgres {
  readonly port: number;
  /** The rows of the last statement, as the superuser unless `as` names someone else. */
  query(sql: string, as?: Partial<PostgresLogin>): Promise<any[]>;
  connect(as?: Partial<PostgresLogin>): Promise<Client>;
  /** A database owned by an admin that has CREATEROLE and is no superuser, as on RDS. */
  createDatabase(admin: PostgresLogin): Promise<void>;
}

/** PostgreSQL on 127.0.0.1 and `HOST`, which takes only TLS and passwords unless `hba` says otherwise. */
export async function startPostgres(
  servers: Servers,
  version: PostgresVersion = 'system',
  { hba = 'hostssl all all all scram-sha-256', ...own }: Record<string, string> = {},
): Promise<LivePostgres> {
  let installed = installVersion(version);
  const folder = servers.folder('postgres');
  if (version !== 'system') {
    // The server's user may not be able to enter the folder of the tools.
    cpSync(installed, join(folder, 'installed'), { recursive: true, verbatimSymlinks: true });
    installed = join(folder, 'installed');
  }
  const { cert, key } = servers.authority.issue('postgres');
  for (const [name, content] of Object.entries({
    'tls.crt': cert,
    'tls.key': key,
    password: 'super',
    hba,
  })) {
    writeFileSync(join(folder, name), content);
    chmodSync(join(folder, name), 0o600);
    if (process.getuid!() === 0) for (const path of [folder, join(folder, name)]) chownSync(path, NOBODY, NOBODY);
  }
  const [data, port, user] = [join(folder, 'data'), await servers.freePort(), { uid: NOBODY }];
  await servers.run(
    join(installed, 'bin/initdb'),
    ['-D', data, '-U', 'postgres', '-E', 'UTF8', '--no-sync', `--pwfile=${folder}/password`],
    user,
  );
  const settings = {
    ...{
      port,
      listen_addresses: `127.0.0.1,${HOST}`,
      unix_socket_directories: '',
      hba_file: `${folder}/hba`,
      fsync: 'off',
    },
    ...{ ssl: 'on', ssl_cert_file: `${folder}/tls.crt`, ssl_key_file: `${folder}/tls.key` },
    ...own,
  };
  const flags = Object.entries(settings).flatMap(([name, value]) => ['-c', `${name}=${value}`]);
  const server = servers.spawn(join(installed, 'bin/postgres'), ['-D', data, ...flags], user);
  servers.onStop(() => server.stop('SIGQUIT'));

  const connect: LivePostgres['connect'] = async ({
    username = 'postgres',
    password = 'super',
    database = 'postgres',
  } = {}) => {
    const client = new Client({
      host: '127.0.0.1',
      port,
      user: username,
      password,
      database,
      ssl: { ca: servers.authority.pem, servername: 'localhost' },
    });
    await client.on('error', () => undefined).connect();
    return client;
  };
  const query: LivePostgres['query'] = async (sql, as) => {
    const client = await connect(as);
    const results = await client.query(sql).finally(() => client.end());
    return [results].flat().at(-1)!.rows;
  };
  await servers.waitFor(server, () => query('SELECT 1'));
  return {
    ...{ port, query, connect },
    async createDatabase({ username, password, database }) {
      await query(`CREATE ROLE ${escapeIdentifier(username)} LOGIN CREATEROLE PASSWORD ${escapeLiteral(password)}`);
      await query(`CREATE DATABASE ${escapeIdentifier(database)} OWNER ${escapeIdentifier(username)}`);
    },
  };
}
