import { dnsLabel } from '../../core/checks/formats';
import { all, known, satisfying } from '../../core/checks/props';
import { nameInMount } from '../../core/checks/vault';
import { DAY } from '../../core/util/seconds';
import {
  type DestroyProps,
  duration,
  type DurationLike,
  type EngineProps,
  flag,
  type GrantOptions,
  listOf,
  matching,
  oneOf,
  optional,
  type Shape,
} from '../../extend';
import { dnsName } from './names';

/** The settings of the certificates that an authority issues. */
export interface CertificateProps {
  /**
   * How long a certificate is valid, at least one minute. Certificates cannot be revoked, so a certificate stays valid
   * for up to this long after you remove its grant.
   * @default 24 hours, or `maxTtl` if that is shorter
   */
  readonly ttl?: DurationLike;
  /**
   * The longest `ttl` that a grant may ask for. For an existing authority, give its mount's `max_lease_ttl`.
   * @default 32 days, which is also Vault's default for a mount
   */
  readonly maxTtl?: DurationLike;
  /**
   * The type of the grantees' keys: ECDSA on P-256, or RSA with 2048 bits.
   * @default 'ec'
   */
  readonly keyType?: 'ec' | 'rsa';
  /**
   * The host in SPIFFE ids, as `prod` in `spiffe://prod/eu-1/shop/web`.
   * @default the platform's name
   */
  readonly trustDomain?: string;
}

export interface IssuersProps extends DestroyProps {
  /**
   * The names of the authority's issuers. An issuer is a key with a CA certificate. The first issuer signs, and all are
   * trusted. docs/certificates.md shows how to replace an issuer.
   * @default ['first']
   */
  readonly issuers?: readonly string[];
  /**
   * How long an issuer is valid from the deploy that creates it. A change applies to later issuers only.
   * @default 10 years for a root, and 5 for an intermediate
   */
  readonly issuerTtl?: DurationLike;
}

export interface ExistingCertificateAuthorityProps extends Omit<EngineProps, 'takeOver'>, CertificateProps {
  /** The PKI mount. */
  readonly path: string;
  /**
   * The name or id of the issuer that signs.
   * @default the mount's default issuer
   */
  readonly issuer?: string;
}

export interface CertificateOptions extends GrantOptions {
  /**
   * Further names in the certificate. No other grantee may have them.
   * @default only those of a workload's Services
   */
  readonly dnsNames?: readonly string[];
  /** @default the authority's `ttl` */
  readonly ttl?: DurationLike;
}

export const YEAR = 365 * DAY;
const SHORTEST = 60;
const MOST_NAMES = 100;

const certificateTtl = optional(duration(SHORTEST));

export const certificateShape: Shape<CertificateProps> = {
  ttl: certificateTtl,
  maxTtl: optional(duration(SHORTEST, 100 * YEAR)),
  keyType: optional(oneOf('ec', 'rsa')),
  trustDomain: optional(
    all(
      known,
      matching(
        'up to 255 lower-case letters, digits, "-" and ".", without "spiffe://"',
        /^(?=.{1,255}$)[a-z0-9-]+(\.[a-z0-9-]+)*$/,
      ),
    ),
  ),
};

const issuerName = all(
  dnsLabel(),
  satisfying('another name: Vault reserves this one', (name) => name !== 'default'),
);

export const issuersShape: Shape<IssuersProps> = {
  issuers: optional(
    all(
      known,
      listOf(issuerName, 1),
      satisfying('each name once', (names) => new Set(names as string[]).size === (names as string[]).length),
    ),
  ),
  issuerTtl: optional(duration(SHORTEST, 100 * YEAR)),
  allowDestroy: optional(flag),
};

export const existingShape = { ...certificateShape, issuer: optional(nameInMount) };

export const optionsShape: Shape<Omit<CertificateOptions, keyof GrantOptions> & Pick<CertificateOptions, 'ttl'>> = {
  dnsNames: optional(
    all(
      known,
      satisfying(`at most ${MOST_NAMES} names`, (names) => !Array.isArray(names) || names.length <= MOST_NAMES),
      listOf(dnsName),
    ),
  ),
  ttl: certificateTtl,
};
