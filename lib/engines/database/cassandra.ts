import type { Construct } from 'constructs';
import { all, known, pasted, word } from '../../core/checks/props';
import { plainUsername } from '../../core/checks/vault';
import {
  addRisk,
  Database,
  type DatabaseLevel,
  type DatabaseProps,
  type DatabaseShape,
  type Dialect,
  host as hostName,
  matching,
  object,
  optional,
  tidyCopy,
} from '../../extend';
import { type ServerTls, tlsOf, tlsShape } from '../tls';
import { usernameTemplate } from '../username-template';
import { checkTextStatements } from './text-statements';

export interface CassandraTls extends ServerTls {
  /**
   * A name that the certificate of every node holds.
   * @default each node's own address, which is an IP address for those that Vault discovers
   */
  readonly serverName?: string;
}

export interface CassandraProps extends DatabaseProps {
  /** An existing keyspace, spelled as Cassandra stores it: in lower case, unless it was created in quotes. */
  readonly keyspace: string;
  /**
   * The datacenter whose nodes Vault connects to. The application gets it as the field `datacenter`.
   * @default every node
   */
  readonly datacenter?: string;
  readonly tls?: CassandraTls;
}

const shape: DatabaseShape<CassandraProps> = {
  keyspace: all(known, pasted(matching('up to 48 letters, digits and "_"', /^\w{1,48}$/))),
  datacenter: optional(word),
  tls: optional(object<CassandraTls>({ ...tlsShape, serverName: optional(hostName) })),
};

/** Never AUTHORIZE, with which a user could pass its rights on. */
const PERMISSIONS: Record<DatabaseLevel, readonly string[]> = {
  read: ['SELECT'],
  'read-write': ['SELECT', 'MODIFY'],
  owner: ['SELECT', 'MODIFY', 'CREATE', 'ALTER', 'DROP'],
};

/** A keyspace of Cassandra 3 or later. docs/databases.md says what its admin needs. */
export class Cassandra extends Database {
  protected readonly dialect: Dialect;

  constructor(scope: Construct, id: string, props: CassandraProps) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    const { host, port = 9042, keyspace, datacenter, admin } = props;
    plainUsername(admin.username, 'admin.username', this);
    const { mode, ca } = tlsOf(this, props.tls);
    const problem = "Terraform's provider has no write-only argument for Cassandra, so admin.password reaches state";
    const fix = admin.rotate
      ? 'know that it stops working at the first deploy'
      : 'set admin.rotate, so that the stored password stops working';
    addRisk(this, 'secret-in-state', problem, fix);
    this.dialect = {
      kind: 'cassandra',
      block: 'cassandra',
      port,
      connection: {
        hosts: [host],
        port,
        local_datacenter: datacenter,
        // The provider's default is 2, which Cassandra 3 dropped.
        protocol_version: 4,
        username_template: usernameTemplate(63),
        tls: mode !== 'disable',
        insecure_tls: mode === 'require',
        tls_server_name: props.tls?.serverName,
        // The plugin ignores `tls` and connects in the clear unless it has a bundle. An empty one means the system's CAs.
        pem_json: mode === 'disable' ? undefined : JSON.stringify({ ca_chain: ca && [ca] }),
      },
      passwordArguments: (password) => ({ password: password.argument(this, 'stored') }),
      limits: { keyspace },
      constants: { host, port, keyspace, datacenter, tls: mode, ca },
      statements: (level) => ({
        creation: [
          "CREATE ROLE '{{username}}' WITH PASSWORD = '{{password}}' AND LOGIN = true",
          ...PERMISSIONS[level].map((permission) => `GRANT ${permission} ON KEYSPACE "${keyspace}" TO '{{username}}'`),
        ],
        revocation: ["DROP ROLE IF EXISTS '{{username}}'"],
      }),
      custom: (statements) => checkTextStatements(this, statements, ['username']),
    };
  }
}
