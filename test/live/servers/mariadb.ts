import { join } from 'node:path';
import { createConnection, escape, escapeId } from 'mysql2/promise';
import type { Servers } from '../support/servers';
import { aptPackages } from '../support/tools';

export function install(): void {
  aptPackages('mariadb-server');
}

export interface MariaDbLogin {
  readonly username: string;
  readonly password: string;
  readonly database?: string;
  /** @default true */
  readonly tls?: boolean;
}

export interface LiveMariaDb {
  readonly port: number;
  /** The rows of one statement, as root unless `as` names someone else. */
  query(sql: string, as?: MariaDbLogin): Promise<any[]>;
  /** A database, and an admin that may create users and pass on its rights there, and nothing else. */
  createDatabase(admin: MariaDbLogin & { readonly database: string }): Promise<void>;
  users(): Promise<string[]>;
}

/** MariaDB on 127.0.0.1, with a certificate from the servers' authority. */
export async function startMariaDb(servers: Servers): Promise<LiveMariaDb> {
  install();
  const folder = servers.folder('mariadb');
  const [socketPath, port] = [join(folder, 'socket'), await servers.freePort()];
  const { certFile, keyFile } = servers.authority.issue('mariadb');
  const common = ['--no-defaults', `--datadir=${folder}/data`, '--skip-name-resolve', '--innodb-log-file-size=8M'];
  if (process.getuid!() === 0) common.push('--user=root');
  await servers.run('mariadb-install-db', [...common, '--skip-test-db', '--auth-root-authentication-method=normal']);
  const listen = ['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${socketPath}`];
  const server = servers.spawn('mariadbd', [...common, ...listen, `--ssl-cert=${certFile}`, `--ssl-key=${keyFile}`]);

  const query: LiveMariaDb['query'] = async (sql, as) => {
    const ssl = as?.tls === false ? undefined : { ca: servers.authority.pem };
    const connection = await createConnection(
      as
        ? { host: '127.0.0.1', port, user: as.username, password: as.password, database: as.database, ssl }
        : { socketPath, user: 'root' },
    );
    const [rows] = await connection.query(sql).finally(() => connection.end());
    return rows as any[];
  };
  await servers.waitFor(server, () => query('SELECT 1'));
  return {
    port,
    query,
    users: async () => (await query('SELECT User FROM mysql.user')).map(({ User }) => User),
    async createDatabase({ username, password, database }) {
      const admin = `${escape(username)}@'%'`;
      await query(`CREATE DATABASE ${escapeId(database)}`);
      await query(`GRANT CREATE USER ON *.* TO ${admin} IDENTIFIED BY ${escape(password)}`);
      await query(`GRANT ALL ON ${escapeId(database.replaceAll('_', '\\_'))}.* TO ${admin} WITH GRANT OPTION`);
    },
  };
}
