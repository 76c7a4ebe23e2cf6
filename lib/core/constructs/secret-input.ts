import { type TerraformStack, TerraformVariable } from 'cdktf';
import type { IConstruct } from 'constructs';
import { throwError } from '../checks/findings';
import { type Check, checkProps, integer, matching, optional } from '../checks/props';
import { remember } from '../util/collections';
import { stackOf } from './resources';

export interface SecretInputOptions {
  /**
   * Terraform keeps no copy to compare with, so it sends the value again only when this changes.
   * @default 1
   */
  readonly version?: number;
}

const RESERVED = 'source|version|providers|count|for_each|lifecycle|depends_on|locals';
const terraformName = matching(
  'a Terraform variable name: letters, digits and "_", and no reserved word',
  new RegExp(`^(?!(${RESERVED})$)[A-Za-z_][A-Za-z0-9_]*$`),
);

/**
 * A value that is needed `once`, because Vault rotates it away, may be left out of later deploys.
 * One that is `stored` goes to an argument that has no write-only form, and so into state.
 */
type Need = 'always' | 'once' | 'stored';

interface Declared {
  readonly variable: TerraformVariable;
  required: boolean;
  stored: boolean;
}

const declared = new WeakMap<TerraformStack, Map<string, Declared>>();

/** A secret value that the program refers to and never holds. */
export class SecretInput {
  /** An ephemeral Terraform variable, given as `TF_VAR_<name>`. It reaches neither a plan file nor state. */
  static variable(name: string, options: SecretInputOptions = {}): SecretInput {
    terraformName(name, 'the name', 'SecretInput.variable');
    checkProps(`SecretInput.variable(${name})`, options, { version: optional(integer(1)) });
    return new SecretInput(name, options.version ?? 1);
  }

  private constructor(
    readonly name: string,
    readonly version: number,
  ) {}

  /**
   * The Terraform expression for the value, in the stack of `scope`.
   * @internal
   */
  expression(scope: IConstruct, needed: Need = 'always'): string {
    const stack = stackOf(scope);
    const inStack = remember(declared, stack, () => new Map());
    const entry = remember(inStack, this.name, () => ({
      variable: this.declareIn(stack),
      required: false,
      stored: false,
    }));
    entry.required ||= needed !== 'once';
    entry.stored ||= needed === 'stored';
    entry.variable.addOverride('ephemeral', !entry.stored);
    entry.variable.addOverride('default', entry.required ? undefined : null);
    return `var.${this.name}`;
  }

  /** The value as a whole argument. @internal */
  argument(scope: IConstruct, needed: Need = 'always'): string {
    return `\${${this.expression(scope, needed)}}`;
  }

  private declareIn(stack: TerraformStack): TerraformVariable {
    if (stack.node.tryFindChild(this.name) instanceof TerraformVariable) {
      const problem = `the stack already has a variable "${this.name}", which may not be ephemeral`;
      throwError(stack, 'name-collision', problem, 'remove it: SecretInput.variable declares its own');
    }
    const variable = new TerraformVariable(stack, `secret-input-${this.name}`, { type: 'string', sensitive: true });
    variable.overrideLogicalId(this.name);
    return variable;
  }
}

/** The variables that a deploy of this stack asks for. */
export function secretVariables(stack: TerraformStack): string[] {
  return [...(declared.get(stack)?.keys() ?? [])];
}

/** Never shows the value, which is probably the secret itself. */
export const secretInput: Check = (value, field, place) => {
  if (value instanceof SecretInput) return;
  const fix = "give SecretInput.variable('name'), so that the value stays out of the program and of state";
  if (value === undefined) throwError(place, 'missing-prop', `${field} is missing`, fix);
  throwError(place, 'literal-secret', `${field} is a plain value`, fix);
};
