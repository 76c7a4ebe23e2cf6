import type { Lifetime } from '../model/lifetime';
import { describeTarget } from '../model/target';
import { addWarning } from '../synth/record';
import { DAY, formatSeconds } from '../util/seconds';
import type { Grant, Grantee } from './grant';

const LONGEST_USUAL: Lifetime = { ttl: DAY, maxTtl: 7 * DAY };
const OPEN_TO_OUTSIDE = ['node-port', 'load-balancer'];

function excess(lifetime: Lifetime, limit: Lifetime): keyof Lifetime | undefined {
  return (['ttl', 'maxTtl'] as const).find((key) => lifetime[key] > limit[key]);
}

function warnOfWholeStore({ who, what, rules }: Grant): void {
  // A bucket or database usually serves one purpose. A store in Vault is shared, and later secrets join it unseen.
  if (!what.encloses || what.scope || !rules?.some(({ path }) => path.endsWith('/*'))) return;
  const problem = `it is granted all of ${what.kind} ${what.name}, including anything that is added later`;
  addWarning(who, 'whole-store', problem, 'grant a folder or a single secret', describeTarget(what));
}

/** Found at the resource, where the lifetime is set, and so once for all its grantees. */
function warnOfLongLease({ from, credential }: Grant): boolean {
  const lease = credential?.lease;
  const key = lease && excess(lease, LONGEST_USUAL);
  if (!key) return false;
  const problem = `a stolen credential stays usable for long: ${key} is ${formatSeconds(lease[key])}`;
  addWarning(from, 'long-lifetime', problem, `lower it to ${formatSeconds(LONGEST_USUAL[key])} or less`);
  return true;
}

function warnOfLongToken(who: Grantee, token: Lifetime): void {
  // By default a token's maximum is that of its leases plus one ttl.
  const key = excess(token, { ...LONGEST_USUAL, maxTtl: LONGEST_USUAL.maxTtl + token.ttl });
  if (!key) return;
  const problem = `a stolen Vault token stays usable for long: its ${key} is ${formatSeconds(token[key])}`;
  addWarning(who, 'long-lifetime', problem, `lower it to ${formatSeconds(LONGEST_USUAL[key])} or less`);
}

function warnOfExposedOwner({ who, what, verb }: Grant, expose: string): void {
  if (verb !== 'owner' || !OPEN_TO_OUTSIDE.includes(expose)) return;
  const problem = `it is open outside the cluster (${expose}) and may change the schema of ${describeTarget(what)}`;
  const fix = 'run migrations in a Job with grantOwner, and give this workload grantReadWrite';
  addWarning(who, 'exposed-owner', problem, fix, describeTarget(what));
}

/** Warns of what is legal but risky. Call it after `createPrincipal`. */
export function warnOfRiskyGrants(who: Grantee): void {
  const { vault, kubernetes } = who.describe();
  const longLeases = who.grants.filter(warnOfLongLease);
  // A long lease makes the token long, which is no second finding.
  if (vault && longLeases.length === 0) warnOfLongToken(who, vault.token);
  for (const grant of who.grants) {
    warnOfWholeStore(grant);
    if (kubernetes?.expose) warnOfExposedOwner(grant, kubernetes.expose);
  }
}
