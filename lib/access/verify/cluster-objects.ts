// Reads back a cluster's NetworkPolicies, RBAC, admission policies, Services and namespaces. Each kind is one request.
import type { Manifest } from '../../core/model/manifest';
import { serviceAccountUser } from '../../core/model/names';
import type { JsonObject, ReportedObject } from '../../core/report/format';
import { compact, objectAt, objectsAt, only, without } from '../../core/report/output/json';
import { PODS, recordManifest } from '../../core/report/output/kubernetes';
import { Redactor } from '../../core/report/output/redact';
import { distinct } from '../../core/util/collections';
import { compareFields } from '../gate/fields';
import { compareNetworks, NETWORK_POLICY } from '../gate/network';
import type { ClusterClient } from './cluster';
import { driftOf, isUnknown, missing, ONLY_TERRAFORM_KNOWS, type Tally, type Task } from './deployed';

const RBAC = 'rbac.authorization.k8s.io/v1';
const ADMISSION = 'admissionregistration.k8s.io/v1';

/** Each kind's API, its resource, and the fields that are compared. The API server fills in others. */
const KINDS = new Map<string, readonly [apiVersion: string, resource: string, fields: RegExp]>([
  [NETWORK_POLICY, ['networking.k8s.io/v1', 'networkpolicies', /^$/]],
  ['Role', [RBAC, 'roles', /^rules$/]],
  ['RoleBinding', [RBAC, 'rolebindings', /^(roleRef|subjects)$/]],
  ['ClusterRole', [RBAC, 'clusterroles', /^(rules|aggregationRule)$/]],
  ['ClusterRoleBinding', [RBAC, 'clusterrolebindings', /^(roleRef|subjects)$/]],
  [
    'ValidatingAdmissionPolicy',
    [ADMISSION, 'validatingadmissionpolicies', /^(trusted|checks|failurePolicy|matchConditions)$/],
  ],
  [
    'ValidatingAdmissionPolicyBinding',
    [ADMISSION, 'validatingadmissionpolicybindings', /^(policyName|validationActions|matchResources)$/],
  ],
  ['Service', ['v1', 'services', /^(type|selector|externalIPs|externalName|loadBalancerSourceRanges)$/]],
  ['Namespace', ['v1', 'namespaces', /^labels$/]],
]);

const namespaceOf = ({ name }: ReportedObject): string | undefined =>
  name.includes('/') ? name.split('/')[0] : undefined;

function comparable({ type, fields }: ReportedObject): JsonObject {
  const kept = only(fields, KINDS.get(type)![2]);
  if (type === 'Namespace') return { labels: only(objectAt(fields.labels), /^pod-security\.kubernetes\.io\/enforce$/) };
  if (fields.aggregationRule) return without(kept, /^rules$/);
  return kept.matchResources
    ? { ...kept, matchResources: compact(without(objectAt(kept.matchResources), /^matchPolicy$/)) }
    : kept;
}

export class ClusterObjects {
  private readonly declared: Map<string, ReportedObject>;

  /** `all` are the report's objects of this cluster. `accounts` gives the grantee for `<namespace>/<ServiceAccount>`. */
  constructor(
    private readonly cluster: ClusterClient,
    private readonly tally: Tally,
    all: readonly ReportedObject[],
    private readonly accounts: ReadonlyMap<string, string>,
  ) {
    this.declared = new Map(all.map((each) => [`${each.type} ${each.name}`, each]));
  }

  static reads({ type, origin }: ReportedObject): boolean {
    return KINDS.has(type) && (Boolean(origin) || !type.startsWith('Validating'));
  }

  tasks(selected: readonly ReportedObject[]): Task[] {
    const namespaces = distinct(selected.flatMap((each) => namespaceOf(each) ?? []));
    return [...KINDS.keys()].flatMap((kind) => {
      const wanted = selected.filter((each) => each.type === kind && ClusterObjects.reads(each));
      if (wanted.length === 0 && !(kind.endsWith('RoleBinding') && this.accounts.size > 0)) return [];
      return () =>
        this.tally.attempt(kind, async () => {
          const live = await this.read(
            kind,
            /^(Cluster|Validating|Namespace)/.test(kind) ? undefined : namespaces,
            selected[0]!.cluster,
          );
          for (const object of wanted) this.check(object, live.get(object.name));
          if (kind === NETWORK_POLICY) this.checkConnections(selected, [...live.values()]);
          if (kind.endsWith('RoleBinding')) for (const binding of live.values()) this.checkForeign(binding);
        });
    });
  }

