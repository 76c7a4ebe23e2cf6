import { type TerraformElement, type TerraformResource, TerraformStack } from 'cdktf';
import type { Construct, IConstruct } from 'constructs';
import { takeShortcut } from '../cdktf/shortcut';
import { addError } from '../checks/findings';
import { logicalId } from '../model/names';
import { claim } from '../synth/program';
import { distinct, remember } from '../util/collections';

const stacks = new WeakMap<IConstruct, TerraformStack>();

export function stackOf(scope: IConstruct): TerraformStack {
  return remember(stacks, scope, () => TerraformStack.of(scope));
}

/** Makes a thing once for each stack that asks for it. */
export function perStack<T>(make: (stack: TerraformStack) => T): (scope: IConstruct) => T {
  const made = new Map<TerraformStack, T>();
  return (scope) => remember(made, stackOf(scope), () => make(stackOf(scope)));
}

type ResourceClass<Resource, Config> = (new (scope: Construct, id: string, config: Config) => Resource) & {
  readonly name: string;
};

/**
 * Creates a Terraform resource below `scope`, at an address made of declared names alone,
 * so that moving or wrapping a construct replaces nothing.
 */
export function addResource<Resource extends TerraformElement, Config>(
  scope: Construct,
  Type: ResourceClass<Resource, Config>,
  names: readonly string[],
  config: NoInfer<Config>,
): Resource {
  const id = logicalId(names);
  let childId = `${Type.name}-${id}`;
  while (scope.node.tryFindChild(childId)) childId += '+';
  const created = new Type(scope, childId, config);
  created.overrideLogicalId(id);
  takeShortcut(created);
  const type = (created as Partial<TerraformResource>).terraformResourceType ?? Type.name;
  claim(scope, 'Terraform address', `${type}.${id}`, stackOf(scope).node.path);
  return created;
}

/** A resource's address, such as `vault_policy.prod_eu-1_shop_api`. */
export function addressOf(target: TerraformResource): string {
  return `${target.terraformResourceType}.${target.friendlyUniqueId}`;
}

/** Deploys the stack of `scope` after the stack of `earlier`. */
export function dependOnStack(scope: IConstruct, earlier: IConstruct): void {
  const [stack, other] = [stackOf(scope), stackOf(earlier)];
  if (stack === other || stack.dependencies.includes(other)) return;
  if (!other.dependsOn(stack)) return stack.addDependency(other);
  const problem = `it needs ${earlier.node.path}, but stack ${other.node.id} already waits for stack ${stack.node.id}`;
  addError(scope, 'stack-cycle', problem, 'declare what both stacks share in a third stack');
}

/** Applies `later` after `earlier`: by `depends_on` in one stack, by the order of stacks otherwise. */
export function dependOn(later: TerraformResource, earlier: Iterable<TerraformResource>): void {
  const addresses = [...(later.dependsOn ?? [])];
  for (const target of earlier) {
    if (target.cdktfStack === later.cdktfStack) addresses.push(addressOf(target));
    else dependOnStack(later, target);
  }
  if (addresses.length > 0) later.dependsOn = distinct(addresses);
}

export interface DestroyProps {
  /**
   * Lets Terraform destroy it, and the data in it.
   * @default false: a plan that would destroy it fails
   */
  readonly allowDestroy?: boolean;
}

/** The `lifecycle` of a resource that holds data. */
export function protection({ allowDestroy }: DestroyProps): { preventDestroy: true } | undefined {
  return allowDestroy ? undefined : { preventDestroy: true };
}

/** Write-only arguments and ephemeral variables came with this version, in Terraform and OpenTofu alike. */
export function requireTerraform(stack: TerraformStack): void {
  stack.addOverride('terraform.required_version', '>= 1.11');
}
