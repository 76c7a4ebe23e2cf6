import { serviceAccountUser } from '../../core/model/names';
import type { KubernetesDetails, VaultDetails } from '../../core/report/format';
import { formatSeconds } from '../../core/util/seconds';
import { describeLifetime } from '../words';
import { type Drift, quoted, strings } from './drift';
import type { Reply } from './vault';

export type LoginRole = Reply['data'];

/** Where each auth method keeps its roles. LDAP has none. */
const ROLE_FOLDERS = new Map([
  ['kubernetes', 'role'],
  ['jwt', 'role'],
  ['oidc', 'role'],
  ['approle', 'role'],
  ['cert', 'certs'],
]);

export function roleFolder({ method, mount }: VaultDetails['login']): string | undefined {
  return ROLE_FOLDERS.has(method) ? `auth/${mount}/${ROLE_FOLDERS.get(method)}` : undefined;
}

export function userOf({ namespace, serviceAccount }: KubernetesDetails): string {
  return serviceAccountUser(namespace, serviceAccount);
}

export function policiesOf(role: LoginRole): string[] {
  return [...new Set([...strings(role.token_policies), ...(role.token_no_default_policy ? [] : ['default'])])];
}

/** Vault's bindings know `*` at either end. */
function matchesAny(patterns: unknown, name: string): boolean {
  return strings(patterns).some((pattern) => {
    const core = pattern.replace(/^\*|\*$/g, '');
    const [before, after] = [pattern.startsWith('*'), pattern.endsWith('*')];
    return before && after
      ? name.includes(core)
      : before
        ? name.endsWith(core)
        : after
          ? name.startsWith(core)
          : name === core;
  });
}

/** Whether a role may let this ServiceAccount in. Selectors and claims are not evaluated, and so may. */
export function mayAdmit(role: LoginRole, account: KubernetesDetails): boolean {
  if (!('bound_service_account_names' in role)) return !role.bound_subject || role.bound_subject === userOf(account);
  const inNamespace = matchesAny(role.bound_service_account_namespaces, account.namespace);
  return (
    matchesAny(role.bound_service_account_names, account.serviceAccount) &&
    (inNamespace || Boolean(role.bound_service_account_namespace_selector))
  );
}

function checkBinding(name: string, role: LoginRole, { login }: VaultDetails, account: KubernetesDetails): Drift[] {
  const fields: Record<string, string | undefined> =
    login.method === 'jwt'
      ? { bound_subject: userOf(account) }
      : {
          bound_service_account_names: account.serviceAccount,
          bound_service_account_namespaces: account.namespace,
          bound_service_account_namespace_selector: undefined,
        };
  const drift = Object.entries(fields).flatMap(([field, value]): Drift[] => {
    const [actual, declared] = [quoted(strings(role[field])), quoted(strings(value))];
    return actual === declared
      ? []
      : [{ cause: 'role-binding', problem: `${name} has ${field} ${actual}, not ${declared}` }];
  });
  const audiences = strings(login.method === 'jwt' ? role.bound_audiences : role.audience);
  if (quoted(audiences) === quoted(strings(login.audience))) return drift;
  const effect = login.method === 'jwt' ? "refuses the workload's token" : 'takes tokens that were meant for others';
  const actual = audiences.length > 0 ? `the audience ${quoted(audiences)}` : `no audience, and so ${effect}`;
  return [...drift, { cause: 'role-audience', problem: `${name} has ${actual}; it should be "${login.audience}"` }];
}

function checkLifetime(name: string, role: LoginRole, { token }: VaultDetails): Drift[] {
  const seconds = (field: string): number => Number(role[field] ?? 0);
  const ttl = seconds('token_period') || seconds('token_ttl');
  // A periodic token heeds only the explicit maximum.
  const maxTtl = seconds('token_explicit_max_ttl') || (seconds('token_period') ? 0 : seconds('token_max_ttl'));
  if (ttl === token.ttl && maxTtl === token.maxTtl) return [];
  const actual = maxTtl ? describeLifetime({ ttl, maxTtl }) : `${formatSeconds(ttl)}, with no maximum of their own`;
  return [
    { cause: 'role-lifetime', problem: `${name} gives tokens for ${actual}, not for ${describeLifetime(token)}` },
  ];
}

/** Whom the role admits, and for how long. `name` stands for it in messages. */
export function checkRole(name: string, role: LoginRole, vault: VaultDetails, kubernetes?: KubernetesDetails): Drift[] {
  return [...(kubernetes ? checkBinding(name, role, vault, kubernetes) : []), ...checkLifetime(name, role, vault)];
}
