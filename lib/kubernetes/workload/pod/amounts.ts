// The resources of a finished container, whether they come from props, overrides or an adopted object.
import type { IConstruct } from 'constructs';
import type { Container } from 'kubernetes-types/core/v1';
import { show } from '../../../core/checks/props';
import { isReference } from '../../../core/checks/references';
import { addError, addWarning } from '../../../core/synth/record';
import { thousandths } from '../../objects/quantity';

/** All that Kubernetes takes, which is more than the prop `resources` does. */
const QUANTITY = /^\+?(\d+\.?\d*|\.\d+)([numkMGTPE]|[KMGTPE]i|[eE][-+]?\d+)?$/;
const IN_BYTES = /^(memory|ephemeral-storage)$/;
/** In thousandths of a byte. No process starts in less memory. */
const MEBIBYTE = 1000n * 1024n * 1024n;

function checkAmount(scope: IConstruct, subject: string, name: string, amount: string, isLimit: boolean): void {
  const problem = `${subject} is ${show(amount)}`;
  if (!QUANTITY.test(amount)) {
    return addError(scope, 'invalid-pod', problem, `give a quantity such as ${IN_BYTES.test(name) ? '512Mi' : '2'}`);
  }
  const size = thousandths(amount);
  if (!IN_BYTES.test(name) || !size || size >= MEBIBYTE) return;
  const meaning = `${problem}, which is ${Number(size) / 1000} bytes`;
  const fix = /^[\d.]+m?$/.test(amount)
    ? `did you mean "${parseFloat(amount)}Mi"? Give a size with its unit`
    : 'give at least 1Mi';
  // A pod starts with such a request, and the scheduler reserves nothing for it.
  if (isLimit && name === 'memory') addError(scope, 'invalid-pod', meaning, fix);
  else addWarning(scope, 'tiny-amount', meaning, fix, subject);
}

export function checkAmounts(scope: IConstruct, { name: container, resources }: Container): void {
  const subject = (side: string, name: string): string => `resources.${side}.${name} of the container "${container}"`;
  const [requests, limits] = (['requests', 'limits'] as const).map((side) => {
    const all = isReference(resources?.[side]) ? [] : Object.entries(resources?.[side] ?? {});
    const known = all
      .filter(([, amount]) => !isReference(amount))
      .map(([name, amount]) => [name, String(amount)] as const);
    for (const [name, amount] of known) checkAmount(scope, subject(side, name), name, amount, side === 'limits');
    return new Map(known);
  });
  for (const [name, request] of requests!) {
    const [asked, most] = [request, limits!.get(name) ?? ''].map(thousandths);
    if (asked === undefined || most === undefined || asked <= most) continue;
    const problem = `${subject('requests', name)} is ${request}, and exceeds the limit ${limits!.get(name)}`;
    addError(scope, 'invalid-pod', problem, 'lower the request or raise the limit');
  }
}
