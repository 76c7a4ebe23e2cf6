import { Duration } from 'cdk8s';
import { satisfying } from '../../../core/checks/props';
import { parseSeconds } from '../../../core/util/seconds';
import { FileValue } from '../../../importers/file-value';

/** Go, unlike Vault, needs a unit after each number, and knows no days. */
function goSecondsOf(text: string): number {
  return /^[\d.hms]+[hms]$/.test(text) ? Math.round(parseSeconds(text) ?? 0) : 0;
}

const goDuration = satisfying(
  'a duration with its unit, such as 15m or 1h30m',
  (value) => goSecondsOf(String(value)) > 0,
);

/** A duration as Go spells it. */
export function readDuration(value: FileValue): Duration {
  return Duration.seconds(goSecondsOf(value.text(goDuration)));
}
