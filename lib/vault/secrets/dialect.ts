import type { IConstruct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { all, type Check, known, matching, show } from '../../core/checks/props';
import type { SecretInput } from '../../core/constructs/secret-input';
import type { Service } from './issuer';

/** Each level includes those before it. */
export const LEVELS = ['read', 'read-write', 'owner'] as const;
export type DatabaseLevel = (typeof LEVELS)[number];

/** What Vault runs in the database, with its own `{{placeholders}}`. */
export interface Statements {
  readonly creation: readonly string[];
  /** Needed everywhere but in MongoDB, where it follows from `creation`. */
  readonly revocation?: readonly string[];
  /** @default Vault's own, which in Postgres move the user's `VALID UNTIL` */
  readonly renewal?: readonly string[];
}

/** What sets one kind of database apart. */
export interface Dialect extends Pick<Service, 'kind' | 'port' | 'constants' | 'url' | 'limits'> {
  /** The block of `vault_database_secrets_mount`: `postgresql`. */
  readonly block: string;
  /** That block's arguments in Terraform's spelling, unescaped, without name, roles and admin. */
  readonly connection: Readonly<Record<string, unknown>>;
  /**
   * The block's arguments for the admin's password.
   * @default `password_wo` and its version
   */
  passwordArguments?(password: SecretInput, needed: 'always' | 'once'): Readonly<Record<string, unknown>>;
  /** Throws for a level that the server cannot enforce. */
  statements(level: DatabaseLevel): Statements;
  /** Checks a user's own statements, and completes them. */
  custom(statements: Statements): Statements;
}

/**
 * Names users `v_<role>_<random>` within `limit`. Vault's default pastes in the login's display name,
 * which its owner chooses, and cuts the random part off a long name.
 */
export function usernameTemplate(limit: number, random: number = 20): string {
  const role = limit - random - 'v__'.length;
  return `{{ printf "v_%s_%s" (.RoleName | truncate ${role}) (random ${random} | lowercase) }}`;
}

/** Vault pastes these names into statements and URLs as they are, or escapes them in a way that is never undone. */
export const plainUsername: Check = all(
  known,
  matching('a user name of letters, digits, "_", "-" and ".": Vault cannot escape others here', /^[\w.-]+$/),
);

/** For the dialects whose statements are text. `names` are the placeholders for the user's name. */
export function checkTextStatements(
  scope: IConstruct,
  statements: Statements,
  names: readonly string[],
  others: readonly string[] = [],
): Statements {
  const filled = { creation: [...names, 'password', ...others], revocation: names, renewal: [...names, ...others] };
  const spelled = (words: readonly string[]): string[] => words.map((word) => `{{${word}}}`);
  if (!statements.revocation) {
    const fix = "give statements that drop the user: Vault's default fits only Vault's own examples";
    throwError(scope, 'invalid-statement', 'revocation is missing', fix);
  }
  for (const step of ['creation', 'revocation', 'renewal'] as const) {
    if (!statements[step]) continue;
    const used: string[] = statements[step].join('\n').match(/\{\{\s*\.?\w+\s*\}\}/g) ?? [];
    const unknown = used.find((each) => !spelled(filled[step]).includes(each));
    if (unknown) {
      const problem = `${step} holds ${show(unknown)}, which Vault would send as it is`;
      throwError(scope, 'invalid-statement', problem, `use ${spelled(filled[step]).join(', ')}`);
    }
    for (const choices of step === 'creation' ? [spelled(names), spelled(['password'])] : [spelled(names)]) {
      if (choices.some((choice) => used.includes(choice))) continue;
      throwError(
        scope,
        'invalid-statement',
        `${step} never uses ${choices[0]}`,
        'put it where Vault fills in its own value',
      );
    }
  }
  return statements;
}
