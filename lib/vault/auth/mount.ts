import { AuthBackend } from '@cdktf/provider-vault/lib/auth-backend';
import type { TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import type { Platform } from '../../core/constructs/platform';
import { addResource } from '../../core/constructs/resources';
import { atSynth } from '../../core/synth/program';
import { claimMount } from '../mounts';
import { TokenCeiling } from '../token';

/** Where an auth method is mounted, and by whom. */
export interface AuthSite {
  readonly scope: Construct;
  readonly platform: Platform;
  /** Declared names, for Terraform addresses. */
  readonly names: readonly string[];
  /** Without the leading `auth/`. */
  readonly path: string;
}

/** Tunes an auth mount at synth, once every role has said how long its tokens live. */
export function tuneToCover(mount: TerraformResource): TokenCeiling {
  const ceiling = new TokenCeiling();
  atSynth(mount, 'manifests', () => {
    // In Terraform's JSON an attribute of objects needs every key, also those without a value.
    const unset = [
      'allowed_response_headers',
      'audit_non_hmac_request_keys',
      'audit_non_hmac_response_keys',
      'passthrough_request_headers',
    ];
    mount.addOverride('tune', [
      {
        ...Object.fromEntries(unset.map((key) => [key, null])),
        default_lease_ttl: ceiling.tune.defaultLeaseTtl,
        max_lease_ttl: ceiling.tune.maxLeaseTtl,
        listing_visibility: 'hidden',
        token_type: 'default-service',
      },
    ]);
  });
  return ceiling;
}

export function createAuthMount(site: AuthSite, type: string): { mount: AuthBackend; ceiling: TokenCeiling } {
  const { scope, platform, names, path } = site;
  claimMount(scope, platform, 'auth', path);
  const mount = addResource(scope, AuthBackend, names, { provider: platform.vaultProvider(scope), type, path });
  return { mount, ceiling: tuneToCover(mount) };
}
