import { distinctBy, groupBy } from '../util/collections';
import { comparableJson } from '../util/json';
import type { Grant } from './grant';

function targetKey({ what, from }: Grant): string {
  return JSON.stringify([what.kind, what.name, what.scope, what.encloses, from.node.path]);
}

function optionsKey({ options: { name, format, rename, delivery, ...rest } }: Grant): string {
  return comparableJson({ ...rest, name, format, rename, delivery: delivery?.name });
}

/** A lower rank is lifted to the highest one, so that one role and one lease serve every file that was asked for. */
export function effectiveGrants(grants: readonly Grant[]): Grant[] {
  const lifted = [...groupBy(grants, targetKey).values()].flatMap((onTarget) => {
    const top = onTarget.reduce((best, grant) => ((grant.rank ?? 0) > (best.rank ?? 0) ? grant : best));
    const lift = ({ options, actsFor }: Grant): Grant => ({ ...top, options, actsFor });
    return onTarget.map((grant) => (grant.rank && grant.rank < (top.rank ?? 0) ? lift(grant) : grant));
  });
  const key = (grant: Grant): string =>
    [targetKey(grant), grant.verb, grant.credential?.path, optionsKey(grant), grant.actsFor].join(' ');
  return distinctBy(lifted.reverse(), key);
}
