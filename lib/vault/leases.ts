import type { Grant } from '../core/grant/grant';
import type { VaultRule } from '../core/model/rules';
import { distinct } from '../core/util/collections';

/** A lease's id is the path that issued it and a random part. Vault matches a parameter by a final `*` alone. */
function leasePatterns({ credential, rules, what }: Grant): string[] {
  if (NEVER_LEASED.includes(what.kind)) return [];
  if (credential) return credential.lease && !credential.polled ? [`${credential.path}/*`] : [];
  if (!rules) return [];
  return rules.map(({ path }) => `${path}/*`.replace(/(\+|\*|\{\{).*/s, '*'));
}

/** The kinds of target whose paths issue no lease. Any other that the grantee calls itself may. */
const NEVER_LEASED = ['certificate', 'kv', 'signing-key'];

/** Returns the Vault rules that allow `actions` on the leases of these grants, and on no other leases. */
export function leaseRules(grants: readonly Grant[], actions: readonly ('lookup' | 'renew' | 'revoke')[]): VaultRule[] {
  const own = distinct(grants.flatMap(leasePatterns));
  const others = { lookup: {}, renew: { increment: [] }, revoke: { sync: [] } };
  return (own.length > 0 ? actions : []).map((action) => ({
    path: `sys/leases/${action}`,
    capabilities: ['update'],
    allowedParameters: { ...others[action], lease_id: own },
  }));
}
