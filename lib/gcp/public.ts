export type { AccessTokenOptions, GcpServiceAccountProps } from './account-props';
export { GcpProject, type GcpProjectProps, type GcpServiceAccount, type GcpVaultIdentity } from './project';
export type { GcpRule } from './vault-accounts';
