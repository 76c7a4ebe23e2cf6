import type { Platform } from '../../core/constructs/platform';
import type { Grantee } from '../../core/grant/grant';
import type { Lifetime } from '../../core/model/lifetime';
import { defaultMountPath } from '../../core/model/names';
import { singletonOf } from '../../core/synth/record';
import { remember } from '../../core/util/collections';
import type { GranteePolicy } from '../policy';
import { type TokenArguments, tokenArguments } from '../token';
import { createAuthMount } from './mount';

/** What the login roles of machines have in common. */
export interface MachineRole {
  readonly who: Grantee;
  readonly policy: GranteePolicy;
  readonly token: Lifetime;
  /** Where it may log in and use its token from. */
  readonly cidrs?: readonly string[];
}

type MachineMount = ReturnType<typeof createAuthMount> & { readonly path: string };

/** By platform and method. */
class MachineMounts extends Map<string, MachineMount> {}

/** The platform's one mount of a method, made when the first machine needs it. */
export function machineMount(platform: Platform, type: 'approle' | 'cert'): MachineMount {
  return remember(singletonOf(platform, MachineMounts), `${platform.node.path} ${type}`, () => {
    const path = defaultMountPath(platform.name, type);
    return { path, ...createAuthMount({ scope: platform, platform, names: [platform.name, type], path }, type) };
  });
}

export function machineTokenArguments({ policy, token, cidrs }: MachineRole): TokenArguments & {
  readonly tokenBoundCidrs?: string[];
} {
  // Vault reports a range of one address without its length. The difference would show in every plan.
  const tokenBoundCidrs = cidrs?.map((range) => range.replace(range.includes(':') ? /\/128$/ : /\/32$/, ''));
  return { ...tokenArguments(policy.name, token), tokenBoundCidrs };
}
