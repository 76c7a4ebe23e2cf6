export { AwsAccount } from './account';
export type {
  AwsAccountProps,
  AwsRule,
  ExistingBoundary,
  FixedBoundary,
  ProviderSettings,
  Quotas,
  VaultEndpoints,
  VaultIdentity,
} from './account-props';
export { Bucket, type BucketGrantOptions, type BucketProps, type HomesOptions } from './bucket';
export type { CredentialOptions, CredentialType } from './credentials';
export { DominoImport, type DominoImportProps } from './domino';
export type { ExistingEncryptedProps } from './encrypted';
export { Key, type KeyProps } from './key';
export { KmsSeal, type KmsSealProps, type SealIdentity } from './kms-seal';
export { Queue, type QueueProps } from './queue';
export type { ExistingProps } from './resource';
export { type AssumeOptions, type ExistingRoleProps, Role } from './role';
export { Secret, type SecretProps } from './secret';
export type { Conditions, Statement } from './statements';
export { Table, type TableAttribute, type TableProps } from './table';
export { Topic, type TopicProps } from './topic';
export { importVkccServiceAccounts, type VkccImportProps } from './vkcc/annotations';
export { readVkccConfig, type VkccConfig } from './vkcc/config';
export { vkccSidecar, type VkccSidecarOptions } from './vkcc/sidecar';
