import { type TerraformStack, TerraformVariable } from 'cdktf';
import type { IConstruct } from 'constructs';
import { isInstance } from '../cdktf/frameworks';
import { LIBRARY_FOLDER, throwTwoCopies } from '../checks/copies';
import { throwError } from '../checks/findings';
import { type Check, checkProps, flag, integer, matching, optional } from '../checks/props';
import { stackOf } from '../synth/ordering';
import { Program } from '../synth/program';
import { isRecord } from '../util/collections';

export interface SecretInputOptions {
  /**
   * Raise this to send a new value. Terraform does not store the value, so it cannot detect a change by itself.
   * @default 1
   */
  readonly version?: number;
  /**
   * Whether the value may be an empty text.
   * @default false: the plan fails, because a CI secret that is not set arrives as an empty variable
   */
  readonly allowEmpty?: boolean;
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
export type SecretUse = 'always' | 'once' | 'stored';

/** The Terraform variable of one SecretInput in one stack. Its settings follow from all of its uses. */
class SecretVariable extends TerraformVariable {
  static in(stack: TerraformStack, name: string): SecretVariable {
    const id = `secret-input-${name}`;
    const declared = stack.node.tryFindChild(id);
    if (declared instanceof SecretVariable) return declared;
    if (isInstance(stack.node.tryFindChild(name), 'TerraformVariable')) {
      const problem = `the stack already has a variable "${name}", which may not be ephemeral`;
      throwError(stack, 'name-collision', problem, 'remove it: SecretInput.variable declares its own');
    }
    const variable = new SecretVariable(stack, id, { type: 'string', sensitive: true });
    variable.overrideLogicalId(name);
    Program.of(stack).secretVariables.add(name);
    return variable;
  }

  private required = false;
  private stored = false;
  private refusesEmpty = false;

  addUse(use: SecretUse, allowEmpty: boolean): void {
    if (use !== 'once' && !allowEmpty && !this.refusesEmpty) {
      this.refusesEmpty = true;
      const name = this.friendlyUniqueId;
      this.addValidation({
        condition: `\${var.${name} != ""}`,
        errorMessage: `TF_VAR_${name} is empty. Set it, or pass allowEmpty to SecretInput.variable if an empty value is right.`,
      });
    }
    this.required ||= use !== 'once';
    this.stored ||= use === 'stored';
    this.addOverride('ephemeral', !this.stored);
    this.addOverride('default', this.required ? undefined : null);
  }
}

/** A reference to a secret value. The value itself never appears in the program. */
export class SecretInput {
  /** An ephemeral Terraform variable, given as `TF_VAR_<name>`. It reaches neither a plan file nor state. */
  static variable(name: string, options: SecretInputOptions = {}): SecretInput {
    terraformName(name, 'the name', 'SecretInput.variable');
    checkProps(`SecretInput.variable(${name})`, options, { version: optional(integer(1)), allowEmpty: optional(flag) });
    return new SecretInput(name, options.version ?? 1, options.allowEmpty ?? false);
  }

  private constructor(
    readonly name: string,
    readonly version: number,
    private readonly allowEmpty: boolean,
  ) {}

  /** The Terraform expression for the value. It declares the variable in the stack of `scope`. */
  expression(scope: IConstruct, use: SecretUse = 'always'): string {
    SecretVariable.in(stackOf(scope), this.name).addUse(use, this.allowEmpty);
    const value = `var.${this.name}`;
    // Where a value may be left out, an empty one counts as left out.
    return use === 'once' && !this.allowEmpty ? `(${value} == "" ? null : ${value})` : value;
  }

  /** The value as a whole argument. Give it to a write-only argument: Terraform refuses it anywhere else. */
  argument(scope: IConstruct, use: SecretUse = 'always'): string {
    return `\${${this.expression(scope, use)}}`;
  }

  /** By this another copy of grantline tells it from a plain value. @internal */
  get libraryFolder(): string {
    return LIBRARY_FOLDER;
  }
}

/** Checks that a prop is a `SecretInput`. The error never shows the value, which is probably the secret itself. */
export const secretInput: Check = (value, field, place) => {
  if (value instanceof SecretInput) return;
  if (isRecord(value) && typeof value.libraryFolder === 'string') {
    throwTwoCopies(place, field, { libraryFolder: value.libraryFolder });
  }
  const fix = "give SecretInput.variable('name'), so that the value stays out of the program and of state";
  if (value === undefined) throwError(place, 'missing-prop', `${field} is missing`, fix);
  throwError(place, 'literal-secret', `${field} is a plain value`, fix);
};
