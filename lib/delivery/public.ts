export type { Delivery, Format, GrantOptions, VaultAccess } from '../core/grant/pod';
export { springCloudVault } from './spring-cloud-vault';
