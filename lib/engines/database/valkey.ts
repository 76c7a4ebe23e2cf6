import { rootCertificates } from 'node:tls';
import type { Construct } from 'constructs';
import { hostAndPort } from '../../core/checks/formats';
import { all, known, oneOrList } from '../../core/checks/props';
import { digest } from '../../core/model/names';
import { distinct } from '../../core/util/collections';
import {
  addRisk,
  addWarning,
  checkGrant,
  Database,
  type DatabaseProps,
  type DatabaseShape,
  type Dialect,
  type Grantee,
  type GrantHandle,
  type GrantOptions,
  matching,
  object,
  oneOf,
  optional,
  throwError,
  tidyCopy,
} from '../../extend';
import { type ServerTls, tlsOf, tlsShape } from '../tls';
import { customStatements, keyPrefix, levelStatements, tidyKeyPrefix, type ValkeyLevel } from './valkey-acl';

export interface ValkeyProps extends DatabaseProps {
  /** Without `ca`, Vault trusts the public CAs that Node.js ships: its plugin cannot read the system's trust store. */
  readonly tls?: ServerTls;
  /**
   * The server's topology. Only `standalone` is accepted, because Vault creates users only on `host`, and Valkey does
   * not replicate users.
   * @default 'standalone'
   */
  readonly topology?: 'standalone' | 'replicated' | 'sentinel' | 'cluster';
}

export interface ValkeyGrantOptions extends GrantOptions {
  /**
   * The prefix of the keys and channels to grant: `web:`. End it with your separator, because `web` also covers
   * `webshop:1`.
   * @default every key and channel
   */
  readonly prefix?: string | readonly string[];
}

const shape: DatabaseShape<ValkeyProps> = {
  tls: optional(object(tlsShape)),
  topology: optional(oneOf('standalone', 'replicated', 'sentinel', 'cluster')),
};

const ownOptions = { prefix: optional(oneOrList(keyPrefix)) };
const username = all(known, matching('a user name without white space', /^\S+$/));

const SENTINEL_PORT = 26379;
/** These services manage users through their own API, and refuse ACL SETUSER. */
const MANAGED = /\.(cache\.amazonaws\.com|memorydb\.[\w-]+\.amazonaws\.com|redis\.cache\.windows\.net)\.?$/i;

/** One server of Valkey 7.2 or later, or of Redis 7 or later. docs/valkey.md says what its admin needs. */
export class Valkey extends Database {
  protected readonly dialect: Dialect;

  constructor(scope: Construct, id: string, props: ValkeyProps) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    const { host, port = 6379, admin } = props;
    username(admin.username, 'admin.username', this);
    this.checkServer(props);
    this.announcePassword(admin.rotate);
    const { mode, ca } = tlsOf(this, props.tls);
    const transport = { tls: mode !== 'disable', insecure_tls: mode === 'require' };
    this.dialect = {
      kind: 'valkey',
      // OpenBao's Valkey plugin is also registered under the name of Vault's.
      block: 'redis',
      port,
      connection: {
        host,
        port,
        ...transport,
        // The plugin wants a CA even where it verifies nothing.
        ca_cert: ca ?? rootCertificates.slice(0, mode === 'verify-full' ? undefined : 1).join('\n'),
        // An edit that turns TLS off would be verified with TLS still on. The request for `unsent` verifies instead.
        verify_connection: transport.tls,
      },
      unsent: transport,
      passwordArguments: (password) => ({ password: password.argument(this, 'stored') }),
      constants: { host, port, tls: mode, ca },
      url: { scheme: transport.tls ? 'rediss' : 'redis', rest: hostAndPort(host, port) },
      statements: (level) => (level === 'owner' ? this.refuseOwner() : levelStatements(level)),
      custom: (statements) => customStatements(this, statements),
    };
  }

  /** Read keys, and subscribe to channels. */
  override grantRead(who: Grantee, options: ValkeyGrantOptions = {}): GrantHandle {
    return this.grantKeys(who, 'read', options);
  }

  /** Also write and delete keys, and publish. */
  override grantReadWrite(who: Grantee, options: ValkeyGrantOptions = {}): GrantHandle {
    return this.grantKeys(who, 'read-write', options);
  }

  private grantKeys(who: Grantee, verb: ValkeyLevel, options: ValkeyGrantOptions): GrantHandle {
    checkGrant(this, who, options, ownOptions);
    const { prefix, ...rest } = options;
    if (prefix === undefined) return verb === 'read' ? super.grantRead(who, rest) : super.grantReadWrite(who, rest);
    const prefixes = distinct([prefix].flat().map(tidyKeyPrefix));
    return this.grantOwnRole(who, [verb, digest(JSON.stringify(prefixes))], levelStatements(verb, prefixes), {
      parts: prefixes.map((scope) => ({ verb, scope, encloses: true })),
      // One user serves a whole list, so a higher grant on one of its prefixes cannot take its place.
      rank: prefixes.length > 1 ? undefined : verb === 'read' ? 1 : 2,
      stem: this.name,
      options: rest,
    });
  }

  private refuseOwner(): never {
    const problem = 'Valkey has no schema to own, and no grant allows an administrative command';
    return throwError(this, 'engine-cannot-enforce', problem, 'use grantReadWrite()');
  }

  private checkServer({ host, port, topology = 'standalone' }: ValkeyProps): void {
    const fix = 'use a standalone server, or keep the password of a user that you manage in a KvStore';
    if (topology !== 'standalone' || port === SENTINEL_PORT) {
      const cause = topology === 'standalone' ? `port ${port} is Sentinel's` : `topology is "${topology}"`;
      const problem = `${cause}, but Vault creates a user on one node only, and the other nodes would refuse it`;
      throwError(this, 'server-cannot-issue', problem, fix);
    }
    if (MANAGED.test(host)) {
      const problem = `host "${host}" is a managed service that refuses ACL SETUSER, with which Vault creates users`;
      throwError(this, 'server-cannot-issue', problem, fix);
    }
  }

  private announcePassword(isRotated: boolean): void {
    const problem = "Terraform's provider has no write-only argument for Valkey, so admin.password reaches state";
    if (!isRotated)
      return addRisk(this, 'secret-in-state', problem, 'set admin.rotate, so that the stored password stops working');
    const fix = 'run ACL SAVE after the first deploy: until then a restart brings it back, and locks Vault out';
    addWarning(this, 'rotation-not-saved', `${problem}, and Vault replaces it in Valkey's memory only`, fix);
  }
}
