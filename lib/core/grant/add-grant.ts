// The first half of a grant's path: from a resource's `grantX` method to the grantee, which keeps it until the synth.
import { Construct } from 'constructs';
import { throwError } from '../checks/findings';
import { type Check, object, show } from '../checks/props';
import { Program } from '../synth/program';
import { singletonOf } from '../synth/record';
import { remember, sortBy } from '../util/collections';
import type { Grant, Grantee, GrantHandle, Grantor, GrantSpec } from './grant';
import { GranteeBase } from './grantee';
import { checkMechanism } from './mechanism';
import { grantOptionsShape } from './options';
import { captureSource } from '../util/source';

const usualOptions = object(grantOptionsShape);

/**
 * Checks the arguments of a `grantX` method. `addGrant` also checks them, so call this only if you use them before
 * `addGrant`. `ownOptions` has a check for each option that the resource adds.
 */
export function checkGrant(
  from: Grantor,
  who: Grantee,
  options: object,
  ownOptions?: Readonly<Record<string, Check>>,
): void {
  Program.of(from).assertOpen(from);
  if (!(who instanceof GranteeBase)) {
    // If it comes from another copy of grantline, this says so.
    if (Construct.isConstruct(who)) Program.of(who);
    throwError(
      from,
      'not-a-grantee',
      `${show(who)} cannot be granted anything`,
      'pass a Workload, Machine, Group or Person',
    );
  }
  if (who.platform !== from.platform) {
    const problem = `${who.node.path} belongs to platform "${who.platform.name}", not to "${from.platform.name}"`;
    throwError(from, 'other-platform', problem, 'declare the resource in that platform too, as an existing one');
  }
  (ownOptions ? object({ ...grantOptionsShape, ...ownOptions }) : usualOptions)(options, '', from);
}

/** The grantees of each resource. */
class Holders extends Map<Grantor, Set<Grantee>> {}

/** Gives `who` a grant of the resource `from`. Its policy, its pod and its rows in the report follow at synth. */
export function addGrant(
  from: Grantor,
  who: Grantee,
  spec: GrantSpec,
  ownOptions?: Readonly<Record<string, Check>>,
): GrantHandle {
  checkGrant(from, who, spec.options, ownOptions);
  checkMechanism(from, spec);
  const { settings = {}, destinations = [], requires = [], route = {} } = spec;
  const handle = who.attachGrant({
    ...spec,
    who,
    from,
    settings,
    destinations,
    requires,
    route,
    source: captureSource(),
  });
  remember(singletonOf(from, Holders), from, () => new Set()).add(who);
  return handle;
}

/** Who holds a grant from this resource, in a stable order, each with its effective grants. */
export function holdersOf(from: Grantor): [Grantee, readonly Grant[]][] {
  const holders = singletonOf(from, Holders).get(from) ?? [];
  return sortBy(holders, ({ id }) => id).map((who) => [who, who.grantsFrom(from)]);
}
