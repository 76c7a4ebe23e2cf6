export { type Acknowledgement, type Finding, GrantlineError } from './checks/findings';
export { type Images, Platform, type PlatformProps, type VaultProps } from './constructs/platform';
export { SecretInput, type SecretInputOptions } from './constructs/secret-input';
export type { Grantee, GrantHandle } from './grant/grant';
export type { LifetimeProps } from './model/lifetime';
export type { NetworkPeer } from './model/network';
export type { Target } from './model/target';
export type { AccessReport } from './report/format';
