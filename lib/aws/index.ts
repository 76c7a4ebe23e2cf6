export { AwsAccount, type AwsAccountProps, type VaultRoleIdentity } from './account';
export { Bucket, type BucketGrantOptions, type BucketProps } from './bucket';
