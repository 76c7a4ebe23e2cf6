export { type Acknowledgement, type Finding, GrantlineError } from './findings';
export type { Grantee, GrantHandle } from './grant';
export type { LifetimeProps } from './lifetime';
export type { NetworkPeer } from './network';
export { type Images, Platform, type PlatformProps, type VaultProps } from './platform';
export type { AccessReport } from './report-format';
export { SecretInput, type SecretInputOptions } from './secret-input';
export type { Target } from './target';
