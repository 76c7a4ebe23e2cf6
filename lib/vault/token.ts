import { type DurationLike, secondsOf } from '../core/checks/duration';
import { type Check, object } from '../core/checks/props';
import type { Grantee } from '../core/grant/grant';
import { type Lifetime, lifetimeShape } from '../core/model/lifetime';
import { describeTarget } from '../core/model/target';
import { addError } from '../core/synth/record';
import { DAY, formatSeconds, HOUR } from '../core/util/seconds';

export interface TokenProps {
  /**
   * How long the token lasts unless the agent renews it.
   * @default one hour, or the longest `ttl` among its leases
   */
  readonly ttl?: DurationLike;
  /**
   * How long the token lasts with renewals. The agent then logs in again, which proves that its identity still exists.
   * @default 24 hours or the longest `maxTtl` among its leases, plus `ttl`
   */
  readonly maxTtl?: DurationLike;
}

export const tokenProps: Check = object<TokenProps>(lifetimeShape);

/** A lease dies with the token that took it, so the token's lifetime follows from the grants. */
export function tokenLifetime(who: Grantee, wanted: TokenProps = {}): Lifetime {
  const leased = who.grants.flatMap(({ what, credential }) =>
    credential?.lease?.renewable ? [{ what, lease: credential.lease }] : [],
  );
  const longest = (key: keyof Lifetime, least: number): number =>
    leased.reduce((most, { lease }) => Math.max(most, lease[key]), least);
  const wantedMax = secondsOf(wanted.maxTtl);
  const ttl = secondsOf(wanted.ttl) ?? Math.min(longest('ttl', HOUR), wantedMax ?? Infinity);
  const token = { ttl, maxTtl: wantedMax ?? longest('maxTtl', DAY) + ttl };

  if (token.ttl > token.maxTtl) {
    const problem = `token.ttl ${formatSeconds(token.ttl)} exceeds token.maxTtl ${formatSeconds(token.maxTtl)}`;
    addError(who, 'lifetime-order', problem, 'lower token.ttl or raise token.maxTtl');
  }
  for (const { what, lease } of leased) {
    const key = (['maxTtl', 'ttl'] as const).find((each) => token[each] < lease[each]);
    if (!key) continue;
    const [given, needed] = [formatSeconds(token[key]), formatSeconds(lease[key])];
    const problem = `token.${key} ${given} is shorter than the ${key} ${needed} of ${describeTarget(what)}, and Vault revokes that lease when the token expires`;
    addError(who, 'token-shorter-than-lease', problem, `raise token.${key} to ${needed}, or leave it out`);
  }
  return token;
}

export interface TokenArguments {
  readonly tokenPolicies: string[];
  readonly tokenNoDefaultPolicy: boolean;
  readonly tokenType: string;
  readonly tokenPeriod: number;
  readonly tokenExplicitMaxTtl: number;
}

/** The `token_*` arguments that the login roles of all auth methods share. */
export function tokenArguments(policy: string, { ttl, maxTtl }: Lifetime): TokenArguments {
  return {
    tokenPolicies: [policy],
    tokenNoDefaultPolicy: true,
    // Batch tokens cannot be renewed, and cut their leases short.
    tokenType: 'service',
    tokenPeriod: ttl,
    tokenExplicitMaxTtl: maxTtl,
  };
}
