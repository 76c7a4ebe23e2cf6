export { Cassandra, type CassandraProps, type CassandraTls } from './cassandra';
export { Consul, type ConsulKeyOptions, type ConsulProps } from './consul';
export type { DatabaseAdmin, DatabaseLogin, StaticUserProps } from './database';
export type { Statements } from './dialect';
export type { ExistingMount, ExistingMountProps } from './existing';
export { FerretDb, type FerretDbProps } from './ferretdb';
export {
  type ExistingSecretProps,
  type GeneratedSecretProps,
  type KvFolder,
  type KvSecret,
  KvStore,
  type KvStoreProps,
} from './kv';
export { MongoDb, type MongoDbProps } from './mongodb';
export { MySql, type MySqlProps } from './mysql';
export { Postgres, type PostgresProps, type PostgresTls } from './postgres';
export {
  type BrokerOwnerOptions,
  type ConsumeOptions,
  type PublishOptions,
  RabbitMq,
  type RabbitMqAdmin,
  type RabbitMqProps,
} from './rabbitmq';
export { VaultPath, type VaultPathProps } from './raw-path';
export type { ServerTls } from './tls';
export { type ExistingSigningKeyProps, type SigningAlgorithm, SigningKey, type SigningKeyProps } from './transit';
