export { type Caller, type CallerCheck, callerCheck, type CallerCheckOptions } from './callers';
export { type Certificate, certificate, type CertificateOptions } from './certificate';
export { credential, type CredentialOptions, type DatabaseCredential } from './credential';
export type { Credential } from './follow';
export { bearerToken, callerOf, type Guard, guard, type GuardOptions } from './guard';
export { type PeerCheck, peerCheck } from './peers';
export { type ServerOptions, serviceServer } from './server';
export { type ServiceFetch, serviceFetch, type ServiceOptions } from './service';
export type { ApiServerOptions } from './token-review';
export {
  type VaultClient,
  vaultClient,
  VaultError,
  type VaultOptions,
  type VaultReply,
  type VaultRequest,
} from './vault';
export { type Claims, InvalidJwtError, type VerifyOptions } from './jwt-claims';
export { type JwtKey, signingKey, type SigningKeyOptions, type SignOptions } from './signing';
export {
  type AwsCredentials,
  type Capacity,
  type ExchangeOptions,
  type PersonSession,
  type TokenExchange,
  tokenExchange,
  TokenRefusedError,
} from './exchange';
export type { JsonObject } from './json';
