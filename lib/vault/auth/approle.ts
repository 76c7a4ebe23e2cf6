import { ApproleAuthBackendRole } from '@cdktf/provider-vault/lib/approle-auth-backend-role';
import { addResource } from '../../core/constructs/resources';
import { dependOn } from '../../core/synth/ordering';
import { machineMount, type MachineRole, machineTokenArguments } from './machine-role';

/** Writes a machine's AppRole and returns its mount. No secret id is made here: it would be kept in state. */
export function createAppRole(role: MachineRole, secretIdSeconds: number): string {
  const { who, policy, token, cidrs } = role;
  const { path, mount, ceiling } = machineMount(who.platform, 'approle');
  // The mount's maximum caps secret ids too.
  ceiling.cover({ ...token, maxTtl: Math.max(token.maxTtl, secretIdSeconds) });
  const created = addResource(who, ApproleAuthBackendRole, [who.platform.name, ...who.nameParts], {
    provider: who.platform.vaultProvider(who),
    backend: path,
    // Vault picks the role id. Whoever could guess it could lock the role out with five bad logins.
    roleName: who.name,
    bindSecretId: true,
    secretIdTtl: secretIdSeconds,
    secretIdBoundCidrs: cidrs && [...cidrs],
    ...machineTokenArguments(role),
  });
  dependOn(created, [mount, policy.resource, ...who.prerequisites]);
  return path;
}
