import { Duration } from 'cdk8s';
import type { IConstruct } from 'constructs';
import { throwError } from '../checks/findings';
import { type Check, optional, satisfying, type Shape } from '../checks/props';
import { DAY, formatSeconds, HOUR } from '../util/seconds';

/** Vault's own ceiling of 768 hours. Nothing that we issue lives longer. */
const LONGEST_LIFETIME = 32 * DAY;

const isDuration = satisfying('a Duration, such as Duration.minutes(15)', (value) => value instanceof Duration);

export function duration(least: number = 1, most: number = LONGEST_LIFETIME): Check {
  return (value, field, place) => {
    isDuration(value, field, place);
    const given = (value as Duration).toSeconds({ integral: false });
    if (Number.isInteger(given) && given >= least && given <= most) return;
    const fix = `give whole seconds from ${formatSeconds(least)} to ${formatSeconds(most)}`;
    throwError(
      place,
      'lifetime-limit',
      `${field} is ${Number.isInteger(given) ? formatSeconds(given) : `${given}s`}`,
      fix,
    );
  };
}

export interface LifetimeProps {
  /**
   * How long it lasts unless it is renewed, and so how long it outlives a grant that was removed.
   * @default one hour, or `maxTtl` if that is shorter
   */
  readonly ttl?: Duration;
  /**
   * When it is replaced, however often it was renewed.
   * @default 24 hours, or `ttl` if that is longer
   */
  readonly maxTtl?: Duration;
}

export const lifetimeShape: Shape<LifetimeProps> = { ttl: optional(duration()), maxTtl: optional(duration()) };

/** In seconds. */
export interface Lifetime {
  readonly ttl: number;
  readonly maxTtl: number;
}

export function lifetimeOf(scope: IConstruct, props: LifetimeProps): Lifetime {
  const ttl = props.ttl?.toSeconds() ?? Math.min(HOUR, props.maxTtl?.toSeconds() ?? HOUR);
  const maxTtl = props.maxTtl?.toSeconds() ?? Math.max(DAY, ttl);
  if (ttl > maxTtl) {
    const problem = `ttl ${formatSeconds(ttl)} exceeds maxTtl ${formatSeconds(maxTtl)}`;
    throwError(scope, 'lifetime-order', problem, 'lower ttl or raise maxTtl');
  }
  return { ttl, maxTtl };
}
