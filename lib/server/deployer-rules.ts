// What Terraform's Vault provider asks of Vault for each type of resource.
import type { Capability, VaultRule } from '../core/model/rules';

const WRITE: readonly Capability[] = ['create', 'update', 'delete'];
const MANAGE: readonly Capability[] = [...WRITE, 'read'];

/** In a path, `{name}` stands for the resource's argument of that name. */
type Needs = Readonly<Record<string, readonly Capability[]>>;
/** By type, without `vault_`. That of a data source starts with `data.`. */
type Table = readonly (readonly [RegExp, Needs])[];

/** Mounts and what is in them. The paths stop short of those that read a secret or issue a credential. */
const MOUNTED: Table = [
  [
    /^(mount|database_secrets_mount|[a-z]+_secret_backend)$/,
    {
      'sys/mounts/{path}': MANAGE,
      'sys/mounts/{path}/tune': ['read', 'update'],
      '{path}/config': [...MANAGE, 'list'],
      '{path}/config/*': [...MANAGE, 'list'],
    },
  ],
  [
    /^([a-z]+_)?auth_backend$/,
    {
      'sys/auth/{path}': [...MANAGE, 'sudo'],
      'sys/auth/{path}/tune': ['read', 'update', 'sudo'],
      'sys/mounts/auth/{path}': ['read'],
      'sys/mounts/auth/{path}/tune': ['read', 'update', 'sudo'],
      'auth/{path}/*': [...MANAGE, 'list'],
    },
  ],
  [/^data\.auth_backend$/, { 'sys/mounts/auth/{path}': ['read'] }],
  [/^[a-z]+_auth_backend_(?!login$)/, { 'auth/{backend}/*': [...MANAGE, 'list'] }],
  [/^database_secret_backend_connection$/, { '{backend}/config/*': MANAGE }],
  [/^[a-z]+_secret_backend_role$/, { '{backend}/roles/+': MANAGE }],
  [/^(database|aws)_secret_backend_static_role$/, { '{backend}/static-roles/+': MANAGE }],
  [/^gcp_secret_roleset$/, { '{backend}/roleset/+': MANAGE }],

  [/^gcp_secret_static_account$/, { '{backend}/static-account/+': MANAGE }],
  [/^gcp_secret_impersonated_account$/, { '{backend}/impersonated-account/+': MANAGE }],
  [/^transit_secret_backend_key$/, { '{backend}/keys/+': MANAGE, '{backend}/keys/+/config': ['update'] }],
  [/^kv_secret_v2$/, { '{mount}/data/{name}': WRITE, '{mount}/metadata/{name}': ['create', 'read', 'update'] }],
  [/^kv_secret_backend_v2$/, { '{mount}/config': MANAGE }],
];

const POLICIES: Table = [
  [/^policy$/, { 'sys/policies/acl/{name}': MANAGE }],
  [/^password_policy$/, { 'sys/policies/password/{name}': MANAGE }],
];

function identity(kind: string): Needs {
  return { [`identity/${kind}`]: ['create', 'update'], [`identity/${kind}/*`]: [...MANAGE, 'list'] };
}

/** What cannot be confined to the platform's name. Identities are addressed by ids that Vault picks. */
const GLOBAL: Table = [
  [/^identity_group(_policies|_member_(entity|group)_ids)?$/, identity('group')],
  [/^identity_group_alias$/, identity('group-alias')],
  [/^identity_entity(_policies)?$/, identity('entity')],
  [/^identity_entity_alias$/, { ...identity('entity-alias'), 'identity/lookup/entity': ['update'] }],
  [/^namespace$/, { 'sys/namespaces/{path}': [...MANAGE, 'patch'] }],
];

const KNOWN: Table = [...MOUNTED, ...POLICIES, ...GLOBAL];

/** A resource's arguments as plain text. One that is missing, or that only Terraform knows, is `undefined`. */
export type Arguments = (name: string) => string | undefined;

function needsOf(type: string, argument: Arguments): Needs | undefined {
  const readsBack = argument('disable_read') !== 'true';
  if (type === 'generic_endpoint') return { '{path}': readsBack ? MANAGE : WRITE };
  const needs = KNOWN.find(([pattern]) => pattern.test(type))?.[1];
  if (type !== 'kv_secret_v2') return needs;
  return {
    ...needs,
    ...(readsBack && { '{mount}/data/{name}': MANAGE }),
    ...(argument('delete_all_versions') === 'true' && { '{mount}/metadata/{name}': MANAGE }),
  };
}

function toRules(needs: Needs, value: (name: string) => string): VaultRule[] {
  return Object.entries(needs).map(([path, capabilities]) => ({
    path: path.replace(/\{(\w+)\}/g, (_match, name: string) => value(name)),
    capabilities,
  }));
}

/** The rules that one resource needs, or why they cannot be told. */
export function rulesFor(type: string, argument: Arguments): VaultRule[] | { readonly unknown: string } {
  const needs = needsOf(type.replace('vault_', ''), argument);
  if (!needs) return { unknown: 'grantline does not know which Vault paths that type needs' };
  const missing = new Set<string>();
  const plain = (name: string): string => {
    const value = argument(name);
    if (value === undefined) missing.add(name);
    return value?.replace(/^\/+|\/+$/g, '') ?? '';
  };
  const namespace = argument('namespace') === '' ? '' : `${plain('namespace')}/`;
  const rules = toRules(needs, plain).map((rule) => ({ ...rule, path: namespace + rule.path }));
  return missing.size > 0 ? { unknown: `its ${[...missing].join(' and ')} is not given as plain text` } : rules;
}

/**
 * The rules for whatever could be declared under the platform's name. They do not change with the program,
 * so any stack can add or remove such a thing without regard to when the policy is deployed.
 */
export function standingRules(platform: string): VaultRule[] {
  return [
    ...MOUNTED.flatMap(([, needs]) => toRules(needs, (name) => (name === 'name' ? '*' : `${platform}/+`))),
    ...POLICIES.flatMap(([, needs]) => toRules(needs, () => `${platform}_*`)),
    { path: `${platform}/+/rotate-root/+`, capabilities: WRITE },
    // The provider works with a child of the token that it is given.
    { path: 'auth/token/create', capabilities: ['update'] },
    // A mount whose path changes is moved.
    { path: 'sys/remount', capabilities: ['update', 'sudo'] },
    { path: 'sys/remount/status/+', capabilities: ['read'] },
  ];
}
