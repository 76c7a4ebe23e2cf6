import { TerraformStack } from 'cdktf';
import { Construct, type IConstruct } from 'constructs';
import { type Acknowledgement, throwError } from '../checks/findings';
import { dnsLabel } from '../checks/formats';
import { accepts, type Check, checkProps, matching, optional, type Shape, show, text } from '../checks/props';
import { type ClassOf, isOfClass } from '../util/collections';
import { kebabCase } from '../util/slug';
import { captureSource, type Source } from '../util/source';
import { Program } from '../synth/program';

export interface DeclarationProps {
  /**
   * The name that everything generated is derived from.
   * @default the construct's id; one such as `ApiService` gives `api-service`
   */
  readonly name?: string;
}

/** What a declaration's own shape need not repeat. */
export type OwnShape<Props> = Shape<Omit<Props, keyof DeclarationProps>>;

function checkedScope(scope: Construct, id: string): Construct {
  if (!Construct.isConstruct(scope) || !scope.node.scopes.some(TerraformStack.isStack)) {
    const fix = 'pass a TerraformStack, or a construct inside one, as the first argument';
    throwError(String(id), 'missing-ancestor', `its scope is ${show(scope)}, which is in no stack`, fix);
  }
  Program.of(scope).assertOpen(scope);
  text(id, 'the id', scope);
  const sibling = scope.node.tryFindChild(id);
  if (sibling) {
    const problem = `the id "${id}" is already used by ${show(sibling)}`;
    throwError(scope, 'name-collision', problem, 'give one of the two another id; the prop `name` keeps its name');
  }
  return scope;
}

/** The id itself wherever it is a valid name. An id in the CDKs' style is converted, if that loses no character. */
function nameFrom(id: string, nameCheck: Check): string {
  const converted = /^[A-Za-z0-9]+([-_ ][A-Za-z0-9]+)*$/.test(id) ? kebabCase(id) : id;
  return converted === id || accepts(nameCheck, id) || !accepts(nameCheck, converted) ? id : converted;
}

/** The base of every construct of grantline: checked props, a declared name, and findings to acknowledge. */
export abstract class Declaration extends Construct {
  readonly name: string;
  /** The line of the user's program that declares it. @internal */
  readonly declaredAt: Source = captureSource();

  protected constructor(
    scope: Construct,
    id: string,
    props: DeclarationProps | undefined,
    shape: Readonly<Record<string, Check>>,
    nameCheck: Check = dnsLabel(),
  ) {
    super(checkedScope(scope, id), id);
    checkProps<object>(this, props ?? {}, { name: optional(nameCheck), ...shape });
    this.name = props?.name ?? nameFrom(id, nameCheck);
    nameCheck(this.name, 'the name', this);
    Program.of(this).participants.push(this);
  }

  /** @internal */
  createGranteeRoles?(): void;
  /** @internal */
  createPrincipal?(): void;
  /** @internal */
  renderClusterObjects?(): void;
  /** @internal */
  finishSynth?(): void;
  /** @internal */
  keepState?(): void;

  /** Accepts one risk or warning that was found at this construct. The reason appears in the access report. */
  acknowledge(acknowledgement: Acknowledgement): void {
    const reason = matching('a sentence that says why this is acceptable', /\S/);
    checkProps(this, acknowledgement, { rule: text, subject: optional(text), reason });
    Program.of(this).findings.acknowledge(this, acknowledgement);
  }

  /** Throws once the synth has started. Call it in a method that declares something without a grant. */
  protected assertBeforeSynth(): void {
    Program.of(this).assertOpen(this);
  }
}

/** The nearest enclosing construct of a type. `prop` is the one that names it from elsewhere. */
export function ancestor<T extends IConstruct>(scope: IConstruct, type: ClassOf<T>, prop: string): T {
  for (let node = scope.node.scope; node; node = node.node.scope) {
    if (isOfClass(node, type)) return node;
  }
  return throwError(
    scope,
    'missing-ancestor',
    `it is not inside a ${type.name}`,
    `create it in one, or pass the prop "${prop}"`,
  );
}
