import { certificates } from '../core/checks/certificates';
import { duration, type DurationLike, secondsOf } from '../core/checks/duration';
import { throwError } from '../core/checks/findings';
import { plainPath } from '../core/checks/formats';
import { all, type Check, known, oneOf, optional, show, tagged, word } from '../core/checks/props';
import type { Grantee } from '../core/grant/grant';
import { addRisk } from '../core/synth/record';
import { DAY } from '../core/util/seconds';
import { caFileOf, type Site } from '../delivery/agent/vault-access';
import { createAppRole } from '../vault/auth/approle';
import { createCertificateRole } from '../vault/auth/cert';
import type { MachineRole } from '../vault/auth/machine-role';
import { appRoleEnrolment, type MachineLoginSetup } from './enrolment';

/** The machine logs in with an AppRole secret id, which it receives in a single-use wrapping token. */
export interface AppRoleLogin {
  readonly mode: 'approle';
  /**
   * Where the machine keeps its secret id. With `in-memory`, you must enrol the machine again whenever the agent
   * starts.
   * @default 'on-disk'
   */
  readonly secretId?: 'on-disk' | 'in-memory';
  /**
   * How long a secret id is valid. Enrol the machine again before it expires.
   * @default 90 days
   */
  readonly secretIdTtl?: DurationLike;
}

/** The machine holds a TLS client certificate. */
export interface CertificateLogin {
  readonly mode: 'certificate';
  /** The PEM certificate of the CA that signed it. */
  readonly ca: string;
  /** The common name in its subject. Vault refuses the CA's other certificates. */
  readonly commonName: string;
  /** @default `client.crt` in the `configFolder` */
  readonly certificateFile?: string;
  /** @default `client.key` in the `configFolder` */
  readonly keyFile?: string;
}

/** How a machine proves who it is. */
export type MachineLogin = AppRoleLogin | CertificateLogin;

export const machineLogin: Check = tagged('mode', {
  approle: { secretId: optional(oneOf('on-disk', 'in-memory')), secretIdTtl: optional(duration(60, 366 * DAY)) },
  certificate: {
    ca: certificates,
    commonName: all(word, known),
    certificateFile: optional(plainPath),
    keyFile: optional(plainPath),
  },
});

export function checkLogin(who: Grantee, login: MachineLogin): void {
  if (login.mode !== 'certificate') return;
  const { address } = who.platform.vault;
  if (address.startsWith('http://')) {
    const problem = `a certificate is presented in the TLS handshake, but Vault's address is ${address}`;
    throwError(who, 'certificate-without-tls', problem, "use an https address, or login: { mode: 'approle' }");
  }
  if (login.commonName.includes('*')) {
    const problem = `commonName ${show(login.commonName)} is a pattern, so other certificates of the CA log in as this machine`;
    addRisk(who, 'certificate-wildcard', problem, "give the machine's own name");
  }
}

export function setUpMachineLogin(login: MachineLogin, role: MachineRole, site: Site): MachineLoginSetup {
  if (login.mode === 'approle') {
    const seconds = secondsOf(login.secretIdTtl) ?? 90 * DAY;
    const mount = createAppRole(role, seconds);
    return appRoleEnrolment(role.who, site, { mount, seconds, inMemory: login.secretId === 'in-memory' });
  }
  const {
    ca,
    commonName,
    certificateFile = `${site.config}/client.crt`,
    keyFile = `${site.config}/client.key`,
  } = login;
  const mount = createCertificateRole(role, ca, commonName);
  // This login has a client of its own, which knows nothing of the `vault` block. `reload` picks up a renewed file.
  const tls = { ca_cert: caFileOf(site), client_cert: certificateFile, client_key: keyFile, reload: true };
  return { agent: { type: 'cert', mount, config: { name: role.who.name, ...tls } } };
}
