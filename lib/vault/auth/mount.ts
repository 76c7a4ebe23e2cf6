import { AuthBackend } from '@cdktf/provider-vault/lib/auth-backend';
import type { TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import { addArguments } from '../../core/cdktf/arguments';
import type { Platform } from '../../core/constructs/platform';
import { addResource } from '../../core/constructs/resources';
import type { Lifetime } from '../../core/model/lifetime';
import { DAY, HOUR } from '../../core/util/seconds';
import { claimMount } from '../mounts';

/** Where an auth method is mounted, and by whom. */
export interface AuthSite {
  readonly scope: Construct;
  readonly platform: Platform;
  /** Declared names, for Terraform addresses. */
  readonly names: readonly string[];
  /** Without the leading `auth/`. */
  readonly path: string;
}

/** In Terraform's JSON an attribute of objects needs every key, also those without a value. */
const UNSET = {
  allowed_response_headers: null,
  audit_non_hmac_request_keys: null,
  audit_non_hmac_response_keys: null,
  passthrough_request_headers: null,
};

/** An auth mount's maximum silently caps its tokens, so the mount is tuned to cover each role's. */
export class TokenCeiling {
  private seconds = DAY + HOUR;

  constructor(mount: TerraformResource) {
    addArguments(mount, () => ({ tune: [this.tune] }));
  }

  cover({ maxTtl }: Lifetime): void {
    this.seconds = Math.max(this.seconds, maxTtl);
  }

  private get tune(): object {
    return {
      ...UNSET,
      // In whole hours, as Vault reports them back.
      default_lease_ttl: '1h',
      max_lease_ttl: `${Math.ceil(this.seconds / HOUR)}h`,
      listing_visibility: 'hidden',
      token_type: 'default-service',
    };
  }
}

export function createAuthMount(site: AuthSite, type: string): { mount: AuthBackend; ceiling: TokenCeiling } {
  const { scope, platform, names, path } = site;
  claimMount(scope, platform, 'auth', path);
  const mount = addResource(scope, AuthBackend, names, { provider: platform.vaultProvider(scope), type, path });
  return { mount, ceiling: new TokenCeiling(mount) };
}
