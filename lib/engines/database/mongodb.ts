import type { Construct } from 'constructs';
import { hostAndPort } from '../../core/checks/formats';
import { all, known, pasted, word } from '../../core/checks/props';
import { plainUsername } from '../../core/checks/vault';
import { isRecord } from '../../core/util/collections';
import { tryParseJson } from '../../core/util/json';
import {
  type Check,
  Database,
  type DatabaseLevel,
  type DatabaseProps,
  type DatabaseShape,
  type Dialect,
  listOf,
  matching,
  object,
  optional,
  type Statements,
  text,
  throwError,
  tidyCopy,
} from '../../extend';
import { type ServerTls, type TlsMode, tlsOf, tlsShape } from '../tls';
import { usernameTemplate } from '../username-template';

export interface MongoDbProps extends DatabaseProps {
  readonly database: string;
  /**
   * The name of the replica set that `host` belongs to.
   * @default whatever the drivers find at `host`
   */
  readonly replicaSet?: string;
  readonly tls?: ServerTls;
}

export interface MongoRole {
  readonly role: string;
  readonly db: string;
}

const databaseName = all(known, pasted(matching('up to 63 letters, digits, "_" and "-"', /^[\p{L}\p{N}_-]{1,63}$/u)));

const shape: DatabaseShape<MongoDbProps> = {
  database: databaseName,
  replicaSet: optional(all(word, known)),
  tls: optional(object(tlsShape)),
};

const creationDocument = object({
  db: optional(databaseName),
  roles: listOf(object({ role: text, db: optional(databaseName) }), 1),
});

const TLS_OPTIONS: Record<TlsMode, string> = {
  'verify-full': 'tls=true',
  require: 'tls=true&tlsInsecure=true',
  disable: 'tls=false',
};

/** Where all users live. Vault changes passwords in one database only, and the URL can name only one. */
export const AUTH_SOURCE = 'admin';

/** A server that Vault's MongoDB plugin manages. */
export abstract class MongoCompatible extends Database {
  protected readonly dialect: Dialect;

  protected constructor(
    scope: Construct,
    id: string,
    props: MongoDbProps,
    kind: string,
    ownShape: Readonly<Record<string, Check>> = {},
  ) {
    super(scope, id, props, { ...shape, ...ownShape });
    this.platform.requirePlugin(this, 'mongodb');
    const { host, port = 27017, database, replicaSet, admin } = props;
    plainUsername(admin.username, 'admin.username', this);
    const { mode, ca } = tlsOf(this, props.tls);
    const server = hostAndPort(host, port);
    const options = TLS_OPTIONS[mode] + (replicaSet ? `&replicaSet=${encodeURIComponent(replicaSet)}` : '');
    const rest = `${server}/${encodeURIComponent(database)}?authSource=${AUTH_SOURCE}&${options}`;
    this.dialect = {
      kind,
      block: 'mongodb',
      port,
      connection: {
        connection_url: `mongodb://{{username}}:{{password}}@${server}/${AUTH_SOURCE}?${options}`,
        username_template: usernameTemplate(63),
        tls_ca: ca,
      },
      // The plugin pastes the password into the URL unescaped. The variable is null once it has been rotated away.
      passwordArguments: (password, needed) => ({
        password_wo: `\${try(replace(urlencode(${password.expression(this, needed)}), "+", "%20"), null)}`,
        password_wo_version: password.version,
      }),
      limits: { database },
      constants: { host, port, database, authSource: AUTH_SOURCE, replicaSet, tls: mode, ca },
      url: { scheme: 'mongodb', rest, ca: ca === undefined ? undefined : { pem: ca, parameter: 'tlsCAFile' } },
      statements: (level) => this.statementsFor(this.rolesOf(level, database)),
      custom: (statements) => this.statementsFor(this.customRoles(statements)),
    };
  }

  /** Throws for a level that the server cannot enforce. @internal */
  protected abstract rolesOf(level: DatabaseLevel, database: string): readonly MongoRole[];

  /** The roles that a user's own statement asks for. @internal */
  protected customRoles({ creation, revocation, renewal }: Statements): readonly MongoRole[] {
    const document = tryParseJson(creation[0]!);
    if (creation.length > 1 || revocation || renewal || !isRecord(document)) {
      const fix = 'give only creation, with one JSON document: {"roles": [{"role": "...", "db": "..."}]}';
      throwError(
        this,
        'invalid-statement',
        "Vault's MongoDB plugin takes one document that lists the user's roles",
        fix,
      );
    }
    creationDocument(document, 'creation[0]', this);
    if ((document.db ?? AUTH_SOURCE) !== AUTH_SOURCE) {
      const problem = `creation[0].db is "${String(document.db)}", but applications log in at "${AUTH_SOURCE}"`;
      throwError(this, 'invalid-statement', problem, 'leave it out, and name the database in each role');
    }
    return (document.roles as { role: string; db?: string }[]).map(({ role, db = AUTH_SOURCE }) => ({ role, db }));
  }

  private statementsFor(roles: readonly MongoRole[]): Statements {
    return {
      creation: [JSON.stringify({ db: AUTH_SOURCE, roles })],
      revocation: [JSON.stringify({ db: AUTH_SOURCE })],
    };
  }
}

const ROLES: Record<DatabaseLevel, readonly string[]> = {
  read: ['read'],
  'read-write': ['readWrite'],
  // Not dbOwner, which could create users that outlive it.
  owner: ['readWrite', 'dbAdmin'],
};

/** A MongoDB database. Read-write there includes creating and dropping collections and indexes. */
export class MongoDb extends MongoCompatible {
  constructor(scope: Construct, id: string, props: MongoDbProps) {
    props = tidyCopy(props);
    super(scope, id, props, 'mongodb');
    if ([AUTH_SOURCE, 'config', 'local'].includes(props.database)) {
      const fix = "name the application's database, or use customRole()";
      throwError(this, 'invalid-prop', `database is "${props.database}", which is MongoDB's own`, fix);
    }
  }

  /** @internal */
  protected rolesOf(level: DatabaseLevel, db: string): readonly MongoRole[] {
    return ROLES[level].map((role) => ({ role, db }));
  }
}
