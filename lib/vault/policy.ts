import { Policy } from '@cdktf/provider-vault/lib/policy';
import { terraformText } from '../core/cdktf/text';
import { addResource } from '../core/constructs/resources';
import type { Grantee } from '../core/grant/grant';
import { goesThroughVault } from '../core/grant/mechanism';
import { joinName } from '../core/model/names';
import { mergeRules, type VaultRule } from '../core/model/rules';
import { hclString } from '../core/util/escape';
import { leaseRules } from './leases';

/** What an agent needs to keep its token. It replaces Vault's `default` policy, which gives more. */
const SELF_SERVICE: readonly VaultRule[] = [
  { path: 'auth/token/lookup-self', capabilities: ['read'] },
  { path: 'auth/token/renew-self', capabilities: ['update'] },
  { path: 'auth/token/revoke-self', capabilities: ['update'] },
  { path: 'sys/capabilities-self', capabilities: ['update'] },
];

export function policyHcl(rules: readonly VaultRule[]): string {
  const blocks = rules.map(({ path, capabilities, deniedParameters, allowedParameters }) => {
    const denied = deniedParameters?.map((name) => `${hclString(name)} = []`).join(', ');
    const body = [`capabilities = [${capabilities.map(hclString).join(', ')}]`];
    if (denied) body.push(`denied_parameters = { ${denied} }`);
    const allowed = Object.entries(allowedParameters ?? {}).map(
      ([name, values]) => `${hclString(name)} = [${values.map(hclString).join(', ')}]`,
    );
    if (allowed.length > 0) body.push(`allowed_parameters = { ${allowed.join(', ')} }`);
    return `path ${hclString(path)} {\n  ${body.join('\n  ')}\n}\n`;
  });
  return blocks.join('');
}

/** The name of a grantee's policy, and of its IAM role. */
export function principalName(who: Grantee, limit?: number): string {
  return joinName([who.platform.name, ...who.nameParts], limit);
}

export function usesVault(who: Grantee): boolean {
  return who.grants.some(goesThroughVault);
}

export interface GranteePolicy {
  readonly name: string;
  readonly rules: readonly VaultRule[];
  readonly resource: Policy;
}

/** The one policy of a grantee: its grants, and `extra` for what its way of logging in needs. */
export function createPolicy(who: Grantee, extra: readonly VaultRule[] = []): GranteePolicy {
  const name = principalName(who);
  const granted = who.grants.flatMap((grant) => grant.rules ?? []);
  const rules = mergeRules([...SELF_SERVICE, ...leaseRules(who.grants, ['lookup', 'renew']), ...extra, ...granted]);
  who.platform.claimInVault(who, 'Vault policy', name);
  const policy = addResource(who, Policy, [who.platform.name, ...who.nameParts], {
    provider: who.platform.vaultProvider(who),
    name,
    policy: terraformText(policyHcl(rules)),
  });
  return { name, rules, resource: policy };
}
