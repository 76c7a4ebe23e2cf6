import { throwError } from '../core/checks/findings';
import type { Grant } from '../core/grant/grant';
import { goesThroughVault } from '../core/grant/mechanism';
import { patternStart } from '../core/model/rules';
import { describeTarget } from '../core/model/target';

/** People call Vault themselves, so all that a grant's handle can tell is the path. */
export function vaultPathOf(grant: Grant): string {
  if (!goesThroughVault(grant)) {
    const problem = `${grant.verb} on ${describeTarget(grant.what)} does not go through Vault, where people log in`;
    throwError(grant.who, 'not-for-people', problem, 'grant it to a workload');
  }
  return grant.type === 'credential' ? grant.credential.path : patternStart(grant.rules[0].path);
}
