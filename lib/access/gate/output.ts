// Compares the finished output of two programs. A difference may widen access unless it is known not to.
import type { AccessReport, JsonObject, ReportedObject } from '../../core/report/format';
import { compact, objectAt, spell, textsAt, without } from '../../core/report/output/json';
import { PODS } from '../../core/report/output/kubernetes';
import { groupBy, remember } from '../../core/util/collections';
import { prefixSearch } from '../sorted';
import { type Change, facts, NONE, type Terms } from './change';
import type { GrantContext } from './context';
import type { Effects } from './effects';
import { compareFields, type FieldTerms, describeValue } from './fields';
import { isDenial, type Permission, permissionsBeyond, permissionsOf } from './iam';
import { labelFilter } from './labels';
import { compareNetworks, NETWORK_POLICY } from './network';
import { harmlessVersion, mayHaveGuarded } from './presence';

type Pair = readonly [before: ReportedObject | undefined, after: ReportedObject | undefined];

/** Pairs the objects that `key` finds alike. The rest stand alone. */
function pairBy(pairs: readonly Pair[], key: (object: ReportedObject) => string): Pair[] {
  const alone = pairs.filter(([old, current]) => !old || !current);
  const matched = [...groupBy(alone, ([old, current]) => key((old ?? current)!)).values()].flatMap((same) => {
    const [old, current] = [same.flatMap(([each]) => each ?? []), same.flatMap(([, each]) => each ?? [])];
    return Array.from({ length: Math.max(old.length, current.length) }, (_, at): Pair => [old[at], current[at]]);
  });
  return [...pairs.filter(([old, current]) => old && current), ...matched];
}

const isCertificateRole = ({ type, origin }: ReportedObject): boolean =>
  type === 'vault_pki_secret_backend_role' && Boolean(origin);

/** Two stacks may use one address. And a block is still the same at another address. */
function pairsOf(before: readonly ReportedObject[], after: readonly ReportedObject[]): Pair[] {
  const address = ({ cluster, type, name }: ReportedObject): string => `${cluster} ${type} ${name}`;
  const all = [...before.map((each): Pair => [each, undefined]), ...after.map((each): Pair => [undefined, each])];
  const changed = pairBy(all, (each) => address(each) + JSON.stringify(each.fields)).filter(([a, b]) => !a || !b);
  const content = (each: ReportedObject): string =>
    each.cluster || /^(file|var|local)$/.test(each.type) ? address(each) : each.type + JSON.stringify(each.fields);
  // A grantee's role for certificates gets a new name with each change, and is compared by its settings.
  const role = (each: ReportedObject): string =>
    isCertificateRole(each) ? `${each.owner} ${each.fields.backend}` : address(each);
  return [address, content, role].reduce(pairBy, changed);
}

/** The statements of a grantee's role or session, or of Vault's own identity. They may move between objects. */
function grantedPolicy({ type, name, origin, fields }: ReportedObject): Permission[] {
  const carries = /^(aws_iam_(role_)?policy|vault_aws_secret_backend_role)$/.test(type) && !name.endsWith('boundary');
  return origin === 'grants' && carries ? permissionsOf(fields.policy ?? fields.policy_document) : [];
}

class OutputComparison {
  private readonly owned: readonly Map<string, ReportedObject[]>[];
  private readonly permissions = new Map<string, Permission[]>();
  private readonly withoutLabels: (object: ReportedObject) => JsonObject;
  private readonly grantedPaths: (prefix: string) => string[];
  private readonly grantedMounts: ReadonlySet<string>;
  /** The Terraform variables whose values the old program stores or sends. */
  private readonly variables: ReadonlySet<string>;

  constructor(
    private readonly before: Required<AccessReport>,
    private readonly after: Required<AccessReport>,
    private readonly context: GrantContext,
  ) {
    this.owned = [before, after].map(({ output }) => groupBy(output, ({ owner }) => owner));
    this.withoutLabels = labelFilter([...before.output, ...after.output]);
    const paths = before.grants.flatMap(({ rules }) => rules.map(({ path }) => path));
    this.variables = new Set(
      before.output.flatMap(({ fields }) => JSON.stringify(fields).match(/\bvar\.[\w-]+/g) ?? []),
    );
    this.grantedPaths = prefixSearch(paths);
    this.grantedMounts = new Set(paths.filter((path) => /[*+]/.test(path)).map((path) => path.split(/[*+]/)[0]!));
  }

