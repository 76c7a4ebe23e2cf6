export { Consul, type ConsulKeyOptions, type ConsulProps, type ConsulRights } from './consul';
export { Cassandra, type CassandraProps, type CassandraTls } from './database/cassandra';
export { FerretDb, type FerretDbProps } from './database/ferretdb';
export { type MongoCompatible, MongoDb, type MongoDbProps } from './database/mongodb';
export { MySql, type MySqlProps } from './database/mysql';
export { Postgres, type PostgresProps, type PostgresTls } from './database/postgres';
export { Valkey, type ValkeyGrantOptions, type ValkeyProps } from './database/valkey';
export {
  type ExistingSecretProps,
  type GeneratedSecretProps,
  type KvEntry,
  type KvFolder,
  type KvSecret,
  KvStore,
  type KvStoreProps,
} from './kv';
export { CertificateAuthority, type CertificateAuthorityProps } from './pki/authority';
export type {
  CertificateOptions,
  CertificateProps,
  ExistingCertificateAuthorityProps,
  IssuersProps,
} from './pki/props';
export {
  type BrokerOwnerOptions,
  type ConsumeOptions,
  type PublishOptions,
  RabbitMq,
  type RabbitMqAdmin,
  type RabbitMqPermissions,
  type RabbitMqProps,
} from './rabbitmq';
export type { ServerTls, TlsMode } from './tls';
export { type ExistingSigningKeyProps, type SigningAlgorithm, SigningKey, type SigningKeyProps } from './transit';