  /** The live objects of a kind, as a report would hold them. */
  private async read(
    type: string,
    namespaces: readonly string[] | undefined,
    cluster?: string,
  ): Promise<Map<string, ReportedObject>> {
    const [apiVersion, resource] = KINDS.get(type)!;
    const items = await this.cluster.list(apiVersion, resource, namespaces);
    return new Map(
      items.map((item) => {
        const name = [item.metadata.namespace ?? [], item.metadata.name].flat().join('/');
        const { owner = '', origin } = this.declared.get(`${type} ${name}`) ?? {};
        const facts = { isOurs: Boolean(origin), belongsToGrantee: false, runsPods: false };
        const { fields } = recordManifest({ ...item, apiVersion, kind: type } as Manifest, facts, new Redactor())!;
        return [name, { type, name, cluster, owner, origin, fields }];
      }),
    );
  }

  private check(object: ReportedObject, live: ReportedObject | undefined): void {
    const { type, name, fields } = object;
    if (fields.terraform || isUnknown([name, comparable(object)]))
      return this.tally.skip(`${type} ${name}`, ONLY_TERRAFORM_KNOWS);
    const what = `the ${type} ${name}`;
    this.tally.add(
      object,
      live ? driftOf(what, compareFields(type, comparable(object), comparable(live))) : missing(what),
    );
  }

  /** Policies add up, so one that someone else wrote may open the program's pods too. */
  private checkConnections(selected: readonly ReportedObject[], live: readonly ReportedObject[]): void {
    const all = [...this.declared.values()];
    const isUnreadable = ({ fields }: ReportedObject): boolean =>
      Boolean(fields.terraform) || /\(known after deploy\)/.test(JSON.stringify(fields));
    const policies = all.filter(({ type }) => type === NETWORK_POLICY);
    const unreadable = new Set(policies.filter(isUnreadable).map(({ name }) => name));
    const pods = all.filter(({ type }) => type === PODS);
    const owners = new Set(selected.map(({ owner }) => owner));
    const places = new Set(selected.map(namespaceOf));
    const compare = (deployed: readonly ReportedObject[]) => {
      const known = [...deployed.filter(({ name }) => !unreadable.has(name)), ...policies.filter(isUnreadable)];
      const here = (objects: readonly ReportedObject[]) =>
        [...pods, ...objects].filter((each) => places.has(namespaceOf(each)));
      return compareNetworks(here(policies), here(known)).filter(({ who }) => owners.has(who));
    };
    // That another's policy takes something away is its right.
    const narrower = compare(live.filter(({ owner }) => owner)).filter(({ mayWiden }) => !mayWiden);
    for (const change of [...compare(live).filter(({ mayWiden }) => mayWiden), ...narrower])
      this.tally.add(
        { owner: change.who, type: NETWORK_POLICY, name: 'rules' },
        driftOf('by the NetworkPolicies', [change]),
      );
  }

  /** A binding that the report lacks, and that names a workload's ServiceAccount or all those of its namespace. */
  private checkForeign(binding: ReportedObject): void {
    const { type, name, owner, fields } = binding;
    if (owner) return;
    const subjects = objectsAt(fields.subjects).map(({ kind, namespace = namespaceOf(binding), name: subject }) =>
      kind === 'ServiceAccount' ? serviceAccountUser(`${namespace}`, `${subject}`) : `${subject}`,
    );
    if (!subjects.some((each) => each.startsWith('system:serviceaccount'))) return;
    for (const [account, who] of this.accounts) {
      const [namespace = '', own = ''] = account.split('/');
      if (
        !subjects.includes(serviceAccountUser(namespace, own)) &&
        !subjects.includes(`system:serviceaccounts:${namespace}`)
      )
        continue;
      const { kind, name: role } = objectAt(fields.roleRef);
      const problem = `the ${type} ${name} is not in the report, and gives it the ${kind} ${role}`;
      this.tally.add({ ...binding, owner: who }, [{ cause: 'extra-object', problem }]);
    }
  }
}