  compare([old, current]: Pair): Terms[] {
    if (!current) return this.gone(old!);
    if (old) return this.changed(old, current, this.decidingFields(old, current));
    if (grantedPolicy(current).length > 0 && this.context.explainsNew(current))
      return this.changed(undefined, current, this.decidingFields(current, current));
    if (this.context.explainsNew(current)) return [];
    const fields = this.decidingFields(current, current);
    const harmless = this.fillsGrantedPath(current) ? undefined : harmlessVersion({ ...current, fields });
    if (harmless) return this.changed(undefined, current, harmless).filter(({ mayWiden }) => mayWiden);
    return facts('it', [`exists, with ${describeValue(without(fields, /^provider$/))}`]);
  }

  /** Where the new program declares a construct. */
  lineOf(owner: string): string | undefined {
    return this.owned[1]!.get(owner)?.[0]?.source;
  }

  private gone(old: ReportedObject): Terms[] {
    if (old.type === 'ConfigMap' && old.origin) return [];
    const mayWiden = mayHaveGuarded(old) && (!old.origin || this.guardedRemains(old));
    // What grantline removes follows from what is said about the grants.
    const isNews = mayWiden || (!old.origin && !harmlessVersion(old));
    return isNews ? [{ aspect: 'it', before: 'exists', after: NONE, isFact: true, mayWiden }] : [];
  }

  private guardedRemains({ type, name, cluster, owner }: ReportedObject): boolean {
    if (!type.startsWith('ValidatingAdmissionPolicy')) return this.owned[1]!.has(owner);
    const place = `${cluster}/${name.split('.').at(-2)}/`;
    return name.split('.').length !== 4 || this.after.grantees.some(({ id }) => id.startsWith(place));
  }

  /** A new mount on a path that was granted already changes what that path leads to. So does a value that moves there. */
  private fillsGrantedPath({ type, fields }: ReportedObject): boolean {
    const isMount = /^vault_(mount|\w+_secret_backend|\w+_secrets_mount)$/.test(type);
    if (!isMount && !(type === 'vault_kv_secret_v2' && textsAt(fields.values).some((each) => this.variables.has(each))))
      return false;
    const path = isMount ? `${fields.path}/` : `${fields.mount}/data/${fields.name}`;
    const starts = Array.from({ length: path.length + 1 }, (_, end) => path.slice(0, end));
    return (
      this.grantedPaths(path).some((each) => isMount || each === path) ||
      starts.some((start) => this.grantedMounts.has(start))
    );
  }

  private changed(old: ReportedObject | undefined, current: ReportedObject, baseline: JsonObject): Terms[] {
    const isDerived = (old ?? current).origin === 'grants' && current.origin === 'grants';
    const permissions = isDerived ? grantedPolicy(current) : [];
    const rest = (fields: JsonObject): JsonObject =>
      isDerived && (permissions.length > 0 || grantedPolicy(old ?? current).length > 0)
        ? without(fields, /^policy(_document)?$/)
        : fields;
    const held = remember(this.permissions, current.owner, () =>
      (this.owned[0]!.get(current.owner) ?? []).flatMap(grantedPolicy),
    );
    const gained = permissionsBeyond(
      permissions.filter((each) => !isDenial(each)),
      held,
    );
    const terms: FieldTerms[] = [
      ...facts('its policy', gained).map((each) => ({ ...each, path: 'policy' })),
      ...compareFields(current.type, rest(baseline), rest(this.decidingFields(current, old ?? current))),
    ];
    return terms.filter((each) => !this.context.explains(old, current, each)).map(({ path, ...each }) => each);
  }

