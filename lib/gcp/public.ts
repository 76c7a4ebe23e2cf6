export { GcpProject, type GcpProjectProps, type GcpRule, type GcpVaultIdentity } from './project';
export type { AccessTokenOptions, GcpServiceAccount, GcpServiceAccountProps } from './service-account';
