// `grantline/extend`: what an engine or a delivery is built from. Ours use nothing else of grantline but pure helpers.
export { terraformData } from '../core/cdktf/text';
export { duration, type DurationLike, secondsOf } from '../core/checks/duration';
export { throwError } from '../core/checks/findings';
export { host, url } from '../core/checks/addresses';
export {
  type Check,
  flag,
  listOf,
  matching,
  object,
  oneOf,
  optional,
  port,
  type Shape,
  text,
} from '../core/checks/props';
export { tidyCopy } from '../core/checks/tidy';
export type { Declaration } from '../core/constructs/declaration';
export { type DestroyProps, EXISTING, type Ownership, protection } from '../core/constructs/ownership';
export type { Platform } from '../core/constructs/platform';
export { addResource } from '../core/constructs/resources';
export { type SecretInput, secretInput, type SecretUse } from '../core/constructs/secret-input';
export { addGrant, checkGrant } from '../core/grant/add-grant';
export type {
  CredentialGrant,
  Delivery,
  Grant,
  Grantee,
  GrantHandle,
  GrantMechanism,
  GrantOptions,
  Grantor,
  GrantRecord,
  GrantSpec,
  GrantTerms,
  ViaConnection,
  ViaCredential,
  ViaToken,
  ViaVaultApi,
} from '../core/grant/grant';
export { type GranteeBase, granteesOf } from '../core/grant/grantee';
export type {
  PodContext,
  PodIdentity,
  PodLogin,
  PodPatch,
  PodPrincipal,
  SecretsOperator,
  VaultAccess,
} from '../core/grant/pod';
export type { Source } from '../core/util/source';
export type {
  ConnectionUrl,
  Credential,
  Field,
  Lease,
  NativeForm,
  NativeServer,
  ProjectedToken,
} from '../core/model/credential';
export type { Lifetime } from '../core/model/lifetime';
export type { Manifest } from '../core/model/manifest';
export type { Destination } from '../core/model/network';
export type { Capability, VaultRule } from '../core/model/rules';
export { takeOver } from '../core/state/moves';
export { dependOn, type TerraformBlock } from '../core/synth/ordering';
export type { ManualStep } from '../core/synth/program';
export { addError, addManualStep, addRisk, addWarning, checkAtSynth, singletonOf } from '../core/synth/record';
export { helperContainer, kubeletText, loginVolume, memoryVolume, sidecar } from '../delivery/containers';
export { baseNameOf, refuseGrant } from '../delivery/handle';
export { leaseRules } from '../vault/leases';
export { allowDeployers } from '../vault/deployer-needs';
export type {
  AccessPart,
  CredentialEngine,
  IssuerProps,
  LeaseOptions,
  RoleAccess,
  Service,
} from '../vault/secrets/credential-engine';
export { Database, type DatabaseProps, type DatabaseShape } from '../vault/secrets/database';
export type { DatabaseLevel, Dialect, Statements } from '../vault/secrets/dialect';
export {
  Engine,
  type EngineData,
  type EngineProps,
  type EngineShape,
  type ExistingData,
  type FormerEngine,
} from '../vault/secrets/engine';
export { ExistingMount, type ExistingMountProps, type MountKind } from '../vault/secrets/existing';
export { type EngineRole, Issuer } from '../vault/secrets/issuer';
export { resendWith, sendSecret } from '../vault/secrets/writes';
