// A resource's address is made of declared names. These keep it in state when the names change, or bring it there.
import type { TerraformResource } from 'cdktf';
import type { IConstruct } from 'constructs';
import { terraformText } from '../cdktf/text';
import { type Check, object, oneOrList, optional } from '../checks/props';
import { logicalId } from '../model/names';
import { addLifecycle, addressOf, stackOf } from '../synth/ordering';
import { Program } from '../synth/program';
import { claim } from '../synth/record';
import { distinct } from '../util/collections';
import { StackState } from './stack-state';

/** The check of a prop `formerly`: one earlier declaration, or several. */
export function formerly(shape: Readonly<Record<string, Check>>): Check {
  const one = object<object>(shape);
  return optional(oneOrList(one));
}

/** What `formerly` lists, and then the present declaration, which differs from itself in nothing. */
export function historyOf<Former extends object>(given: Former | readonly Former[] | undefined): Partial<Former>[] {
  return [...([given ?? []].flat() as Former[]), {}];
}

/** The addresses of a resource under each of these declared names. */
export function addressesOf(type: string, history: readonly (readonly string[])[]): string[] {
  return history.map((names) => `${type}.${logicalId(names)}`);
}

/** Our resources, in any stack, whose addresses start with these declared names. */
export function resourcesNamed(scope: IConstruct, names: readonly string[]): TerraformResource[] {
  const prefix = `${logicalId(names)}_`;
  return Program.of(scope).terraformResources.filter(({ friendlyUniqueId }) =>
    `${friendlyUniqueId}_`.startsWith(prefix),
  );
}

/** Writes `moved` blocks for resources whose addresses start with the last names of `history`, from the earlier ones. */
export function moveResources(resources: readonly TerraformResource[], history: readonly (readonly string[])[]): void {
  const prefixes = history.map(logicalId);
  const present = prefixes.at(-1) as string;
  for (const resource of resources) {
    const { friendlyUniqueId: id, terraformResourceType: type } = resource;
    if (!id.startsWith(present)) continue;
    const addresses = prefixes.map((prefix) => `${type}.${prefix}${id.slice(present.length)}`);
    // Terraform refuses to move from an address that is declared again, or to two others.
    for (const address of distinct(addresses))
      if (address !== addressOf(resource)) claim(resource, 'Terraform address', address, stackOf(resource).node.path);
    StackState.of(resource).addMoves(addresses);
  }
}

/** Imports what exists on the server under `id`. If it differs so much that it would be replaced, the plan fails. */
export function takeOver(resource: TerraformResource, id: string): void {
  StackState.of(resource).imported.set(addressOf(resource), terraformText(id));
  addLifecycle(resource, { preventDestroy: true });
}
