// Reads back what Terraform wrote to Vault: login settings, the engines' roles and connections, and identity groups.
import type { Json, JsonObject, ReportedObject } from '../../core/report/format';
import { objectAt, objectsAt, parseObject, spell, textsAt, without } from '../../core/report/output/json';
import { Redactor, SECRET } from '../../core/report/output/redact';
import { distinct, groupBy, isRecord, sortedEntries } from '../../core/util/collections';
import { limitInSeconds } from '../gate/field-rules';
import { compareFields } from '../gate/fields';
import { driftOf, escaped, isUnknown, missing, ONLY_TERRAFORM_KNOWS, type Tally, type Task } from './deployed';
import { strings } from './drift';
import type { VaultClient } from './vault';

/** Where each type is read. `{backend}` stands for that field. */
const PATHS: readonly (readonly [type: RegExp, path: string])[] = [
  [/^vault_kubernetes_auth_backend_config$/, 'auth/{backend}/config'],
  [/^vault_(jwt|ldap)_auth_backend$/, 'auth/{path}/config'],
  [/^vault_(kubernetes|jwt|approle)_auth_backend_role$/, 'auth/{backend}/role/{role_name}'],
  [/^vault_cert_auth_backend_role$/, 'auth/{backend}/certs/{name}'],
  [/^vault_ldap_auth_backend_group$/, 'auth/{backend}/groups/{groupname}'],
  [/^vault_ldap_auth_backend_user$/, 'auth/{backend}/users/{username}'],
  [/^vault_(database|aws|consul|rabbitmq|pki)_secret_backend_role$/, '{backend}/roles/{name}'],
  [/^vault_database_secret_backend_static_role$/, '{backend}/static-roles/{name}'],
  [/^vault_gcp_secret_static_account$/, '{backend}/static-account/{static_account}'],
  [/^vault_gcp_secret_impersonated_account$/, '{backend}/impersonated-account/{impersonated_account}'],
  [/^vault_database_secrets_mount$/, '{path}/config/{name}'],
  [/^vault_transit_secret_backend_key$/, '{backend}/keys/{name}'],
  [/^vault_identity_group$/, 'identity/group/name/{name}'],
  [/^vault_policy$/, 'sys/policies/acl/{name}'],
];

/** Where the program leaves one of these out, Vault must have nothing in it. */
const EMPTY_UNLESS_DECLARED =
  /^(token_policies|policy_arns|policy_document|role_arns|iam_groups|tags|vhost_topics|consul_\w+s|\w+_identities|bound_(?!claims_type|cidr_list)\w+|\w+_bound_cidrs|jwt_validation_pubkeys|pem_keys|jwks_\w+|oidc_discovery_\w+|groups_claim|claim_mappings|allowed_(?!\w+_template)\w+|\w+_statements|member_\w+_ids|parent_group_ids|groups|certificate)$/;
/** The check of each grantee compares these fields of its login role, and says more about them. */
const OF_GRANTEE = /^(token_(policies|no_default_policy|period|\w*ttl)|bound_service_account_\w+)$/;
const OF_WORKLOAD = /^(audience|bound_audiences|bound_subject)$/;

/** The fields by Vault's names for them. */
function declaredOf({ type, fields }: ReportedObject): JsonObject {
  if (type === 'vault_database_secrets_mount')
    return {
      path: fields.path,
      ...Object.values(fields)
        .map(objectAt)
        .find((block) => block.name),
    };
  if (type !== 'vault_rabbitmq_secret_backend_role') return fields;
  const vhosts = objectsAt(fields.vhost).map(({ host = '', ...rights }) => [spell(host), rights]);
  return { ...fields, vhosts: Object.fromEntries(vhosts) };
}

function pathOf(object: ReportedObject): string | undefined {
  const fields = declaredOf(object);
  const template = PATHS.find(([type]) => type.test(object.type))?.[1];
  return template?.replace(/\{(\w+)\}/g, (_match, key: string) => spell(fields[key] ?? '${unknown}'));
}

