/** The ways in which a deployment differs from its report. docs/verify.md explains each. */
export const CAUSES = [
  'service-account-missing',
  'auth-mount-missing',
  'role-missing',
  'role-audience',
  'role-binding',
  'role-lifetime',
  'extra-role',
  'extra-policy',
  'policy-missing',
  'policy-wider',
  'policy-narrower',
  'reviewer-unbound',
  'reviewer-missing',
  'login-refused',
  'credential-refused',
  'issuer-missing',
  'issuer-expiring',
  'token-left',
  'object-missing',
  'object-wider',
  'object-narrower',
  'extra-object',
] as const;

export interface Drift {
  readonly cause: (typeof CAUSES)[number];
  readonly problem: string;
}

/** A list of strings in a server's answer, where nothing, null and one string also occur. */
export function strings(value: unknown): string[] {
  return [value].flat().filter((each): each is string => typeof each === 'string' && each !== '');
}

export function quoted(values: readonly string[]): string {
  return values.map((value) => JSON.stringify(value)).join(', ') || 'none';
}
