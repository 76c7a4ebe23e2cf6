import { Duration } from 'cdk8s';
import { DAY, formatSeconds, parseSeconds } from '../util/seconds';
import { throwError } from './findings';
import { type Check, satisfying } from './props';

/** A `Duration`, or a text in Vault's spelling: `'90s'`, `'1h30m'`, `'7d'`. */
export type DurationLike = Duration | string;

/** Vault's own ceiling of 768 hours. Nothing that we issue lives longer. */
const LONGEST_LIFETIME = 32 * DAY;

/** The seconds of a value that `duration()` has checked. */
export function secondsOf(value: DurationLike): number;
export function secondsOf(value: DurationLike | undefined): number | undefined;
export function secondsOf(value: DurationLike | undefined): number | undefined {
  return typeof value === 'string' ? parseSeconds(value) : value?.toSeconds({ integral: false });
}

const isDuration = satisfying(
  'a Duration, or a text with a unit such as "15m"',
  (value) => value instanceof Duration || (typeof value === 'string' && parseSeconds(value) !== undefined),
);

export function duration(least: number = 1, most: number = LONGEST_LIFETIME): Check {
  return (value, field, place) => {
    isDuration(value, field, place);
    const given = secondsOf(value as DurationLike);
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
