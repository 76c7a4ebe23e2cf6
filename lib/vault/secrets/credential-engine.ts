import type { Construct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { type Check, optional } from '../../core/checks/props';
import type { Ownership } from '../../core/constructs/ownership';
import { addGrant } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions, GrantTerms } from '../../core/grant/grant';
import type { Credential, Field } from '../../core/model/credential';
import { type Lifetime, lifetimeOf, type LifetimeProps, lifetimeShape } from '../../core/model/lifetime';
import { type Destination, networkPeers, type NetworkProps } from '../../core/model/network';
import type { Target } from '../../core/model/target';
import { Engine, type EngineProps, type EngineShape } from './engine';

export interface IssuerProps extends EngineProps, LifetimeProps, NetworkProps {}

/** A grant's own `ttl` and `maxTtl` default to the engine's. */
export interface LeaseOptions extends GrantOptions, LifetimeProps {}

const shape: EngineShape<IssuerProps> = { network: optional(networkPeers), ...lifetimeShape };

/** The server that accepts an issuer's credentials. */
export interface Service {
  /** For the report: `postgres`. */
  readonly kind: string;
  /** What the report calls the role: `databaseRole`. */
  readonly route: string;
  readonly host?: string;
  readonly port: number;
  /** The keys of Vault's reply. */
  readonly keys: readonly string[];
  /** Fixed fields that are delivered with those keys, such as the host. Undefined values are omitted. */
  readonly constants: Readonly<Record<string, string | number | undefined>>;
  readonly url?: Credential['url'];
  /** A note for the access report about what may still work after a revocation, such as an open session. */
  readonly caveat?: string;
  /** What limits all the engine's grants, such as `{ keyspace }`. A change to it then appears in `grantline diff`. */
  readonly limits?: Readonly<Record<string, string | undefined>>;
}

/** One thing that a credential allows: a row of the report. */
export interface AccessPart extends Pick<Target, 'scope' | 'encloses'> {
  readonly verb: string;
}

/** What one credential allows. */
export interface RoleAccess extends Pick<GrantTerms, 'stem' | 'options' | 'rank' | 'requires' | 'actsFor' | 'repeat'> {
  /** At least one. */
  readonly parts: readonly AccessPart[];
  /**
   * For an engine whose roles each have a lifetime.
   * @default the engine's
   */
  readonly lifetime?: Lifetime;
}

/** An engine whose roles give credentials for another server. `Issuer` also makes those roles. */
export abstract class CredentialEngine extends Engine {
  protected readonly lifetime: Lifetime;
  protected abstract readonly service: Service;

  private readonly peers: NetworkProps['network'];

  protected constructor(
    scope: Construct,
    id: string,
    props: IssuerProps,
    ownShape: Readonly<Record<string, Check>>,
    ownership?: Ownership,
  ) {
    super(scope, id, props, { ...shape, ...ownShape }, ownership);
    this.lifetime = lifetimeOf(this, props);
    this.peers = props.network;
  }

  /** The server, to which Vault connects as its grantees do. @internal */
  get destination(): Destination {
    const { host, port } = this.service;
    return { name: this.node.path, host, port, peers: this.peers };
  }

  /** Grants the read of `<path>/<folder>/<role>`. @internal */
  protected grantCredential(
    who: Grantee,
    folder: 'creds' | 'static-creds',
    role: string,
    access: RoleAccess,
  ): GrantHandle {
    const { kind, route, keys, constants, url, caveat, limits = {} } = this.service;
    const { parts, lifetime = this.lifetime, ...terms } = access;
    const path = `${this.path}/${folder}/${role}`;
    const fields: Record<string, Field> = {};
    for (const [name, constant] of Object.entries(constants)) if (constant !== undefined) fields[name] = { constant };
    for (const key of keys) fields[key] = { key };
    const lease = folder === 'creds' ? { ...lifetime, renewable: true, caveat } : undefined;
    const steps = { [route]: role };
    // A limit that repeats the engine's name tells the report's reader nothing. Without `schemas` it assumes `public`.
    for (const [name, limit] of Object.entries(limits))
      if (limit !== undefined && (limit !== this.name || name === 'schemas')) steps[name] = limit;
    const [handle] = parts.map(({ verb, ...part }) =>
      addGrant(this, who, {
        ...terms,
        type: 'credential',
        what: { kind, name: this.name, ...part },
        verb,
        rules: [{ path, capabilities: ['read'] }],
        credential: { path, fields, url, lease },
        destinations: [this.destination],
        route: steps,
      }),
    );
    return (
      handle ??
      throwError(
        this,
        'invalid-grant',
        `the role "${role}" is granted with no parts`,
        'give one for each thing that it allows',
      )
    );
  }
}
