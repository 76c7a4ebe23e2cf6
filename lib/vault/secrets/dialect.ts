import type { SecretInput } from '../../core/constructs/secret-input';
import type { Service } from './credential-engine';

/** Each level includes those before it. */
export type DatabaseLevel = 'read' | 'read-write' | 'owner';

export const RANKS: Readonly<Record<DatabaseLevel, number>> = { read: 1, 'read-write': 2, owner: 3 };

/** What Vault runs in the database, with its own `{{placeholders}}`. */
export interface Statements {
  readonly creation: readonly string[];
  /** Needed everywhere but in MongoDB, where it follows from `creation`. */
  readonly revocation?: readonly string[];
  /** @default Vault's own, which in Postgres move the user's `VALID UNTIL` */
  readonly renewal?: readonly string[];
}

/** What sets one kind of database apart. */
export interface Dialect extends Pick<Service, 'kind' | 'port' | 'constants' | 'url' | 'limits' | 'caveat'> {
  /** The block of `vault_database_secrets_mount`: `postgresql`. */
  readonly block: string;
  /** That block's arguments in Terraform's spelling, unescaped, without name, roles and admin. */
  readonly connection: Readonly<Record<string, unknown>>;
  /** Settings that the provider does not send when they turn `false`. A second request sends them, and verifies. */
  readonly unsent?: Readonly<Record<string, unknown>>;
  /**
   * The block's arguments for the admin's password.
   * @default `password_wo` and its version
   */
  passwordArguments?(password: SecretInput, needed: 'always' | 'once'): Readonly<Record<string, unknown>>;
  /** Runs before every revocation, a custom role's too. It shuts the login, so that nothing which fails later leaves it open. */
  readonly lockOut?: readonly string[];
  /** Throws for a level that the server cannot enforce. */
  statements(level: DatabaseLevel): Statements;
  /** Checks a user's own statements, and completes them. */
  custom(statements: Statements): Statements;
}
