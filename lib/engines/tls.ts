import type { IConstruct } from 'constructs';
import { certificates } from '../core/checks/certificates';
import { all, known } from '../core/checks/props';
import { addWarning, oneOf, optional, type Shape, throwError } from '../extend';

export type TlsMode = 'verify-full' | 'require' | 'disable';

export interface ServerTls {
  /**
   * `require` encrypts, but accepts any certificate. `disable` does not encrypt.
   * @default 'verify-full': the certificate and the host name are checked
   */
  readonly mode?: TlsMode;
  /**
   * The PEM certificate of the server's CA. The application gets it as the field `ca`.
   * @default the system's trust store
   */
  readonly ca?: string;
}

export const tlsShape: Shape<ServerTls> = {
  mode: optional(oneOf('verify-full', 'require', 'disable')),
  ca: optional(all(known, certificates)),
};

export function warnIfUnverified(scope: IConstruct, mode: string | undefined): void {
  if (mode !== 'require' && mode !== 'disable') return;
  addWarning(
    scope,
    'database-tls-unverified',
    `tls.mode is "${mode}", so the server is not verified`,
    'leave tls.mode out',
  );
}

/** The settings with their default. Vault's plugins verify as soon as they have a CA, whatever the mode. */
export function tlsOf(scope: IConstruct, { mode = 'verify-full', ca }: ServerTls = {}): { mode: TlsMode; ca?: string } {
  if (ca && mode !== 'verify-full') {
    throwError(
      scope,
      'invalid-prop',
      `tls.ca is given, but tls.mode "${mode}" verifies nothing`,
      'leave one of the two out',
    );
  }
  warnIfUnverified(scope, mode);
  return { mode, ca };
}

/** For an API that Vault calls with an admin's secret. */
export function warnIfPlainHttp(scope: IConstruct, field: string, address: string): void {
  if (!address.startsWith('http:')) return;
  addWarning(scope, 'engine-without-tls', `${field} is plain HTTP, so Vault's secret travels unencrypted`, 'use https');
}
