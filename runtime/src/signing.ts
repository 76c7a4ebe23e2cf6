import { constants, type SigningOptions, verify } from 'node:crypto';
import { requiredVariable, variableOf, wholeNumber } from './environment';
import { type JsonObject, JWT_FORM, jwtPart } from './json';
import { checkClaims, type Claims, InvalidJwtError, type VerifyOptions } from './jwt-claims';
import { PublicKeys } from './public-keys';
import { type VaultClient, vaultClient, VaultError } from './vault';

export interface SigningKeyOptions {
  /** @default the variable `<NAME>_MOUNT` */
  readonly mount?: string;
  /** @default the variable `<NAME>_KEY_NAME` */
  readonly keyName?: string;
  /** @default the variable `<NAME>_ALGORITHM` */
  readonly algorithm?: string;
  /** @default `vaultClient()` */
  readonly vault?: VaultClient;
}

export interface SignOptions {
  /**
   * Sets `exp`, unless the claims have one.
   * @default 300
   */
  readonly ttlSeconds?: number;
}

/** JWTs by a key that stays in Vault. */
export interface JwtKey {
  /** Needs `grantSign`. The header's `kid` is the key's version. */
  sign(claims: Claims, options?: SignOptions): Promise<string>;
  /** Needs `grantVerify`. Rejects with an `InvalidJwtError` for a bad token. */
  verify(token: string, options?: VerifyOptions): Promise<Claims>;
  /** The public keys as a JSON Web Key Set, for verifiers without Vault. Needs `grantVerify`; HS256 has none. */
  jwks(): Promise<{ keys: JsonObject[] }>;
}

interface Algorithm {
  /** What makes transit sign as JOSE does. Its defaults are ASN.1 for ECDSA, and PSS with the longest salt for RSA. */
  readonly transit?: Readonly<Record<string, string>>;
  readonly digest?: string;
  readonly node?: SigningOptions;
}

function ecdsa(bits: number): Algorithm {
  const transit = { hash_algorithm: `sha2-${bits}`, marshaling_algorithm: 'jws' };
  return { transit, digest: `sha${bits}`, node: { dsaEncoding: 'ieee-p1363' } };
}

const ALGORITHMS: Readonly<Record<string, Algorithm>> = {
  ES256: ecdsa(256),
  ES384: ecdsa(384),
  ES512: ecdsa(512),
  EdDSA: {},
  RS256: { transit: { signature_algorithm: 'pkcs1v15' }, digest: 'sha256' },
  PS256: {
    transit: { signature_algorithm: 'pss', salt_length: 'hash' },
    digest: 'sha256',
    node: { padding: constants.RSA_PKCS1_PSS_PADDING, saltLength: 32 },
  },
  HS256: {},
};

const LONGEST_TOKEN = 65_536;
const MOST_SECONDS = 10 * 365 * 86_400;

const encode = (part: object): string => Buffer.from(JSON.stringify(part)).toString('base64url');
const base64 = (text: string): string => Buffer.from(text).toString('base64');

/** The key of `grantSign` or `grantVerify`, by the grant's name. */
export function signingKey(name: string, options: SigningKeyOptions = {}): JwtKey {
  const setting = (suffix: string): string =>
    requiredVariable(variableOf(name, suffix), `give this workload grantSign or grantVerify on "${name}"`);
  const { mount = setting('MOUNT'), keyName = setting('KEY_NAME'), algorithm: alg = setting('ALGORITHM') } = options;
  if (!Object.hasOwn(ALGORITHMS, alg)) {
    throw new TypeError(`The algorithm is "${alg}"; give one of ${Object.keys(ALGORITHMS).join(', ')}`);
  }
  const { transit, digest, node } = ALGORITHMS[alg]!;
  const symmetric = alg === 'HS256';
  const { vault = vaultClient() } = options;
  const pathOf = (endpoint: string): string => `${mount}/${endpoint}/${keyName}`;
  const publicKeys = new PublicKeys(vault, pathOf('keys'));
  let latestVersion = '1';

  /** The version is part of what is signed, and only Vault's reply tells it: after a rotation it takes two tries. */
  async function signPayload(payload: string, pinned?: string): Promise<string> {
    const kid = pinned ?? latestVersion;
    const input = `${encode({ alg, typ: 'JWT', kid })}.${payload}`;
    const body = { ...transit, input: base64(input), key_version: pinned && Number(pinned) };
    const { data } = await vault.request('POST', pathOf(symmetric ? 'hmac' : 'sign'), { body });
    const [, version, signature] = /^vault:v(\d+):(.+)$/.exec(String(data.hmac ?? data.signature)) ?? [];
    if (version === kid) return `${input}.${Buffer.from(signature!, 'base64').toString('base64url')}`;
    if (!version || pinned) throw new Error(`Vault sent no signature by version ${kid} of ${pathOf('keys')}`);
    return signPayload(payload, (latestVersion = version));
  }

  async function isSigned(input: string, signature: Buffer, version: string): Promise<boolean> {
    if (!symmetric) {
      const key = await publicKeys.version(version);
      return key !== undefined && verify(digest, Buffer.from(input), { key, ...node }, signature);
    }
    const body = { input: base64(input), hmac: `vault:v${version}:${signature.toString('base64')}` };
    try {
      return (await vault.request('POST', pathOf('verify'), { body })).data.valid === true;
    } catch (error) {
      // Vault's answer to a version that does not exist, or was retired.
      if (error instanceof VaultError && error.status === 400) return false;
      throw error;
    }
  }

  return {
    async sign(claims, { ttlSeconds = 300 } = {}) {
      const iat = Math.floor(Date.now() / 1000);
      const exp = claims.exp ?? iat + wholeNumber('ttlSeconds', ttlSeconds, 1, MOST_SECONDS);
      return signPayload(encode({ iat, ...claims, exp }));
    },

    async verify(token, expected = {}) {
      const leeway = wholeNumber('leewaySeconds', expected.leewaySeconds ?? 5, 0, 3600);
      const formed = typeof token === 'string' && token.length <= LONGEST_TOKEN && JWT_FORM.test(token);
      const [header, claims] = formed ? [jwtPart(token, 0), jwtPart(token, 1)] : [];
      if (!header || !claims) throw new InvalidJwtError('it is not a signed JWT');
      // The key decides the algorithm, never the token.
      if (header.alg !== alg || 'crit' in header) throw new InvalidJwtError(`it is not plain ${alg}`);
      const { kid } = header;
      if (typeof kid !== 'string' || !/^[1-9]\d{0,8}$/.test(kid)) throw new InvalidJwtError('its kid is no version');
      checkClaims(claims, expected, leeway);
      const end = token.lastIndexOf('.');
      const signature = Buffer.from(token.slice(end + 1), 'base64url');
      const canonical = signature.toString('base64url') === token.slice(end + 1);
      if (canonical && (await isSigned(token.slice(0, end), signature, kid))) return claims;
      throw new InvalidJwtError('its signature is wrong');
    },

    async jwks() {
      if (symmetric) throw new TypeError(`"${name}" is an HS256 key, which has no public half`);
      const versions = [...(await publicKeys.all())];
      return { keys: versions.map(([kid, key]) => ({ ...key.export({ format: 'jwk' }), kid, alg, use: 'sig' })) };
    },
  };
}
