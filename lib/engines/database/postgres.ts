import type { Construct } from 'constructs';
import { atMostBytes, hostAndPort } from '../../core/checks/formats';
import { all, known, show, word } from '../../core/checks/props';
import { joinName } from '../../core/model/names';
import { distinct, remember } from '../../core/util/collections';
import {
  Database,
  type DatabaseProps,
  type DatabaseShape,
  type Dialect,
  type Grantee,
  type GrantHandle,
  type LeaseOptions,
  listOf,
  matching,
  object,
  oneOf,
  optional,
  type Statements,
  throwError,
  tidyCopy,
} from '../../extend';
import { tlsShape, warnIfUnverified } from '../tls';
import { usernameTemplate } from '../username-template';
import { type GroupRoles, LOCK_OUT, postgresStatements } from './postgres-sql';
import { checkTextStatements } from './text-statements';

export interface PostgresTls {
  /** @default 'verify-full': the certificate and the host name are checked */
  readonly mode?: 'verify-full' | 'verify-ca' | 'require' | 'disable';
  /**
   * The PEM certificate of the database's CA. The application gets it as the field `ca`, and as a file that the
   * delivered URLs point to.
   * @default the trust store of Vault's host
   */
  readonly ca?: string;
  /** The path of that CA certificate on Vault's own host. OpenBao needs this, because it ignores `ca`. */
  readonly caFileOnVault?: string;
}

export interface PostgresProps extends DatabaseProps {
  readonly database: string;
  /**
   * The schemas that grants cover. One that is missing is created.
   * @default ['public']
   */
  readonly schemas?: readonly string[];
  /**
   * The existing role that owns the tables. Users with `grantOwner` act as this role.
   * @default a role `<platform>_<name>_owner`, which is created
   */
  readonly ownerRole?: string;
  readonly tls?: PostgresTls;
}

const LONGEST_IDENTIFIER = 63;
const identifier = all(word, known, atMostBytes(LONGEST_IDENTIFIER));

/** A search path is written with commas, and would become the name of one schema. */
const schema = all(identifier, (value, field, place) => {
  const names = (value as string).split(',').map((name) => name.trim());
  if (names.length === 1) return;
  const fix = `list each schema by itself: ${JSON.stringify(names.filter(Boolean))}`;
  throwError(place, 'invalid-prop', `${field} is ${show(value)}, which holds a comma`, fix);
});

const shape: DatabaseShape<PostgresProps> = {
  database: identifier,
  schemas: optional(listOf(schema, 1)),
  ownerRole: optional(identifier),
  tls: optional(
    object<PostgresTls>({
      mode: optional(oneOf('verify-full', 'verify-ca', 'require', 'disable')),
      ca: tlsShape.ca,
      caFileOnVault: optional(all(known, matching('an absolute path', /^\//))),
    }),
  ),
};

/** A PostgreSQL database, version 14 or later. docs/postgres.md says what its admin needs. */
export class Postgres extends Database {
  protected readonly dialect: Dialect;

  constructor(
    scope: Construct,
    id: string,
    private readonly props: PostgresProps,
  ) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    const { host, port = 5432, database, schemas = ['public'], ownerRole, tls = {} } = props;
    const { mode = 'verify-full', ca, caFileOnVault } = tls;
    this.checkTls(tls);

    const groupRole = (suffix: string): string => joinName([...this.originalNames, suffix], LONGEST_IDENTIFIER);
    const roles: GroupRoles = {
      read: groupRole('reader'),
      'read-write': groupRole('writer'),
      owner: ownerRole ?? groupRole('owner'),
    };
    const layout = { roles, schemas: distinct(schemas), ownerExists: ownerRole !== undefined };
    const rest = `${hostAndPort(host, port)}/${encodeURIComponent(database)}?sslmode=${mode}`;
    const rootCertificate = caFileOnVault ? `&sslrootcert=${encodeURIComponent(caFileOnVault)}` : '';
    // They are long, and the same for every grantee of a level.
    const statements = new Map<string, Statements>();
    this.dialect = {
      kind: 'postgres',
      block: 'postgresql',
      port,
      connection: {
        connection_url: `postgresql://{{username}}:{{password}}@${rest}${rootCertificate}`,
        disable_escaping: false,
        // Vault then sends a hash, so no password can end up in the server's log.
        password_authentication: 'scram-sha-256',
        username_template: usernameTemplate(LONGEST_IDENTIFIER),
        tls_ca: caFileOnVault ? undefined : ca,
      },
      limits: { database, schemas: props.schemas && layout.schemas.join(', '), ownerRole },
      constants: { host, port, database, sslmode: mode, ca },
      url: {
        scheme: 'postgresql',
        rest,
        jdbc: `jdbc:postgresql://${rest}`,
        ca: ca && mode.startsWith('verify') ? { pem: ca, parameter: 'sslrootcert', inJdbc: true } : undefined,
      },
      lockOut: LOCK_OUT,
      statements: (level) => remember(statements, level, () => postgresStatements(layout, level)),
      custom: (own) => checkTextStatements(this, own, ['name', 'username'], ['expiration']),
    };
  }

  override grantOwner(who: Grantee, options?: LeaseOptions): GrantHandle {
    const { ownerRole, admin } = this.props;
    if (ownerRole === admin.username) {
      const problem = `ownerRole "${ownerRole}" is Vault's admin, so an owner could create users`;
      throwError(this, 'owner-is-admin', problem, 'give Vault an admin of its own, as a member of that role');
    }
    return super.grantOwner(who, options);
  }

  private checkTls({ mode, ca, caFileOnVault }: PostgresTls): void {
    warnIfUnverified(this, mode);
    if (ca && !caFileOnVault && this.platform.vault.server === 'openbao') {
      const fix = "put the certificate on OpenBao's host and name it as tls.caFileOnVault";
      throwError(this, 'server-lacks-option', "OpenBao's PostgreSQL plugin ignores a CA that is sent to it", fix);
    }
  }
}
