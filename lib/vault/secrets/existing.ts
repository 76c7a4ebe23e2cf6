import type { Construct } from 'constructs';
import { host } from '../../core/checks/addresses';
import { throwError } from '../../core/checks/findings';
import { orNumberToken, port } from '../../core/checks/props';
import { tidyCopy } from '../../core/checks/tidy';
import { nameInMount } from '../../core/checks/vault';
import { EXISTING } from '../../core/constructs/ownership';
import { checkGrant } from '../../core/grant/add-grant';
import type { Grantee, GrantHandle, GrantOptions } from '../../core/grant/grant';
import { slug } from '../../core/util/slug';
import { CredentialEngine, type IssuerProps, type Service } from './credential-engine';

/**
 * Set `ttl` and `maxTtl` to the lifetimes of the mount's roles, so that each grantee's token lasts longer than its
 * leases.
 */
export interface ExistingMountProps extends Omit<IssuerProps, 'takeOver'> {
  readonly path: string;
  /** The host of the server that accepts the mount's credentials. */
  readonly host: string;
  readonly port: number;
}

/** What kind of mount an existing one is. */
export interface MountKind extends Pick<Service, 'kind' | 'route' | 'keys'> {
  /** The Terraform type of such a mount. If the program owned the mount before, Terraform forgets it. */
  readonly mountType: string;
  /** The Terraform type of the mount's roles. If the program owned a granted role before, Terraform forgets it. */
  readonly roleType: string;
  /** @default it has no static roles */
  readonly staticRoleType?: string;
}

/** What the guard calls a static role, whose password only Vault knows. */
export const STATIC_USER = 'static user';

/** A mount whose connection and roles someone else owns. Nothing in it is changed or destroyed. */
export class ExistingMount extends CredentialEngine {
  readonly mount = undefined;
  protected readonly service: Service;

  /** `engine` says what kind of mount it is. Programs call an engine's `existing()`. */
  constructor(
    scope: Construct,
    id: string,
    props: ExistingMountProps,
    private readonly engine: MountKind,
  ) {
    props = tidyCopy(props);
    super(scope, id, props, { host, port: orNumberToken(port) }, EXISTING);
    const address = { host: props.host, port: props.port };
    this.service = { ...engine, ...address, constants: address };
    this.disownData({ kinds: [engine.kind], types: [engine.mountType] });
  }

  /** Credentials of one of its roles. What they allow is up to the role's owner. */
  grantRole(who: Grantee, role: string, options: GrantOptions = {}): GrantHandle {
    const handle = this.grantExisting(who, 'creds', role, options);
    this.disownData({ kinds: [], types: [this.engine.roleType], part: role.split('_'), scope: who });
    return handle;
  }

  /** The current password of one of a database's static roles. */
  grantStaticRole(who: Grantee, role: string, options: GrantOptions = {}): GrantHandle {
    const { staticRoleType } = this.engine;
    if (!staticRoleType) {
      throwError(
        this,
        'engine-cannot-enforce',
        `the ${this.engine.kind} engine has no static roles`,
        'use grantRole()',
      );
    }
    const handle = this.grantExisting(who, 'static-creds', role, options);
    this.disownData({ kinds: [STATIC_USER], types: [staticRoleType], part: [role] });
    return handle;
  }

  private grantExisting(who: Grantee, folder: 'creds' | 'static-creds', role: string, options: GrantOptions) {
    checkGrant(this, who, options);
    nameInMount(role, 'the role', this);
    const parts = [{ verb: 'use', scope: `${folder === 'creds' ? 'role' : 'user'}/${role}` }];
    return this.grantCredential(who, folder, role, { parts, stem: slug(`${this.name}-${role}`), options });
  }
}
