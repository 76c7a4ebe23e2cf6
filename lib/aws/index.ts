export { AwsAccount } from './account/account';
export type { Permissions } from './account/build';
export type { AwsMount } from './account/context';
export type { CredentialOptions } from './account/credentials';
export type {
  AwsAccountProps,
  AwsRule,
  CredentialType,
  ExistingBoundary,
  FixedBoundary,
  ProviderSettings,
  Quotas,
  VaultEndpoints,
  VaultIdentity,
} from './account/props';
export { DominoImport, type DominoImportProps } from './migrate/domino';
export { importVkccServiceAccounts, type VkccImportProps } from './migrate/vkcc/annotations';
export { readVkccConfig, type VkccConfig } from './migrate/vkcc/config';
export { vkccSidecar, type VkccSidecarOptions } from './migrate/vkcc/sidecar';
export type { Arn } from './policy/arns';
export type { Conditions, Statement } from './policy/statements';
export { Bucket, type BucketGrantOptions, type BucketProps, type HomesOptions } from './resources/bucket';
export type { EncryptedProps, EncryptedResource, ExistingEncryptedProps, KeyChoice } from './resources/encrypted';
export { Key, type KeyGrantOptions, type KeyProps } from './resources/key';
export { type DeadLetterQueue, Queue, type QueueProps } from './resources/queue';
export {
  AwsResource,
  type AwsResourceProps,
  type ExistingProps,
  type FormerAwsResource,
  type ResourceKind,
} from './resources/resource';
export { type AssumeOptions, type ExistingRoleProps, Role } from './resources/role';
export { Secret, type SecretProps } from './resources/secret';
export { Table, type TableAttribute, type TableProps } from './resources/table';
export { Topic, type TopicProps } from './resources/topic';
export { KmsSeal, type KmsSealProps, type SealIdentity } from './seal/kms-seal';
export type { SubscriptionOptions } from './subscriptions/options';
