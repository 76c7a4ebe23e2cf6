import type { TerraformResource } from 'cdktf';
import { secondsOf } from '../../core/checks/duration';
import { throwError } from '../../core/checks/findings';
import { checkGrant, holdersOf } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle } from '../../core/grant/grant';
import { type Lifetime, lifetimeOf, lifetimeShape } from '../../core/model/lifetime';
import { joinName } from '../../core/model/names';
import { dependOn } from '../../core/synth/ordering';
import { distinct } from '../../core/util/collections';
import { formatSeconds } from '../../core/util/seconds';
import { CredentialEngine, type LeaseOptions, type RoleAccess } from './credential-engine';

/** A role in an engine that belongs to one grantee. */
export interface EngineRole<Rights> {
  /** The scope of the role's resource, so that it lies in the grantee's stack. */
  readonly who: Grantee;
  /** The role's name in the engine. */
  readonly name: string;
  /** The declared names of its Terraform address. */
  readonly names: readonly string[];
  /** What it allows, as the engine passed it to `grantOwnRole`. */
  readonly rights: Rights;
  /** The lifetime of the role's leases. */
  readonly lifetime: Lifetime;
}

/** An engine that issues expiring credentials at `<path>/creds/<role>`, with a role for each grantee and access. */
export abstract class Issuer<Rights> extends CredentialEngine {
  abstract override readonly mount: TerraformResource;

  private readonly roles = new Map<string, EngineRole<Rights>>();

  /** Makes the resource of one role. The synth calls it for each grant that no higher `rank` has replaced. */
  protected abstract createRole(role: EngineRole<Rights>): TerraformResource;

  /**
   * Grants a role that only `who` uses. The role's name ends in `suffix`, which must change whenever `rights` changes.
   * The pods are then replaced, and the old role's credentials are no longer renewed.
   */
  protected grantOwnRole(who: Grantee, suffix: readonly string[], rights: Rights, access: RoleAccess): GrantHandle {
    checkGrant(this, who, access.options);
    const name = joinName([...who.nameParts, ...suffix]);
    const { lifetime = this.lifetime } = access;
    const { lifetime: earlier = lifetime } = this.roles.get(name) ?? {};
    if (earlier.ttl !== lifetime.ttl || earlier.maxTtl !== lifetime.maxTtl) {
      const problem = `${who.node.path} has this grant twice, with different lifetimes, and gets one credential for both`;
      throwError(this, 'lifetime-order', problem, 'give both the same ttl and maxTtl');
    }
    this.roles.set(name, { who, name, names: [...this.names, ...who.nameParts, ...suffix], rights, lifetime });
    return this.grantCredential(who, 'creds', name, {
      ...access,
      repeat: (other, actsFor) => this.grantOwnRole(other, suffix, rights, { ...access, actsFor }),
    });
  }

  /** Checks a grant's `LeaseOptions`, and splits them into the lifetime and the other options. */
  protected withOwnLifetime(who: Grantee, given: LeaseOptions): Required<Pick<RoleAccess, 'options' | 'lifetime'>> {
    checkGrant(this, who, given, lifetimeShape);
    const { ttl, maxTtl, ...options } = given;
    const longest = this.lifetime.maxTtl;
    for (const [prop, seconds] of Object.entries({ ttl: secondsOf(ttl), maxTtl: secondsOf(maxTtl) })) {
      if (!seconds || seconds <= longest) continue;
      const problem = `the grant's ${prop} ${formatSeconds(seconds)} exceeds maxTtl ${formatSeconds(longest)} of the engine`;
      throwError(this, 'lifetime-order', problem, `lower the grant's ${prop}, or raise the engine's maxTtl`);
    }
    return { options, lifetime: lifetimeOf(this, { ttl, maxTtl }, this.lifetime) };
  }

  /** Once this exists, roles can be written. @internal */
  protected get ready(): TerraformResource {
    return this.mount;
  }

  /** The roles that the effective grants use, in a stable order. @internal */
  protected get effectiveRoles(): EngineRole<Rights>[] {
    const { route } = this.service;
    return holdersOf(this)
      .flatMap(([, grants]) => distinct(grants.flatMap((grant) => grant.route[route] ?? [])))
      .flatMap((name) => this.roles.get(name) ?? []);
  }

  /** @internal */
  override createGranteeRoles(): void {
    for (const role of this.effectiveRoles) {
      const resource = this.createRole(role);
      dependOn(resource, [this.ready]);
      role.who.waitFor(resource);
    }
  }
}
