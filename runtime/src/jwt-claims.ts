import type { JsonObject } from './json';

/** The payload of a JWT. Times are in seconds since 1970. */
export interface Claims extends JsonObject {
  readonly iss?: string;
  readonly sub?: string;
  readonly aud?: string | readonly string[];
  readonly exp?: number;
  readonly nbf?: number;
  readonly iat?: number;
}

export interface VerifyOptions {
  /** @default any */
  readonly issuer?: string;
  /** @default none: a token that names an audience is refused */
  readonly audience?: string;
  /**
   * How far the clocks of signer and verifier may be apart.
   * @default 5
   */
  readonly leewaySeconds?: number;
}

/** The token is bad. Any other error of `verify` means that it could not be checked. */
export class InvalidJwtError extends Error {
  override readonly name = 'InvalidJwtError';

  constructor(reason: string) {
    super(`The JWT is refused: ${reason}`);
  }
}

export function checkClaims({ iss, aud, exp, nbf = 0 }: Claims, options: VerifyOptions, leeway: number): void {
  const now = Date.now() / 1000;
  if (typeof exp !== 'number') throw new InvalidJwtError('it has no expiry');
  if (now >= exp + leeway) throw new InvalidJwtError('it has expired');
  if (typeof nbf !== 'number' || now < nbf - leeway) throw new InvalidJwtError('it is not valid yet');
  if (options.issuer !== undefined && iss !== options.issuer) throw new InvalidJwtError('it is from another issuer');
  if (![aud].flat().includes(options.audience)) throw new InvalidJwtError('it is for another audience');
}