/** One spelling for what Terraform and Vault spell differently. Nothing stands for every kind of empty. */
function normal(key: string, value: Json | undefined): Json | undefined {
  if (value === undefined || value === '' || (typeof value === 'object' && Object.keys(value).length === 0))
    return undefined;
  if (/(ttl|period)$/.test(key)) return Number.isFinite(limitInSeconds(value)) ? limitInSeconds(value) : undefined;
  if (key.endsWith('_cidrs')) return distinct(textsAt(value).map((each) => each.replace(/(?<=\.\d+)\/32$|\/128$/, '')));
  if (/^(hosts|tags)$/.test(key)) return distinct(textsAt(value).flatMap((each) => each.split(',')));
  if (key === 'service_identities') return distinct(textsAt(value).map((each) => each.replace(/:$/, '')));
  if (/^(userattr|key_usage)$/.test(key)) return distinct(textsAt(value).map((each) => each.toLowerCase()));
  if (Array.isArray(value)) return key.endsWith('_statements') ? value : distinct(textsAt(value));
  if (!isRecord(value) || 'Statement' in value) return value;
  // The provider splits a claim's value at its commas.
  return Object.fromEntries(
    sortedEntries(value as JsonObject).map(([name, each]) => [
      name,
      key === 'bound_claims' ? textsAt(each).join(',') : normal('', each),
    ]),
  );
}

export class VaultObjects {
  /** By the address of a group, the name of its alias. */
  private readonly aliases: Map<string, Json | undefined>;

