import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { requiredVariable, variableOf } from './environment';
import { type Credential, follow } from './follow';

export interface CertificateOptions {
  /** @default the variable `<NAME>_DIR` */
  readonly folder?: string;
  /**
   * How long the files' content is used before they are read again.
   * @default 1000
   */
  readonly refreshMs?: number;
}

/** PEM texts, under the names that Node's `tls` and `https` take as options. */
export interface Certificate {
  readonly key: string;
  /** The certificate, and then the intermediate that signed it, if there is one. */
  readonly cert: string;
  /** The certificates to trust. */
  readonly ca: string;
}

const KEY = /-----BEGIN [A-Z ]*PRIVATE KEY-----[^-]+-----END [A-Z ]*PRIVATE KEY-----\s*/;

/** Follows the files of `grantCertificate`, by the grant's name. Throws at once if they cannot be read. */
export function certificate(name: string, options: CertificateOptions = {}): Credential<Certificate> {
  const remedy = `grant this workload a certificate of "${name}", or pass { folder }`;
  const folder = options.folder ?? requiredVariable(variableOf(name, 'DIR'), remedy);
  // Two reads, of tls.key and tls.crt, could lie on either side of a renewal. tls.pem holds both.
  const [pair, trusted] = [join(folder, 'tls.pem'), join(folder, 'ca.crt')];
  const read = (): string => `${readFileSync(pair, 'utf8')}\0${readFileSync(trusted, 'utf8')}`;
  const parse = (text: string): Certificate => {
    const [pem = '', ca = ''] = text.split('\0');
    const key = KEY.exec(pem)?.[0];
    if (!key) throw new Error(`${pair} holds no private key`);
    // Without a CA, Node would trust every public one.
    if (!ca.includes('-----BEGIN CERTIFICATE-----')) throw new Error(`${trusted} holds no certificate`);
    return { key, cert: pem.replace(key, ''), ca };
  };
  return follow(read, parse, options.refreshMs);
}
