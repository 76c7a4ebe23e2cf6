export type { DatabaseAdmin } from './database';
export { type ExistingSecretProps, type KvFolder, type KvSecret, KvStore, type KvStoreProps } from './kv';
export { Postgres, type PostgresProps, type PostgresTls } from './postgres';
