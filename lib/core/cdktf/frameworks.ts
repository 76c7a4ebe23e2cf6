// cdktn is the fork of cdktf. A project on it installs it a second time under the name `cdktf`, for grantline and the
// providers' bindings. A user's constructs and ours then come from two copies, between which `instanceof` fails.
import type * as Cdktf from 'cdktf';
import { TerraformStack } from 'cdktf';
import type { IConstruct } from 'constructs';
import { throwError } from '../checks/findings';

/** jsii stamps each class with its package and name. */
const CLASS_INFO = Symbol.for('jsii.rtti');

interface ClassInfo {
  /** `cdktf.TerraformResource`. */
  readonly fqn: string;
  readonly version: string;
}

interface Stamped {
  readonly [CLASS_INFO]?: ClassInfo;
}

/** The classes of either framework that a value descends from. */
function ancestry(value: object): ClassInfo[] {
  const classes: ClassInfo[] = [];
  for (let type = value.constructor as Stamped | null; type; type = Object.getPrototypeOf(type)) {
    const info = type[CLASS_INFO];
    if (info?.fqn.startsWith('cdktf.') || info?.fqn.startsWith('cdktn.')) classes.push(info);
  }
  return classes;
}

type ClassName =
  'TerraformDataSource' | 'TerraformLocal' | 'TerraformModule' | 'TerraformResource' | 'TerraformVariable';

/** `instanceof`, for any copy of either framework. */
export function isInstance<Name extends ClassName>(
  value: object | undefined,
  name: Name,
): value is (typeof Cdktf)[Name]['prototype'] {
  return value !== undefined && ancestry(value).some(({ fqn }) => fqn.endsWith(`.${name}`));
}

/** `cdktf` or `cdktn`, which is also the name of its command. Nothing for a plain construct. */
export function frameworkOf(construct: IConstruct): string | undefined {
  return ancestry(construct)[0]?.fqn.slice(0, 'cdktf'.length);
}

/** A stack of cdktn calls methods on its elements that those of cdktf lack. Every other mix works. */
export function checkFrameworks(app: IConstruct): void {
  for (const stack of stacksOf(app)) {
    const [own] = ancestry(stack);
    const other = own?.fqn.startsWith('cdktn.') && stack.node.findAll().find((each) => frameworkOf(each) === 'cdktf');
    if (!own || !other) continue;
    const problem = `this stack comes from cdktn, and ${other.node.path} from cdktf`;
    const fix = `add "overrides": { "cdktf": "npm:cdktn@${own.version}" } to package.json, remove cdktf from its dependencies, delete node_modules and package-lock.json, and run npm install`;
    throwError(stack, 'mixed-frameworks', problem, fix);
  }
}

export function stacksOf(app: IConstruct): TerraformStack[] {
  return app.node.findAll().filter(TerraformStack.isStack);
}
