// The order in which Terraform applies things.
import {
  type TerraformDataSource,
  type TerraformModule,
  TerraformResource,
  type TerraformResourceLifecycle,
  TerraformStack,
} from 'cdktf';
import type { IConstruct } from 'constructs';
import { isInstance } from '../cdktf/frameworks';
import { distinct } from '../util/collections';
import { addError } from './record';

/** A Terraform block that can have `depends_on`, and can be listed in another block's `depends_on`. */
export type TerraformBlock = TerraformResource | TerraformDataSource | TerraformModule;

export function isBlock(construct: IConstruct): construct is TerraformBlock {
  return (
    TerraformResource.isTerraformResource(construct) ||
    isInstance(construct, 'TerraformDataSource') ||
    isInstance(construct, 'TerraformModule')
  );
}

export function stackOf(scope: IConstruct): TerraformStack {
  return TerraformStack.of(scope);
}

/** As in a Terraform address: `vault_mount`, `data.vault_auth_backend`, `module`. */
export function blockTypeOf(block: TerraformBlock): string {
  if (isInstance(block, 'TerraformModule')) return 'module';
  return `${isInstance(block, 'TerraformDataSource') ? 'data.' : ''}${block.terraformResourceType}`;
}

/** A Terraform address, such as `vault_policy.prod_eu-1_shop_api`. */
export function addressOf(block: TerraformBlock): string {
  return `${blockTypeOf(block)}.${block.friendlyUniqueId}`;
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
export function dependOn(later: TerraformBlock, earlier: Iterable<TerraformBlock>): void {
  const addresses = [...(later.dependsOn ?? [])];
  for (const target of earlier) {
    if (target.cdktfStack === later.cdktfStack) addresses.push(addressOf(target));
    else dependOnStack(later, target);
  }
  if (addresses.length > 0) later.dependsOn = distinct(addresses);
}

/** The same for an address of this stack that no construct stands for. */
export function dependOnAddress(later: TerraformBlock, address: string): void {
  later.dependsOn = distinct([...(later.dependsOn ?? []), address]);
}

export function addLifecycle(resource: TerraformResource, settings: TerraformResourceLifecycle): void {
  resource.lifecycle = { ...resource.lifecycle, ...settings };
}

/** Replaces `resource` whenever the value at `reference`, or the resource there, changes. */
export function replaceWith(resource: TerraformResource, reference: string): void {
  addLifecycle(resource, { replaceTriggeredBy: [...(resource.lifecycle?.replaceTriggeredBy ?? []), reference] });
}
