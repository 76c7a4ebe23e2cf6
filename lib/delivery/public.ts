export type { Delivery, Format, GrantOptions, VaultAccess } from '../core/delivery';
export { springCloudVault } from './spring-cloud-vault';