  /** `loginRoles` has the paths of the roles that the check of the grantees reads, each with whether it is a workload's. */
  constructor(
    private readonly vault: VaultClient,
    private readonly tally: Tally,
    private readonly all: readonly ReportedObject[],
    private readonly loginRoles: ReadonlyMap<string, boolean>,
  ) {
    const aliases = all.filter(({ type }) => type === 'vault_identity_group_alias');
    this.aliases = new Map(
      aliases.map(({ fields }) => [/\.([\w-]+)\.id\}$/.exec(spell(fields.canonical_id ?? ''))?.[1] ?? '', fields.name]),
    );
  }

  static reads({ type }: ReportedObject): boolean {
    return type === 'vault_identity_group_alias' || PATHS.some(([pattern]) => pattern.test(type));
  }

  tasks(selected: readonly ReportedObject[]): Task[] {
    const readable = selected.filter((each) => pathOf(each) !== undefined);
    const folders = groupBy(
      readable.filter((each) => this.isInOwnFolder(each)),
      (each) => pathOf(each)!.replace(/\/[^/]*$/, ''),
    );
    const groups = readable.filter(({ type }) => type === 'vault_identity_group');
    return [
      ...readable.map((each) => () => this.tally.attempt(each.type, () => this.check(each))),
      ...[...folders].map(
        ([folder, [first]]) =>
          () =>
            this.tally.attempt(`other roles in ${folder}`, () => this.findOthers(folder, first)),
      ),
      ...groups.slice(0, 1).map(() => () => this.tally.attempt('other identity groups', () => this.findGroups())),
    ];
  }

  /** Whether it is a role in a mount that the program owns. Other roles for a cluster's pods are judged by whom they admit. */
  private isInOwnFolder(role: ReportedObject): boolean {
    const path = pathOf(role)!;
    return (
      /_(role|group|user|account)$/.test(role.type) &&
      !isUnknown(path) &&
      !this.loginRoles.get(path) &&
      Boolean(this.mountOf(role))
    );
  }

  private mounts?: Map<string, ReportedObject>;

  private mountOf({ type, fields }: ReportedObject): ReportedObject | undefined {
    const key = (kind: string, path: Json | undefined): string => `${kind.includes('auth_backend')} ${path}`;
    this.mounts ??= new Map(
      this.all
        .filter((each) => /(_mount|_backend)$/.test(each.type))
        .map((each) => [key(each.type, each.fields.path), each]),
    );
    return this.mounts.get(key(type, fields.backend));
  }

  private async check(object: ReportedObject): Promise<void> {
    const { type, name } = object;
    const path = pathOf(object)!;
    if (isUnknown(path) || object.fields.namespace)
      return this.tally.skip(type, isUnknown(path) ? ONLY_TERRAFORM_KNOWS : 'it names a Vault namespace of its own');
    const answer = await this.vault.inspectIfAllowed(path);
    const isWorkloads = this.loginRoles.get(path);
    if (!answer) return this.tally.add(object, isWorkloads === undefined ? missing(path) : []);

    const { connection_details: details, alias, ...rest } = answer;
    const given = { ...rest, ...(isRecord(details) && details), alias: isRecord(alias) ? alias.name : undefined };
    const live = new Redactor().copy(escaped({ ...given, policy_document: parseObject(answer.policy_document) }), true);
    const declared: JsonObject = {
      ...declaredOf(object),
      alias: type === 'vault_identity_group' ? this.aliases.get(name) : undefined,
    };
    // The fields that address it are not in the answer, or have another meaning there.
    const keys = Object.keys({ ...without(declared, /^(path|name|backend|provider)$/), ...live }).filter((key) => {
      if (isWorkloads !== undefined && (OF_GRANTEE.test(key) || (isWorkloads && OF_WORKLOAD.test(key)))) return false;
      // Vault fills an external group as its members log in.
      if (key === 'member_entity_ids' && declared.type === 'external') return false;
      if (declared[key] === undefined) return EMPTY_UNLESS_DECLARED.test(key);
      if (isUnknown(declared[key])) return void this.tally.skip(`${key} of ${type}`, ONLY_TERRAFORM_KNOWS);
      if (key === 'path' || key === 'name' || spell(declared[key]).startsWith(SECRET)) return false;
      // Vault leaves some lists out when they are empty, and never returns some settings.
      return key in answer || key in live || EMPTY_UNLESS_DECLARED.test(key) || /^(alias|policies|vhosts)$/.test(key);
    });
    const side = (fields: JsonObject): JsonObject =>
      Object.fromEntries(keys.map((key) => [key, normal(key, fields[key])]));
    this.tally.add(object, driftOf(path, compareFields(type, side(declared), side(live))));
  }

  private async findOthers(folder: string, sample: ReportedObject): Promise<void> {
    const declared = new Set(this.all.filter(({ type }) => type === sample.type).map(pathOf));
    const names = strings((await this.vault.inspectIfAllowed(folder, 'LIST'))?.keys);
    for (const path of names.map((name) => `${folder}/${name}`).filter((each) => !declared.has(each))) {
      const { owner } = this.mountOf(sample)!;
      this.tally.add({ owner, type: sample.type, name: path }, [
        { cause: 'extra-object', problem: `${path} is not in the report` },
      ]);
    }
  }

  /** Anyone's group can hand out one of the program's policies. */
  private async findGroups(): Promise<void> {
    const named = (type: string) =>
      new Map(this.all.filter((each) => each.type === type).map((each) => [each.fields.name, each]));
    const [groups, policies] = [named('vault_identity_group'), named('vault_policy')];
    for (const name of strings((await this.vault.inspectIfAllowed('identity/group/name', 'LIST'))?.keys)) {
      const group = groups.has(name) ? undefined : await this.vault.inspectIfAllowed(`identity/group/name/${name}`);
      for (const policy of strings(group?.policies).filter((each) => policies.has(each))) {
        const problem = `the identity group ${name} is not in the report, and gives its members the policy ${policy}`;
        this.tally.add({ owner: policies.get(policy)!.owner, type: 'vault_identity_group', name }, [
          { cause: 'extra-object', problem },
        ]);
      }
    }
  }
}
