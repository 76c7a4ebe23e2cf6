import type { IConstruct } from 'constructs';
import { duration, type DurationLike, secondsOf } from '../checks/duration';
import { throwError } from '../checks/findings';
import { optional, type Shape } from '../checks/props';
import { DAY, formatSeconds, HOUR } from '../util/seconds';

export interface LifetimeProps {
  /**
   * How long a credential lasts without renewal. After you remove a grant, its credentials work for at most this long.
   * @default one hour, or `maxTtl` if that is shorter
   */
  readonly ttl?: DurationLike;
  /**
   * How long a credential lasts with renewals. It is then replaced by a new one.
   * @default 24 hours, or `ttl` if that is longer
   */
  readonly maxTtl?: DurationLike;
}

export const lifetimeShape: Shape<LifetimeProps> = { ttl: optional(duration()), maxTtl: optional(duration()) };

/** In seconds. */
export interface Lifetime {
  readonly ttl: number;
  readonly maxTtl: number;
}

export function lifetimeOf(
  scope: IConstruct,
  props: LifetimeProps,
  usual: Lifetime = { ttl: HOUR, maxTtl: DAY },
): Lifetime {
  const ttl = secondsOf(props.ttl) ?? Math.min(usual.ttl, secondsOf(props.maxTtl) ?? usual.ttl);
  const maxTtl = secondsOf(props.maxTtl) ?? Math.max(usual.maxTtl, ttl);
  if (ttl > maxTtl) {
    const problem = `ttl ${formatSeconds(ttl)} exceeds maxTtl ${formatSeconds(maxTtl)}`;
    throwError(scope, 'lifetime-order', problem, 'lower ttl or raise maxTtl');
  }
  return { ttl, maxTtl };
}
