import type { Construct } from 'constructs';
import { hostAndPort } from '../../core/checks/formats';
import { all, known, pasted } from '../../core/checks/props';
import { plainUsername } from '../../core/checks/vault';
import {
  Database,
  type DatabaseLevel,
  type DatabaseProps,
  type DatabaseShape,
  type Dialect,
  matching,
  object,
  optional,
  tidyCopy,
} from '../../extend';
import { type ServerTls, type TlsMode, tlsOf, tlsShape } from '../tls';
import { usernameTemplate } from '../username-template';
import { DROP_OWNER, DROP_USER, LOCK_OUT, USER } from './mysql-sql';
import { checkTextStatements } from './text-statements';

export interface MySqlProps extends DatabaseProps {
  readonly database: string;
  readonly tls?: ServerTls;
}

const shape: DatabaseShape<MySqlProps> = {
  // Vault splits statements at each ";", inside quotes too.
  database: all(known, pasted(matching('up to 64 letters, digits, "_", "$" and "-"', /^[\p{L}\p{N}_$-]{1,64}$/u))),
  tls: optional(object(tlsShape)),
};

const ROWS = 'SELECT, SHOW VIEW, INSERT, UPDATE, DELETE, LOCK TABLES, CREATE TEMPORARY TABLES';
const PRIVILEGES: Record<DatabaseLevel, string> = {
  read: 'SELECT, SHOW VIEW',
  'read-write': ROWS,
  owner: `${ROWS}, CREATE, ALTER, DROP, INDEX, REFERENCES, CREATE VIEW, TRIGGER, EVENT, CREATE ROUTINE, ALTER ROUTINE, EXECUTE`,
};

/** Each mode as Vault's driver spells it, and as MySQL's own clients do. */
const MODES: Record<TlsMode, { readonly driver: string; readonly client: string }> = {
  'verify-full': { driver: 'true', client: 'VERIFY_IDENTITY' },
  require: { driver: 'skip-verify', client: 'REQUIRED' },
  disable: { driver: 'false', client: 'DISABLED' },
};

const LONGEST_USERNAME = 32;

/** A database of MySQL 5.7 or later, or of MariaDB. docs/databases.md says what its admin needs. */
export class MySql extends Database {
  protected readonly dialect: Dialect;

  constructor(scope: Construct, id: string, props: MySqlProps) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    const { host, port = 3306, database, admin } = props;
    plainUsername(admin.username, 'admin.username', this);
    const { mode, ca } = tlsOf(this, props.tls);
    const { driver, client } = MODES[mode];
    const server = hostAndPort(host, port);
    const location = `${server}/${encodeURIComponent(database)}`;
    // Without TLS, MySQL 8 takes a password only under its public key, which Connector/J asks for only when told to.
    const publicKey = mode === 'disable' ? '&allowPublicKeyRetrieval=true' : '';
    // In a grant, "_" stands for any letter: `shop_eu` would cover `shop1eu`.
    const pattern = database.replaceAll('_', '\\_');
    this.dialect = {
      kind: 'mysql',
      block: 'mysql',
      port,
      connection: {
        // A CA turns TLS on by itself. Beside `tls=true` it would be ignored in favour of the system's.
        connection_url: `{{username}}:{{password}}@tcp(${server})/${ca ? '' : `?tls=${driver}`}`,
        username_template: usernameTemplate(LONGEST_USERNAME, 12),
        tls_ca: ca,
      },
      limits: { database },
      constants: { host, port, database, sslmode: client, ca },
      url: {
        scheme: 'mysql',
        rest: `${location}?ssl-mode=${client}`,
        jdbc: `jdbc:mysql://${location}?sslMode=${client}${publicKey}`,
        // Connector/J takes a CA only in a Java key store.
        ca: ca === undefined ? undefined : { pem: ca, parameter: 'ssl-ca' },
      },
      lockOut: LOCK_OUT,
      caveat: "open sessions end only if Vault's admin has PROCESS and CONNECTION_ADMIN",
      statements: (level) => ({
        creation: [
          `CREATE USER ${USER} IDENTIFIED BY '{{password}}'${mode === 'disable' ? '' : ' REQUIRE SSL'}`,
          `GRANT ${PRIVILEGES[level]} ON \`${pattern}\`.* TO ${USER}`,
        ],
        revocation: level === 'owner' ? DROP_OWNER : DROP_USER,
      }),
      custom: (statements) => checkTextStatements(this, statements, ['name', 'username'], ['expiration']),
    };
  }
}
