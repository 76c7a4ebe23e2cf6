import type { IConstruct } from 'constructs';
import type { PolicyRule } from 'kubernetes-types/rbac/v1';
import { throwError } from '../../core/checks/findings';
import { oneOrList } from '../../core/checks/props';
import { addGrant, checkGrant } from '../../core/grant/add-grant';
import type { Grantee, Grantor } from '../../core/grant/grant';
import type { Manifest } from '../../core/model/manifest';
import { dottedName } from '../../core/model/names';
import type { Target } from '../../core/model/target';
import { addRisk, singletonOf } from '../../core/synth/record';
import { distinct, distinctBy, groupBy, remember, sortBy } from '../../core/util/collections';
import { roleWithBinding } from '../objects/rbac';
import { escalationOf } from './risks';
import { type ApiRule, apiRule, checkResources, VERBS } from './rule';

/** Where rights hold: in one namespace, or without one in the whole cluster. */
interface Reach {
  readonly cluster: IConstruct & { readonly name: string };
  readonly namespace?: string;
}

class ApiRights extends Map<Grantee, { readonly namespace?: string; readonly rule: PolicyRule }[]> {}

function roleName(who: Grantee): string {
  return dottedName([who.platform.name, ...who.nameParts, 'api']);
}

/** `core/services`, `apps/deployments:web`, or all that starts with `apps/`. */
function partOf(apiGroup: string, resource: string, name?: string): Pick<Target, 'scope' | 'encloses'> {
  const group = `${apiGroup || 'core'}/`;
  if (resource === '*' && !name) return { scope: apiGroup === '*' ? undefined : group, encloses: true };
  return { scope: `${group}${resource}${name ? `:${name}` : ''}` };
}

function grantRule(from: Grantor, { cluster, namespace }: Reach, who: Grantee, rule: ApiRule): void {
  const { apiGroup, resources, resourceNames } = rule;
  const verbs = distinct(rule.verbs);
  const name = [cluster.name, namespace].filter(Boolean).join('.');
  for (const resource of resources) {
    for (const object of resourceNames ?? [undefined]) {
      addGrant(from, who, {
        type: 'connection',
        what: { kind: 'kubernetes-api', name, ...partOf(apiGroup, resource, object) },
        verb: (verbs.includes('*') ? VERBS : verbs).join('+'),
        stem: name,
        options: {},
        route: { [namespace ? 'role' : 'clusterRole']: roleName(who) },
      });
    }
    const effect = escalationOf(apiGroup, resource, verbs, Boolean(resourceNames));
    if (!effect) continue;
    const problem = `with ${verbs.join(', ')} on ${resource} in ${namespace ? `namespace "${namespace}"` : 'the whole cluster'}, it can ${effect}`;
    const fix = 'grant fewer verbs or resources, or only in a namespace that holds no other workload';
    addRisk(who, 'api-escalation', problem, fix, `${name} ${apiGroup || 'core'}/${resource}`);
  }
  const policyRule = {
    apiGroups: [apiGroup],
    resources: distinct(resources),
    resourceNames: resourceNames && distinct(resourceNames),
    verbs,
  };
  remember(singletonOf(from, ApiRights), who, () => []).push({ namespace, rule: policyRule });
}

export function grantApi(from: Grantor, reach: Reach, who: Grantee, given: ApiRule | readonly ApiRule[]): void {
  checkGrant(from, who, {});
  oneOrList(apiRule)(given, 'rules', from);
  if (!('cluster' in who) || who.cluster !== reach.cluster) {
    const problem = `${who.node.path} has no ServiceAccount in cluster "${reach.cluster.name}"`;
    throwError(from, 'not-a-grantee', problem, 'grant it to a workload of that cluster');
  }
  const rules = [given].flat();
  for (const rule of rules) checkResources(from, rule, Boolean(reach.namespace));
  for (const rule of rules) grantRule(from, reach, who, rule);
}

/** A role and a binding for each place in which the ServiceAccount was granted something. */
export function apiRolesOf(who: Grantee, account: { readonly namespace: string; readonly name: string }): Manifest[] {
  const rights = singletonOf(who, ApiRights).get(who) ?? [];
  const byPlace = groupBy(rights, ({ namespace = '' }) => namespace);
  return sortBy(byPlace, ([namespace]) => namespace).flatMap(([namespace, inPlace]) => {
    const rules = distinctBy(
      inPlace.map(({ rule }) => rule),
      (rule) => JSON.stringify(rule),
    );
    return roleWithBinding({ name: roleName(who), namespace: namespace || undefined }, rules, account);
  });
}
