// One grantee's role in a PKI mount, and the request that it allows.
import type { PkiSecretBackendRoleConfig } from '@cdktf/provider-vault/lib/pki-secret-backend-role';
import type { Credential, VaultRule } from '../../extend';

/** All that a certificate says. */
export interface Certificate {
  readonly spiffeId: string;
  readonly dnsNames: readonly string[];
  /** In seconds. */
  readonly ttl: number;
  readonly keyType: 'ec' | 'rsa';
}

const LONGEST_COMMON_NAME = 64;

/** Vault's defaults allow localhost, IP addresses and wildcards, so each setting is written out. */
export function roleSettings(certificate: Certificate): Omit<PkiSecretBackendRoleConfig, 'backend' | 'name'> {
  const { spiffeId, dnsNames, ttl, keyType } = certificate;
  return {
    allowedDomains: [...dnsNames],
    allowedUriSans: [spiffeId],
    allowBareDomains: true,
    allowSubdomains: false,
    allowGlobDomains: false,
    allowWildcardCertificates: false,
    allowAnyName: false,
    allowLocalhost: false,
    allowIpSans: false,
    enforceHostnames: true,
    cnValidations: ['hostname'],
    requireCn: false,
    serverFlag: dnsNames.length > 0,
    clientFlag: true,
    keyType,
    keyBits: keyType === 'ec' ? 256 : 2048,
    keyUsage: keyType === 'ec' ? ['DigitalSignature'] : ['DigitalSignature', 'KeyEncipherment'],
    ttl: String(ttl),
    maxTtl: String(ttl),
    noStore: true,
    generateLease: false,
  };
}

/** Vault does not hold a date in the request to the role's `max_ttl`. */
export function issueRule(path: string): VaultRule {
  return { path, capabilities: ['update'], deniedParameters: ['not_after', 'not_before'] };
}

/** `chain` has the keys of Vault's reply that a peer needs to get from the certificate to a root. */
export function credentialOf(path: string, certificate: Certificate, chain: readonly string[]): Credential {
  const { spiffeId, dnsNames, ttl } = certificate;
  const commonName = dnsNames.find((name) => name.length <= LONGEST_COMMON_NAME);
  return {
    path,
    parameters: {
      ...(commonName && { common_name: commonName }),
      ...(dnsNames.length > 0 && { alt_names: dnsNames.join(',') }),
      uri_sans: spiffeId,
      // Java reads no other form.
      private_key_format: 'pkcs8',
    },
    fields: {
      'tls.crt': { lines: ['certificate', ...chain] },
      'tls.key': { lines: ['private_key'] },
      'tls.pem': { lines: ['private_key', 'certificate', ...chain] },
      'ca.crt': { lines: ['ca_chain'] },
    },
    inseparable: true,
    lease: { ttl, maxTtl: ttl, renewable: false },
  };
}
