export type { Delivery, Format, GrantOptions } from '../core/grant/grant';
export type { VaultAccess } from '../core/grant/pod';
export { springCloudVault } from './spring-cloud-vault';
