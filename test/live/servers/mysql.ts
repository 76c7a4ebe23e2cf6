import { join } from 'node:path';
import { type Connection, createConnection, escape, escapeId } from 'mysql2/promise';
import { HOST } from '../node/lab';
import type { Servers } from '../support/servers';
import { aptPackages, condaPackage } from '../support/tools';

/** Returns MySQL's server. MariaDB's is on the PATH. */
export function install(): string {
  aptPackages('mariadb-server');
  return join(condaPackage('mysql-server', '8.4.2'), 'bin/mysqld');
}

export interface MySqlLogin {
  readonly username: string;
  readonly password: string;
  readonly database?: string;
  /** @default true */
  readonly tls?: boolean;
}

export interface LiveMySql {
  readonly port: number;
  /** The rows of one statement, as root unless `as` names someone else. */
  query(sql: string, as?: MySqlLogin): Promise<any[]>;
  connect(as?: MySqlLogin): Promise<Connection>;
  /** A database, and an admin that may create users and pass on its rights there, and nothing else. */
  createDatabase(admin: MySqlLogin & { readonly database: string }): Promise<void>;
  users(): Promise<string[]>;
}

/** On 127.0.0.1 and `HOST`, with a certificate from the servers' authority. */
export async function startMySql(servers: Servers, product: 'MariaDB' | 'MySQL'): Promise<LiveMySql> {
  const mysqld = install();
  const folder = servers.folder('mysql');
  const [socketPath, port] = [join(folder, 'socket'), await servers.freePort()];
  const { certFile, keyFile } = servers.authority.issue('mysql');
  const common = ['--no-defaults', `--datadir=${folder}/data`, '--skip-name-resolve', '--innodb-log-file-size=8M'];
  if (process.getuid!() === 0) common.push('--user=root');
  const settings = [
    ...[...common, `--bind-address=127.0.0.1,${HOST}`, `--port=${port}`, `--socket=${socketPath}`],
    ...[`--ssl-cert=${certFile}`, `--ssl-key=${keyFile}`],
  ];
  await (product === 'MySQL'
    ? servers.run(mysqld, [...common, '--initialize-insecure'])
    : servers.run('mariadb-install-db', [...common, '--skip-test-db', '--auth-root-authentication-method=normal']));
  const server =
    product === 'MySQL' ? servers.spawn(mysqld, [...settings, '--mysqlx=OFF']) : servers.spawn('mariadbd', settings);

  const connect: LiveMySql['connect'] = async (as) => {
    const transport = as?.tls === false ? { allowPublicKeyRetrieval: true } : { ssl: { ca: servers.authority.pem } };
    const connection = await createConnection(
      as
        ? { host: '127.0.0.1', port, user: as.username, password: as.password, database: as.database, ...transport }
        : { socketPath, user: 'root' },
    );
    return connection.on('error', () => undefined);
  };
  const query: LiveMySql['query'] = async (sql, as) => {
    const connection = await connect(as);
    const [rows] = await connection.query(sql).finally(() => connection.end());
    return rows as any[];
  };
  await servers.waitFor(server, () => query('SELECT 1'));
  return {
    port,
    query,
    connect,
    users: async () => (await query('SELECT User FROM mysql.user')).map(({ User }) => User),
    async createDatabase({ username, password, database }) {
      const admin = `${escape(username)}@'%'`;
      await query(`CREATE DATABASE ${escapeId(database)}`);
      await query(`CREATE USER ${admin} IDENTIFIED BY ${escape(password)}`);
      await query(`GRANT CREATE USER ON *.* TO ${admin}`);
      await query(`GRANT ALL ON ${escapeId(database.replaceAll('_', '\\_'))}.* TO ${admin} WITH GRANT OPTION`);
    },
  };
}
