import type { TerraformResource } from 'cdktf';
import { checkGrant, holdersOf } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle } from '../../core/grant/grant';
import { joinName } from '../../core/model/names';
import { dependOn } from '../../core/synth/ordering';
import { distinct } from '../../core/util/collections';
import { CredentialEngine, type RoleAccess } from './credential-engine';

/** A role in an engine that belongs to one grantee. */
export interface EngineRole<Rights> {
  /** The scope of the role's resource, so that it lies in the grantee's stack. */
  readonly who: Grantee;
  /** In the engine. */
  readonly name: string;
  /** The declared names of its Terraform address. */
  readonly names: readonly string[];
  /** What it allows, as the engine passed it to `grantOwnRole`. */
  readonly rights: Rights;
}

/** An engine that issues expiring credentials at `<path>/creds/<role>`, with a role for each grantee and access. */
export abstract class Issuer<Rights> extends CredentialEngine {
  abstract override readonly mount: TerraformResource;

  private readonly roles = new Map<string, EngineRole<Rights>>();

  /** Makes the resource of one role. The synth calls it for each grant that no higher `rank` has replaced. */
  protected abstract createRole(role: EngineRole<Rights>): TerraformResource;

  /**
   * Grants a role that belongs to `who` alone. Its name ends in `suffix`, which must change with `rights`:
   * the pods then roll, and what was issued before is renewed no longer.
   */
  protected grantOwnRole(who: Grantee, suffix: readonly string[], rights: Rights, access: RoleAccess): GrantHandle {
    checkGrant(this, who, access.options);
    const name = joinName([...who.nameParts, ...suffix]);
    this.roles.set(name, { who, name, names: [...this.names, ...who.nameParts, ...suffix], rights });
    return this.grantCredential(who, 'creds', name, {
      ...access,
      repeat: (other, actsFor) => this.grantOwnRole(other, suffix, rights, { ...access, actsFor }),
    });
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
