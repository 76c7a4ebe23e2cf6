export type { DurationLike } from './checks/duration';
export { type Acknowledgement, type Finding, GrantlineError, type Severity } from './checks/findings';
export type { DeclarationProps } from './constructs/declaration';
export type { DestroyProps, TakeOverProps } from './constructs/ownership';
export {
  type Images,
  Platform,
  type PlatformMemberProps,
  type PlatformProps,
  type Plugin,
  type VaultProps,
} from './constructs/platform';
export { SecretInput, type SecretInputOptions } from './constructs/secret-input';
export type { Grantee, GrantHandle } from './grant/grant';
export type { Lease } from './model/credential';
export type { Lifetime, LifetimeProps } from './model/lifetime';
export type { NetworkPeer, NetworkProps } from './model/network';
export type { Capability, VaultRule } from './model/rules';
export type { ServerKind } from './model/server';
export type { Target } from './model/target';
export type {
  AccessReport,
  GranteeDetails,
  Json,
  JsonObject,
  KubernetesDetails,
  ReportedGrant,
  ReportedGrantee,
  ReportedObject,
  ReportedPlatform,
  VaultDetails,
} from './report/format';
