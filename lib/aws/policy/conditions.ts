import { isIP } from 'node:net';
import { show } from '../../core/checks/props';
import type { Grantee } from '../../core/grant/grant';
import { addWarning } from '../../core/synth/record';
import type { Conditions } from './statements';

/** What each family of operators can compare. */
const OPERANDS: readonly [operators: RegExp, expected: string, fits: (value: string) => boolean][] = [
  [/Bool|Null/, '"true" or "false"', (value) => /^(true|false)$/i.test(value)],
  [/Numeric/, 'a number', (value) => /^-?\d+(\.\d+)?$/.test(value)],
  [/Date/, 'a time such as 2030-01-31T00:00:00Z', (value) => /^(\d+|\d{4}-\d\d(-\d\d(T\S+)?)?)$/.test(value)],
  [/IpAddress/, 'an address range such as 10.0.0.0/16', (value) => isIP(value.replace(/\/\d{1,3}$/, '')) !== 0],
  [/Arn/, 'an ARN', (value) => /^(arn:|\*)/.test(value)],
  [/String(Not)?Equals/, 'the exact text, or use StringLike for a pattern', (value) => !value.includes('*')],
];

/** A value that its operator cannot compare matches no request, so a negated operator matches every one. */
export function checkConditionValues(who: Grantee, conditions: Conditions = {}): void {
  for (const [operator, keys] of Object.entries(conditions)) {
    const [, expected, fits] = OPERANDS.find(([operators]) => operators.test(operator)) ?? [];
    for (const [key, values] of Object.entries(keys)) {
      // A policy variable or a Terraform reference can be any text.
      const misfit = [values].flat().find((value) => !value.includes('${') && fits?.(value) === false);
      if (misfit === undefined) continue;
      const problem = `the condition ${operator} on ${key} has the value ${show(misfit)}, which does not suit that operator`;
      addWarning(who, 'wrong-condition-value', problem, `give ${expected}`, key);
    }
  }
}
