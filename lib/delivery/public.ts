export type { Delivery, Format, GrantOptions } from '../core/grant/grant';
export type { SecretsOperator, VaultAccess } from '../core/grant/pod';
export { springCloudVault } from './spring-cloud-vault';
export { kubernetesSecret, type KubernetesSecretProps } from './operators/kubernetes-secret';
