// cdktn is the fork of cdktf. A project on it installs it a second time under the name `cdktf`, for grantline and the
// providers' bindings. A user's constructs and ours then come from two copies, between which `instanceof` fails.
import type * as Cdktf from 'cdktf';
import { TerraformStack } from 'cdktf';
import type { IConstruct } from 'constructs';
import { throwError } from '../checks/findings';

/** jsii stamps each class with its package and name. */
const CLASS_INFO = Symbol.for('jsii.rtti');

interface Stamped {
  readonly [CLASS_INFO]?: { readonly fqn: string; readonly version: string };
}

/** The classes of either framework that a value descends from. */
function* ancestry(value: object): Generator<{ framework: string; name: string; version: string }> {
  for (let type = value.constructor as Stamped | null; type; type = Object.getPrototypeOf(type)) {
    const info = type[CLASS_INFO];
    if (!info?.fqn.startsWith('cdktf.') && !info?.fqn.startsWith('cdktn.')) continue;
    yield { framework: info.fqn.slice(0, 5), name: info.fqn.slice(6), version: info.version };
  }
}

type ClassName =
  'TerraformDataSource' | 'TerraformLocal' | 'TerraformModule' | 'TerraformResource' | 'TerraformVariable';

/** `instanceof`, for any copy of either framework. */
export function isInstance<Name extends ClassName>(
  value: object | undefined,
  name: Name,
): value is (typeof Cdktf)[Name]['prototype'] {
  for (const each of value ? ancestry(value) : []) if (each.name === name) return true;
  return false;
}

/** `cdktf` or `cdktn`, which is also the name of its command. Nothing for a plain construct. */
export function frameworkOf(construct: IConstruct): string | undefined {
  for (const { framework } of ancestry(construct)) return framework;
  return undefined;
}

/** A stack of cdktn calls methods on its elements that those of cdktf lack. Every other mix works. */
export function checkFrameworks(app: IConstruct): void {
  for (const stack of app.node.findAll().filter(TerraformStack.isStack)) {
    const [own] = ancestry(stack);
    const other = own?.framework === 'cdktn' && stack.node.findAll().find((each) => frameworkOf(each) === 'cdktf');
    if (!other) continue;
    const problem = `this stack comes from cdktn, and ${other.node.path} from cdktf`;
    const fix = `add "overrides": { "cdktf": "npm:cdktn@${own.version}" } to package.json, remove cdktf from its dependencies, delete node_modules and package-lock.json, and run npm install`;
    throwError(stack, 'mixed-frameworks', problem, fix);
  }
}
