export { VaultPath, type VaultPathProps } from '../vault/raw-path';
export type { DatabaseAdmin, DatabaseLogin, StaticUserProps } from '../vault/secrets/database';
export type { Statements } from '../vault/secrets/dialect';
export type { ExistingMount, ExistingMountProps } from '../vault/secrets/existing';
export { Consul, type ConsulKeyOptions, type ConsulProps } from './consul';
export { Cassandra, type CassandraProps, type CassandraTls } from './database/cassandra';
export { FerretDb, type FerretDbProps } from './database/ferretdb';
export { MongoDb, type MongoDbProps } from './database/mongodb';
export { MySql, type MySqlProps } from './database/mysql';
export { Postgres, type PostgresProps, type PostgresTls } from './database/postgres';
export {
  type ExistingSecretProps,
  type GeneratedSecretProps,
  type KvFolder,
  type KvSecret,
  KvStore,
  type KvStoreProps,
} from './kv';
export {
  type BrokerOwnerOptions,
  type ConsumeOptions,
  type PublishOptions,
  RabbitMq,
  type RabbitMqAdmin,
  type RabbitMqProps,
} from './rabbitmq';
export type { ServerTls } from './tls';
export { type ExistingSigningKeyProps, type SigningAlgorithm, SigningKey, type SigningKeyProps } from './transit';
