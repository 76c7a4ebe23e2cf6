import type { TerraformElement, TerraformResource, TerraformStack } from 'cdktf';
import type { Construct, IConstruct } from 'constructs';
import { logicalId } from '../model/names';
import { stackOf } from '../synth/ordering';
import { Program } from '../synth/program';
import { claim } from '../synth/record';
import { remember } from '../util/collections';

/** Makes a thing once for each stack that asks for it. */
export function perStack<T>(make: (stack: TerraformStack) => T): (scope: IConstruct) => T {
  const made = new Map<TerraformStack, T>();
  return (scope) => remember(made, stackOf(scope), () => make(stackOf(scope)));
}

/**
 * Creates a Terraform resource below `scope`, at an address made of declared names alone,
 * so that moving or wrapping a construct replaces nothing.
 */
export function addResource<Resource extends TerraformElement, Config>(
  scope: Construct,
  Type: new (scope: Construct, id: string, config: Config) => Resource,
  names: readonly string[],
  config: NoInfer<Config>,
): Resource {
  const id = logicalId(names);
  let childId = `${Type.name}-${id}`;
  while (scope.node.tryFindChild(childId)) childId += '+';
  const created = new Type(scope, childId, config);
  created.overrideLogicalId(id);
  Program.of(scope).resources.set(created, id);
  const type = (created as Partial<TerraformResource>).terraformResourceType ?? Type.name;
  claim(scope, 'Terraform address', `${type}.${id}`, stackOf(scope).node.path);
  return created;
}
