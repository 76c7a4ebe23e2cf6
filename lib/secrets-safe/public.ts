export type { SecretsSafeGrantOptions } from './agent';
export { SecretsSafe, type SecretsSafeProps, type SecretsSafeScope } from './secrets-safe';
