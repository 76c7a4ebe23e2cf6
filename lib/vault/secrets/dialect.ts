import type { SecretInput } from '../../core/constructs/secret-input';
import type { Service } from './credential-engine';

/** Each level includes those before it. */
export type DatabaseLevel = 'read' | 'read-write' | 'owner';

export const RANKS: Readonly<Record<DatabaseLevel, number>> = { read: 1, 'read-write': 2, owner: 3 };

/** What Vault runs in the database, with its own `{{placeholders}}`. */
export interface Statements {
  readonly creation: readonly string[];
  /** The statements that drop a user. Required, except in MongoDB, where they follow from `creation`. */
  readonly revocation?: readonly string[];
  /** @default Vault's own, which in Postgres move the user's `VALID UNTIL` */
  readonly renewal?: readonly string[];
}

/** The connection settings and statements that are specific to one kind of database. */
export interface Dialect extends Pick<Service, 'kind' | 'port' | 'constants' | 'url' | 'limits' | 'caveat'> {
  /** The block of `vault_database_secrets_mount`: `postgresql`. */
  readonly block: string;
  /** That block's arguments in Terraform's spelling, unescaped, without name, roles and admin. */
  readonly connection: Readonly<Record<string, unknown>>;
  /**
   * Settings that the provider does not send when they change to `false`. A second request sends them, and verifies the
   * connection.
   */
  readonly unsent?: Readonly<Record<string, unknown>>;
  /**
   * The block's arguments for the admin's password.
   * @default `password_wo` and its version
   */
  passwordArguments?(password: SecretInput, needed: 'always' | 'once'): Readonly<Record<string, unknown>>;
  /**
   * Statements that run before every revocation, including that of a custom role. They disable the login, so that it
   * stays disabled if a later statement fails.
   */
  readonly lockOut?: readonly string[];
  /** Throws for a level that the server cannot enforce. */
  statements(level: DatabaseLevel): Statements;
  /** Checks a user's own statements, and completes them. */
  custom(statements: Statements): Statements;
}