  /** Without what decides nothing in this object, or beside `other`, its version in the other report. */
  private decidingFields(object: ReportedObject, other: ReportedObject): JsonObject {
    const fields = this.withoutLabels(object);
    const { type, name, origin } = object;
    if (origin && type === 'vault_generic_endpoint' && /_(clear-unset|rotate-root)$/.test(name))
      return without(fields, /^data_json$/);
    if (isCertificateRole(object) && this.context.isGrantedRole(object)) return without(fields, /^name$/);
    if (fields.guards) {
      // Unless someone has patched them, its expressions follow from whom it guards and trusts.
      const derived = fields.patched || other.fields.patched ? /^(guards|patched)$/ : /^(guards|checks)$/;
      return { ...without(fields, derived), unguarded: this.unguarded(object) };
    }
    // Inside the cluster the NetworkPolicies decide, whichever port a Service has.
    const isInternal = ({ fields: service }: ReportedObject): boolean =>
      service.type === 'ClusterIP' && !service.externalIPs;
    if (type === 'Service' && (isInternal(object) || isInternal(other))) return without(fields, /^ports$/);
    if (type === 'vault_database_secrets_mount' && origin) return this.withoutOwnRoles(object, fields);
    return fields;
  }

  /** The workloads of a namespace that its admission policy leaves out. */
  private unguarded(policy: ReportedObject): string[] {
    const { grantees } = this.owned[0]!.get(policy.owner)?.includes(policy) ? this.before : this.after;
    const [guards, place] = [
      new Set(textsAt(policy.fields.guards)),
      `${policy.cluster}/${policy.name.split('.').at(-2)}/`,
    ];
    const accounts = grantees.flatMap(
      ({ id, kubernetes }) => (id.startsWith(place) && kubernetes?.serviceAccount) || [],
    );
    return accounts.filter((name) => !guards.has(`workload ${name}`));
  }

  /** A connection lists the roles that may use it. Those of the program are compared themselves. */
  private withoutOwnRoles(mount: ReportedObject, fields: JsonObject): JsonObject {
    const roles = [...this.before.output, ...this.after.output].filter(
      (each) =>
        each.fields.backend === mount.fields.path && /^vault_database_secret_backend_(static_)?role$/.test(each.type),
    );
    const own = new Set(roles.map((role) => spell(role.fields.name ?? '')));
    const entries = Object.entries(fields).map(([key, value]) => {
      const block = objectAt(value);
      const foreign = textsAt(block.allowed_roles).filter((role) => !own.has(role));
      return [key, block.allowed_roles ? compact({ ...block, allowed_roles: foreign }) : value];
    });
    return Object.fromEntries(entries) as JsonObject;
  }
}

/** A NetworkPolicy's rules are compared with those of all others. What else it has, such as an override, is compared here. */
function apartFromRules(object: ReportedObject): ReportedObject[] {
  if (object.type !== NETWORK_POLICY) return [object];
  const fields = without(object.fields, /^(podSelector|policyTypes|ingress|egress)$/);
  return Object.keys(fields).length > 0 ? [{ ...object, fields, origin: undefined }] : [];
}

export function compareOutput(
  before: Required<AccessReport>,
  after: Required<AccessReport>,
  context: GrantContext,
  effects: () => Effects,
): Change[] {
  const objects = ({ output }: Required<AccessReport>) => output.flatMap(apartFromRules);
  const comparison = new OutputComparison(before, after, context);
  const changes = pairsOf(objects(before), objects(after)).flatMap((pair) => {
    const object = (pair[1] ?? pair[0])!;
    const { type, name, owner: who, source } = object;
    const what = type === PODS && context.grantees.has(who) ? undefined : `${type} ${name}`;
    return comparison.compare(pair).map((terms): Change => {
      const effect = terms.mayWiden ? effects().of(object, pair[0] && !pair[1] ? undefined : terms) : undefined;
      return { who, what, ...terms, effect, source: pair[1] ? source : comparison.lineOf(who) };
    });
  });
  const connections = compareNetworks(before.output, after.output).filter(
    (each) => !context.explainsCaller(each.who, each),
  );
  return [...changes, ...connections];
}
