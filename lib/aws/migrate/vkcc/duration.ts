import { Duration } from 'cdk8s';
import { satisfying } from '../../../core/checks/props';
import { HOUR } from '../../../core/util/seconds';
import type { FileValue } from '../../../importers/file-value';

const SECONDS: Readonly<Record<string, number>> = { h: HOUR, m: 60, s: 1 };
const PART = /(\d+\.?\d*|\.\d+)([hms])/g;

function secondsOf(text: string): number {
  const total = [...text.matchAll(PART)].reduce((sum, [, count, unit]) => sum + Number(count) * SECONDS[unit!]!, 0);
  return text.replace(PART, '') === '' ? Math.round(total) : NaN;
}

const goDuration = satisfying(
  'a duration with its unit, such as 15m or 1h30m',
  (value) => secondsOf(String(value)) > 0 && Number.isFinite(secondsOf(String(value))),
);

/** A duration as Go spells it. */
export function readDuration(value: FileValue): Duration {
  return Duration.seconds(secondsOf(value.text(goDuration)));
}
