// The certificates behind `verifyCallers: 'certificate'`.
import type { Container, Probe } from 'kubernetes-types/core/v1';
import { throwError } from '../../../core/checks/findings';
import { type Check, optional, satisfying } from '../../../core/checks/props';
import type { Grantee, GrantHandle, GrantOptions, Grantor } from '../../../core/grant/grant';
import { environmentName, shorten } from '../../../core/model/names';
import { isRecord } from '../../../core/util/collections';
import { PROBES } from '../../objects/kinds';

/** What mutual TLS needs of a `CertificateAuthority`. */
export interface Authority extends Grantor {
  grantCertificate(who: Grantee, options?: GrantOptions): GrantHandle;
  spiffeIdOf(who: Grantee): string;
}

export const authorityProp: Check = optional(
  satisfying('a CertificateAuthority', (value) => isRecord(value) && typeof value.grantCertificate === 'function'),
);

interface Verification {
  readonly verifyCallers?: string;
  readonly authority?: Authority;
  readonly port?: number;
}

/** A callee needs its certificate to listen, also while it has no caller. The name gives `GRANTLINE_TLS_DIR`. */
export function grantOwnCertificate(callee: Grantee, { verifyCallers, authority }: Verification): void {
  if (verifyCallers === 'certificate' && !authority) {
    const fix = 'give the CertificateAuthority that signs it and its callers';
    throwError(callee, 'missing-prop', "verifyCallers is 'certificate', but authority is missing", fix);
  }
  if (verifyCallers !== 'certificate' && authority) {
    const fix = "set verifyCallers: 'certificate', or use authority.grantCertificate()";
    throwError(callee, 'invalid-prop', 'authority is set, but callers show no certificate', fix);
  }
  authority?.grantCertificate(callee, { name: 'grantline-tls' });
}

/** `name` is that of the call. The folder's name may be shortened, but not `variable`, which the runtime looks for. */
export function grantCallerCertificate(
  authority: Authority,
  caller: Grantee,
  name: string,
  variable: string,
): GrantHandle {
  const folder = shorten(`${name}-tls`, 63);
  return authority.grantCertificate(caller, { name: folder, rename: { [environmentName(folder, 'dir')]: variable } });
}

/** The port speaks only TLS. The kubelet's HTTPS probe verifies nothing, and its gRPC probe has no TLS. */
export function probesOverTls(container: Container, { authority, port }: Verification): Container {
  if (!authority) return container;
  const overTls = ({ httpGet, grpc, ...probe }: Probe): Probe => {
    if (grpc) return grpc.port === port ? { ...probe, tcpSocket: { port } } : { ...probe, grpc };
    return { ...probe, httpGet: httpGet?.port === port && httpGet ? { scheme: 'HTTPS', ...httpGet } : httpGet };
  };
  const probes = PROBES.flatMap((field) => {
    const probe = container[field];
    return probe ? [[field, overTls(probe)] as const] : [];
  });
  return { ...container, ...Object.fromEntries(probes) };
}
