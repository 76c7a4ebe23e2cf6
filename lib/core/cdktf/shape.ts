// What this folder assumes about cdktf, checked before it is relied on.
import { TerraformStack, Token } from 'cdktf';
import type { IConstruct } from 'constructs';
import { throwError } from '../checks/findings';

export const STACK_METHODS = ['prepareStack', 'runAllValidations', 'toTerraform'] as const;
export type StackMethod = (typeof STACK_METHODS)[number];

const { prepareStack, runAllValidations, toTerraform } = TerraformStack.prototype;

/** cdktf's own methods, as they were when grantline was loaded. */
export const STOCK_STACK: Pick<TerraformStack, StackMethod> = { prepareStack, runAllValidations, toTerraform };

/** Whether cdktf's own code renders and writes this stack. Anyone else's code must see all of its resources. */
export function isStockStack(stack: TerraformStack): boolean {
  const isStock = (name: StackMethod): boolean =>
    typeof stack[name] === 'function' && stack[name] === STOCK_STACK[name];
  return STACK_METHODS.every(isStock) && stack.synthesizer.constructor.name === 'StackSynthesizer';
}

/** A string, a number and a list of numbers. */
const SAMPLE_TOKENS = ['${TfToken[TOKEN.0]}', -8.109562212591387e298, [-1.888154589708815e289]];

/** Text is escaped around tokens, so with another spelling of them the output would be wrong. */
export function checkTokenSpelling(scope: IConstruct): void {
  if (SAMPLE_TOKENS.every((sample) => Token.isUnresolved(sample))) return;
  const problem = `cdktf ${scope.node.tryGetContext('cdktfVersion')} encodes its tokens in a format that grantline does not know`;
  throwError(scope, 'unsupported-cdktf', problem, 'install cdktf 0.21 or cdktn 0.24');
}
