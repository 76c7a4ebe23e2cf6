import { CertAuthBackendRole } from '@cdktf/provider-vault/lib/cert-auth-backend-role';
import { terraformData } from '../../core/cdktf/text';
import { addResource } from '../../core/constructs/resources';
import { dependOn } from '../../core/synth/ordering';
import { machineMount, type MachineRole, machineTokenArguments } from './machine-role';

/** Writes a machine's certificate role and returns its mount. */
export function createCertificateRole(role: MachineRole, ca: string, commonName: string): string {
  const { who, policy, token } = role;
  const { path, mount, ceiling } = machineMount(who.platform, 'cert');
  ceiling.cover(token);
  const created = addResource(who, CertAuthBackendRole, [who.platform.name, ...who.nameParts], {
    provider: who.platform.vaultProvider(who),
    backend: path,
    name: who.name,
    // Without a name, Vault admits everything that the CA has signed.
    ...terraformData({ certificate: ca, allowedCommonNames: [commonName] }),
    ...machineTokenArguments(role),
  });
  dependOn(created, [mount, policy.resource, ...who.prerequisites]);
  return path;
}
