import { Duration } from 'cdk8s';
import { DAY, formatSeconds } from '../util/seconds';
import { throwError } from './findings';
import { type Check, satisfying } from './props';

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
