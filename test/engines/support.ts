import { rootCertificates } from 'node:tls';
import { findingsOf, type inspect } from '../support/fixture';

export type Output = ReturnType<typeof inspect>;

/** Any real certificate. */
export const ca = rootCertificates[0]!;

export const rulesOf = (action: () => unknown): string[] => findingsOf(action).map(({ rule }) => rule);

export const openFindings = (output: Output): string[] =>
  output.access.findings.filter(({ acknowledged }) => !acknowledged).map(({ rule }) => rule);

/** The connection of the database `orders`. */
export const connectionOf = (output: Output, block: string): any =>
  output.resource('vault_database_secrets_mount.prod_orders')[block][0];

/** The one resource of a type. */
export function only(output: Output, type: string): any {
  const found = Object.values(output.resources(type));
  expect(found).toHaveLength(1);
  return found[0];
}

/** What the first grantee's policy allows in the platform's engines. */
export function allowed(output: Output): Record<string, readonly string[]> {
  const rules = output.access.grantees[0]!.vault!.rules.filter(({ path }) => path.startsWith('prod/'));
  return Object.fromEntries(rules.map(({ path, capabilities }) => [path, capabilities]));
}
