import type { IConstruct } from 'constructs';
import type { ResourceRequirements } from 'kubernetes-types/core/v1';
import { throwError } from '../../core/checks/findings';
import { type Check, matching, object, optional, recordOf, tidied, tidying } from '../../core/checks/props';
import { canonicalQuantity, cpuQuantity, quantity, thousandths } from './quantity';

export interface Resources {
  readonly requests?: Readonly<Record<string, string | number>>;
  readonly limits?: Readonly<Record<string, string | number>>;
}

const amount = tidying(
  (value) => tidied(quantity, value),
  (value, field, place) => (field.endsWith('.cpu') ? cpuQuantity : quantity)(value, field, place),
);

const quantities = optional(
  recordOf(
    matching('a resource such as cpu or memory', /^(cpu|memory|ephemeral-storage|hugepages-.+|.+\/.+)$/),
    amount,
  ),
);

export const resources: Check = object<Resources>({ requests: quantities, limits: quantities });

/** `field` is the prop that they come from, for errors. */
export function resourcesOf(
  scope: IConstruct,
  { requests, limits }: Resources,
  field = 'resources',
): ResourceRequirements {
  for (const [name, request] of Object.entries(requests ?? {})) {
    if (limits?.[name] === undefined || thousandths(request)! <= thousandths(limits[name])!) continue;
    const problem = `${field}.requests.${name} ${request} exceeds the limit ${limits[name]}`;
    throwError(scope, 'invalid-prop', problem, 'lower the request or raise the limit');
  }
  const canonical = (amounts: Resources['limits']): Record<string, string> | undefined =>
    amounts && Object.fromEntries(Object.entries(amounts).map(([name, amount]) => [name, canonicalQuantity(amount)]));
  return { requests: canonical(requests), limits: canonical(limits) };
}
