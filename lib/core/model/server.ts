import type { IConstruct } from 'constructs';
import { throwError } from '../checks/findings';

export type ServerKind = 'vault' | 'vault-enterprise' | 'openbao';

/** Server and agent are one binary. */
export function serverImage(server: ServerKind): string {
  return server === 'openbao' ? 'openbao/openbao:2.7.2' : 'hashicorp/vault:1.21.4';
}

export function serverBinary(server: ServerKind): 'bao' | 'vault' {
  return server === 'openbao' ? 'bao' : 'vault';
}

/** In these releases of Vault the binary carries a capability, so it cannot be executed once that is dropped. */
export function checkUnprivileged(scope: IConstruct, reference: string): void {
  const [, release, patch] = /(?:^|\/)hashicorp\/vault(?:-enterprise)?:v?(\d+\.\d+\.)(\d+)/.exec(reference) ?? [];
  if (!['1.19.17', '1.20.11', '1.21.6', '2.0.1'].includes(`${release}${patch}`)) return;
  const problem = `the image ${reference} does not start without IPC_LOCK, which a restricted pod cannot have`;
  throwError(scope, 'image-needs-privileges', problem, `use ${release}${Number(patch) + 1} or later`);
}
