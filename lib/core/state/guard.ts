// `prevent_destroy` goes away with the block that it stands in. The guard is a block that every stack always has, with
// an instance for each thing that holds data. An edit that loses such a thing loses its instance, and the plan fails.
import { type TerraformResource, TerraformStack } from 'cdktf';
import type { IConstruct } from 'constructs';
import { stacksOf } from '../cdktf/frameworks';
import { maskTokens } from '../cdktf/tokens';
import { logicalId } from '../model/names';
import { addressOf, dependOnAddress, stackOf } from '../synth/ordering';
import { Program } from '../synth/program';
import { singletonOf } from '../synth/record';
import { groupBy } from '../util/collections';
import { recordAddress, StackState } from './stack-state';

// Terraform's error shows only the address, so that says what to do. These names and all labels are stored data.
const GUARD = 'grantline_protected_set_formerly_or_deploy_allowDestroy_first';
const pinName = (label: string): string => `grantline_${logicalId([label])}_deploy_allowDestroy_before_changing`;
/** Never declared: what is moved here is destroyed, which the guard then cannot refuse. */
const RELEASED = 'grantline_released';

const PROTECTED = { lifecycle: { prevent_destroy: true } };

/** Needs no escaping in a Terraform template or in an address. */
function keyOf(text: string): string {
  const encode = (unsafe: string): string => Buffer.from(unsafe).toString('hex').replace(/../g, '%$&');
  return maskTokens(text).replace(/[^\w /.,:@=+()-]+/g, encode);
}

export interface Protection {
  /** Its kind, its declared names and its place on the server. Earlier labels come first, and the present one last. */
  readonly labels: readonly string[];
  readonly allowDestroy?: boolean;
  /** The resources that hold the data. */
  readonly resources: readonly TerraformResource[];
  /** What must stay as it is, because a change would replace or overwrite the data. */
  readonly settings?: string;
}

/** Something that the program uses and does not own. An earlier version of the program may have owned it. */
export interface Disowned {
  /** Those that it would have had as a `Protection`. */
  readonly labels: readonly string[];
  /** Those that its resources would have had. */
  readonly addresses: readonly string[];
}

class Protections extends Array<Protection & { readonly scope: IConstruct }> {}
class Disownings extends Array<Disowned & { readonly scope: IConstruct }> {}

/** Makes a plan fail that would lose this thing, unless an earlier deploy had `allowDestroy`. */
export function protect(scope: IConstruct, protection: Protection): void {
  singletonOf(scope, Protections).push({ ...protection, scope });
}

/** Makes Terraform forget a thing if it is in state, and leave it on its server. */
export function disown(scope: IConstruct, disowned: Disowned): void {
  singletonOf(scope, Disownings).push({ ...disowned, scope });
}

function overriddenAddresses({ scope, resources }: Protection & { readonly scope: IConstruct }): string[] {
  const ids = Program.of(scope).resources;
  return resources.filter((each) => ids.has(each) && ids.get(each) !== each.friendlyUniqueId).map(addressOf);
}

/** A block of its own, which goes with its construct: whether that may go is the guard's business. */
function pinSettings(state: StackState, { labels, allowDestroy, resources }: Protection, settings: string): void {
  const [names, key] = [labels.map(pinName), keyOf(settings)];
  const name = names.at(-1) as string;
  state.addMoves(names.map((each) => recordAddress(each)));
  // It comes after the resources, so that a first deploy which fails on a setting leaves that free to be corrected.
  const body = { ...PROTECTED, depends_on: resources.map(addressOf), for_each: allowDestroy ? {} : { [key]: '' } };
  state.addRecord(name, body);
  if (allowDestroy) state.addMoves([recordAddress(name, key), recordAddress(RELEASED, `${name} ${key}`)]);
}

function guardStack(
  stack: TerraformStack,
  protections: Protections,
  disowned: Disowned[],
  declared: Set<string>,
): void {
  const state = StackState.of(stack);
  const guarded = state.instancesOf(GUARD, PROTECTED);
  const release = (key: string): void => state.addMoves([recordAddress(GUARD, key), recordAddress(RELEASED, key)]);

  for (const protection of protections) {
    // A label stands for the addresses that follow from its names, and for no other.
    const keys = protection.labels.map((label) => keyOf([label, ...overriddenAddresses(protection)].join(' as ')));
    const key = keys.at(-1) as string;
    state.addMoves(keys.map((each) => recordAddress(GUARD, each)));
    if (protection.allowDestroy) release(key);
    else guarded[key] = '';
    for (const resource of protection.resources) dependOnAddress(resource, recordAddress(GUARD));
    if (protection.settings) pinSettings(state, protection, protection.settings);
  }

  // The same thing may be owned elsewhere in the stack, as a secret is that both `secret` and `existingSecret` name.
  const isOwned = (address: string): boolean => declared.has(address) || state.moved.has(address);
  for (const { labels, addresses } of disowned.filter((each) => !each.addresses.some(isOwned))) {
    for (const label of labels) release(keyOf(label));
    for (const address of addresses) state.removed.add(address);
  }
}

/** Gives every stack of the app its guard, also one that holds nothing of ours any more. */
export function guardStacks(program: Program): void {
  const byStack = <T extends { scope: IConstruct }>(all: Iterable<T>): Map<TerraformStack, T[]> =>
    groupBy(all, ({ scope }) => stackOf(scope));
  const [protections, disowned] = [byStack(program.singleton(Protections)), byStack(program.singleton(Disownings))];
  const resources = groupBy(program.terraformResources, stackOf);
  for (const stack of stacksOf(program.root)) {
    const declared = new Set(resources.get(stack)?.map(addressOf));
    guardStack(stack, protections.get(stack) ?? [], disowned.get(stack) ?? [], declared);
  }
}
