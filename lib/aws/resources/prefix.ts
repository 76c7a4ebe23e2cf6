// The folder of a bucket that a grant is limited to.
import { throwError } from '../../core/checks/findings';
import { all, type Check, known, optional, type Problem, show, text } from '../../core/checks/props';
import { policyText } from '../policy/statements';

const LONGEST = 1023;

/** `daily/`, from `daily/` or `daily/*`. Empty for the whole bucket. */
export function tidyPrefix(given: string = ''): string {
  return given.replace(/(^|\/)\*{1,2}$/, '$1');
}

function problemIn(folder: string): Problem | undefined {
  const instead = (better: string): string => {
    const fixed = tidyPrefix(better).replace(/[^/]$/, '$&/');
    return fixed ? `write ${show(fixed)}` : 'leave it out for the whole bucket';
  };
  if (/[*?]/.test(folder))
    return ['a wildcard can stand only at its end, after "/"', 'grant each folder by itself, such as "daily/"'];
  if (folder.startsWith('s3://')) return ['it names a bucket too', instead(folder.replace(/^s3:\/\/[^/]*\/*/, ''))];
  if (folder.startsWith('/')) return ['keys do not usually start with "/"', instead(folder.replace(/^\/+/, ''))];
  if (folder.length > LONGEST) return [`it has ${folder.length} characters`, `shorten it to ${LONGEST}`];
  if (/[^/]$/.test(folder)) return [`it would also cover ${show(`${folder}-2/`)}`, instead(folder)];
  return undefined;
}

/** An empty text is refused: it is more likely a variable that was not set than a wish for the whole bucket. */
export const prefix: Check = optional(
  all(known, text, policyText, (value, field, place) => {
    const [problem, fix] = problemIn(tidyPrefix(value as string)) ?? [];
    if (problem && fix) throwError(place, 'invalid-prop', `${field} is ${show(value)}, but ${problem}`, fix);
  }),
);
