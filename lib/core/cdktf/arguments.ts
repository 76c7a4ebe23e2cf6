import type { TerraformResource } from 'cdktf';
import { isRecord } from '../util/collections';

type Arguments = Record<string, unknown>;

/** `theirs` wins. Blocks are merged by position, so that a user need not repeat what we set. */
function mergeUnder(ours: unknown, theirs: unknown): unknown {
  if (Array.isArray(ours) && Array.isArray(theirs) && ours.some(isRecord))
    return Array.from({ length: Math.max(ours.length, theirs.length) }, (_, i) => mergeUnder(ours[i], theirs[i]));
  if (!isRecord(ours) || !isRecord(theirs)) return theirs ?? ours;
  const keys = Object.keys({ ...ours, ...theirs });
  return Object.fromEntries(keys.map((key) => [key, mergeUnder(ours[key], theirs[key])]));
}

/**
 * Gives a resource arguments in Terraform's spelling, below whatever the user sets or overrides. `addOverride` would
 * replace an earlier override of the user's, and a later one of a single field would replace all of ours.
 */
export function addArguments(resource: TerraformResource, produce: () => Arguments): void {
  const target = resource as unknown as { synthesizeAttributes(): Arguments };
  const typed = target.synthesizeAttributes.bind(target);
  // cdktf merges the overrides into the result, so each call needs a copy.
  target.synthesizeAttributes = () => mergeUnder(structuredClone(produce()), typed()) as Arguments;
}

/** A resource's arguments with all overrides so far. */
export function finalArguments(resource: TerraformResource): Arguments {
  const rendered = resource.toTerraform() as { resource?: Record<string, Record<string, Arguments>> };
  return rendered.resource?.[resource.terraformResourceType]?.[resource.friendlyUniqueId] ?? {};
}

/** Whether an override changes more than Terraform's own arguments. cdktf then writes into the lists that it is given. */
export function isOverridden(resource: TerraformResource): boolean {
  const { rawOverrides } = resource as unknown as { rawOverrides: Arguments };
  return Object.keys(rawOverrides).some((key) => key !== 'lifecycle' && key !== 'depends_on');
}

/** A resource's arguments without Terraform's own, such as `depends_on`. It is cheap unless there are overrides. */
export function givenArguments(resource: TerraformResource): Arguments {
  const target = resource as unknown as { synthesizeAttributes(): Arguments };
  return isOverridden(resource) ? finalArguments(resource) : target.synthesizeAttributes();
}
