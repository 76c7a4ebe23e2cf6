import type { TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import { type Check, optional } from '../../core/checks/props';
import { dependOn } from '../../core/constructs/resources';
import { addGrant, type Grantee, type GrantHandle, type GrantSpec, holdersOf } from '../../core/grant/grant';
import type { Credential, Field } from '../../core/model/credential';
import { type Lifetime, lifetimeOf, type LifetimeProps, lifetimeShape } from '../../core/model/lifetime';
import { joinName } from '../../core/model/names';
import { networkPeers, type NetworkProps } from '../../core/model/network';
import type { Target } from '../../core/model/target';
import { distinct } from '../../core/util/collections';
import { Engine, type EngineProps, type EngineShape, type Ownership } from './engine';

export interface IssuerProps extends EngineProps, LifetimeProps, NetworkProps {}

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
  /** What travels with them. Those that are undefined are left out. */
  readonly constants: Readonly<Record<string, string | number | undefined>>;
  readonly url?: Credential['url'];
  /** What all its grants are limited to, such as `{ keyspace }`, so that a difference of reports shows a change. */
  readonly limits?: Readonly<Record<string, string | undefined>>;
}

/** What one credential allows. Each part of the service is a grant of its own in the report. */
export interface RoleAccess extends Pick<GrantSpec, 'stem' | 'options' | 'rank' | 'requires' | 'actsFor' | 'repeat'> {
  readonly parts: readonly (Pick<Target, 'scope' | 'encloses'> & { readonly verb: string })[];
}

/** Makes a role in its grantee's stack. `names` are those of its Terraform address. */
export type RoleMaker = (who: Grantee, role: string, names: readonly string[]) => TerraformResource;

/** An engine that hands out credentials for another server, through one role for each grantee and kind of access. */
export abstract class Issuer extends Engine {
  /** @internal */
  protected readonly lifetime: Lifetime;
  /** @internal */
  protected abstract readonly service: Service;

  private readonly peers: NetworkProps['network'];
  private readonly makers = new Map<string, () => TerraformResource>();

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

  /**
   * Grants a role that belongs to `who` alone. Its name ends in `suffix`, which must change with what it allows:
   * the pods then roll, and what was issued before is renewed no longer.
   * @internal
   */
  protected grantOwnRole(who: Grantee, suffix: readonly string[], offer: RoleAccess, make: RoleMaker): GrantHandle {
    const role = joinName([...who.nameParts, ...suffix]);
    this.makers.set(role, () => make(who, role, [...this.names, ...who.nameParts, ...suffix]));
    const repeat: RoleAccess['repeat'] = (other, actsFor) =>
      this.grantOwnRole(other, suffix, { ...offer, actsFor }, make);
    return this.grantCredential(who, 'creds', role, { ...offer, repeat });
  }

  /** @internal */
  protected grantCredential(
    who: Grantee,
    folder: 'creds' | 'static-creds',
    role: string,
    offer: RoleAccess,
  ): GrantHandle {
    const { kind, route, host, port, keys, constants, url, limits = {} } = this.service;
    const { parts, ...rest } = offer;
    const path = `${this.path}/${folder}/${role}`;
    const fields: Record<string, Field> = {};
    for (const [name, constant] of Object.entries(constants)) if (constant !== undefined) fields[name] = { constant };
    for (const key of keys) fields[key] = { key };
    const lease = folder === 'creds' ? { ...this.lifetime, renewable: true } : undefined;
    const telling = Object.entries(limits).filter(([, limit]) => limit !== undefined && limit !== this.name);
    const handles = parts.map(({ verb, ...part }) =>
      addGrant(this, who, {
        ...rest,
        what: { kind, name: this.name, ...part },
        verb,
        rules: [{ path, capabilities: ['read'] }],
        credential: { path, fields, url, lease },
        destinations: [{ name: this.node.path, host, port, peers: this.peers }],
        route: { [route]: role, ...(Object.fromEntries(telling) as Record<string, string>) },
      }),
    );
    return handles[0]!;
  }

  /** Makes the own roles of the grants in force, each after `ready`, and returns their names. @internal */
  protected createRoles(ready: TerraformResource): string[] {
    return holdersOf(this).flatMap(([who, grants]) => {
      const roles = distinct(grants.map(({ route }) => route![this.service.route]!));
      const own = roles.filter((role) => this.makers.has(role));
      for (const role of own) {
        const made = this.makers.get(role)!();
        dependOn(made, [ready]);
        who.waitFor(made);
      }
      return own;
    });
  }
}
