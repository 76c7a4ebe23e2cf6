import type { IConstruct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { all, type Check, known, listOf, matching, object, oneOf, optional, word } from '../../core/checks/props';
import { suggesting } from '../../core/util/spelling';

/** Rights in Kubernetes' API, as in a Role. */
export interface ApiRule {
  /** Without a version: `apps`. The core group, which holds pods and Services, is `''`. */
  readonly apiGroup: string;
  /** In the plural, as `kubectl api-resources` lists them: `services`, `pods/log`. */
  readonly resources: readonly string[];
  readonly verbs: readonly string[];
  /**
   * The names of the objects that the rule is limited to.
   * @default every object
   */
  readonly resourceNames?: readonly string[];
}

const words = (list: string): string[] => list.split(/\s+/);

export const VERBS = words(
  'approve attest bind create delete deletecollection escalate get impersonate list patch sign update use watch',
);

/** By group, the resources inside namespaces, and after the `|` those outside. Only the core group is complete. */
const BUILT_IN = Object.entries({
  '': `bindings configmaps endpoints events limitranges persistentvolumeclaims pods podtemplates replicationcontrollers
    resourcequotas secrets serviceaccounts services|componentstatuses groups namespaces nodes persistentvolumes users`,
  apps: 'controllerrevisions daemonsets deployments replicasets statefulsets|',
  autoscaling: 'horizontalpodautoscalers|',
  batch: 'cronjobs jobs|',
  policy: 'poddisruptionbudgets|',
  'apiextensions.k8s.io': '|customresourcedefinitions',
  'coordination.k8s.io': 'leases|',
  'discovery.k8s.io': 'endpointslices|',
  'events.k8s.io': 'events|',
  'networking.k8s.io': 'ingresses networkpolicies|ingressclasses',
  'rbac.authorization.k8s.io': 'rolebindings roles|clusterrolebindings clusterroles',
  'storage.k8s.io': '|storageclasses volumeattachments',
}).flatMap(([group, lists]) =>
  lists
    .split('|')
    .flatMap((list, isOutside) => words(list).flatMap((name) => (name ? { group, name, isOutside } : []))),
);

/** A Role can allow these for its own namespace, although they lie outside. */
const SEEN_FROM_INSIDE = ['namespaces', 'clusterroles'];

export const apiRule: Check = object<ApiRule>({
  apiGroup: matching(
    "a group without a version, such as 'apps', or '' for the core group",
    /^(?!(core|v\d\w*)$)(\*|([a-z0-9]([-a-z0-9.]*[a-z0-9])?)?)$/,
  ),
  resources: listOf(
    matching('a resource in lower case, such as services or pods/log', /^(\*|[a-z][-a-z0-9]*)(\/[a-z][-\w.]*)?$/),
    1,
  ),
  verbs: listOf(oneOf(...VERBS, '*'), 1),
  resourceNames: optional(listOf(all(word, known), 1)),
});

/** Kubernetes accepts a rule about a resource that does not exist, and the rule then allows nothing. */
export function checkResources(scope: IConstruct, rule: ApiRule, inNamespace: boolean): void {
  const { apiGroup, resources, resourceNames, verbs } = rule;
  const ofGroup = BUILT_IN.filter(({ group }) => group === apiGroup);
  for (const name of resources.map((resource) => resource.replace(/\/.*/, ''))) {
    const found = ofGroup.find((each) => each.name === name);
    if (found?.isOutside && inNamespace && !SEEN_FROM_INSIDE.includes(name))
      throwError(scope, 'invalid-prop', `${name} lie outside namespaces`, 'call grantApi on the cluster');
    if (found || name === '*' || ofGroup.length === 0) continue;
    const elsewhere = BUILT_IN.find((each) => each.name === name);
    const names = ofGroup.map((each) => each.name);
    if (!elsewhere && apiGroup !== '' && !names.some((each) => each.startsWith(name.slice(0, -1)))) continue;
    const fix = elsewhere
      ? `give apiGroup: '${elsewhere.group}'`
      : suggesting(name, names, `Its resources are: ${names.join(', ')}`);
    throwError(scope, 'invalid-prop', `the API group "${apiGroup}" has no resource "${name}"`, fix);
  }
  const unnamed = verbs.find((verb) => ['create', 'deletecollection'].includes(verb));
  if (resourceNames && unnamed && resources.some((resource) => !resource.includes('/'))) {
    const problem = `Kubernetes cannot limit ${unnamed} to resourceNames, and would refuse each such request`;
    throwError(scope, 'invalid-prop', problem, `grant ${unnamed} in a rule without resourceNames`);
  }
}
