import type { ValidatingAdmissionPolicySpec, Validation } from 'kubernetes-types/admissionregistration/v1';
import type { Manifest } from '../../core/model/manifest';
import { labelKeys, NAMESPACE_NAME, serviceAccountUser } from '../../core/model/names';
import { distinct } from '../../core/util/collections';
import type { Subjects } from '../cluster/deployers';
import { type Identity, literal, on, type Reserved } from './identity';
import type { OperatorAdmission } from './operator-admission';

const API_VERSION = 'admissionregistration.k8s.io/v1';

/** Controllers cut a long name short before they append to it, but never this short. */
const KEPT_OF_A_NAME = 48;

/** Kubernetes' own, which make pods from templates and clear up. */
const CONTROLLERS = [
  'system:kube-controller-manager',
  ...['cronjob', 'daemon-set', 'deployment', 'job', 'namespace', 'replicaset', 'replication', 'statefulset']
    .map((name) => `${name}-controller`)
    .concat('generic-garbage-collector')
    .map((name) => serviceAccountUser('kube-system', name)),
];

const RUN_PODS = {
  '': ['pods', 'pods/ephemeralcontainers', 'replicationcontrollers'],
  apps: ['daemonsets', 'deployments', 'replicasets', 'statefulsets'],
  batch: ['cronjobs', 'jobs'],
};
const ENTER_PODS = ['pods/attach', 'pods/exec', 'pods/portforward', 'pods/proxy'];

function matchConstraints(operator?: OperatorAdmission): ValidatingAdmissionPolicySpec['matchConstraints'] {
  const rule = (group: string, resources: string[], ...operations: string[]) => ({
    apiGroups: [group],
    apiVersions: ['v1'],
    operations,
    resources,
  });
  const resourceRules = [
    ...Object.entries(RUN_PODS).map(([group, resources]) => rule(group, resources, 'CREATE', 'UPDATE')),
    rule('', ENTER_PODS, 'CONNECT'),
    rule('', ['secrets', 'serviceaccounts/token'], 'CREATE', 'UPDATE'),
    rule('', ['configmaps', 'serviceaccounts', 'services'], 'CREATE', 'UPDATE', 'DELETE'),
    rule('networking.k8s.io', ['networkpolicies'], 'CREATE', 'UPDATE', 'DELETE'),
    ...(operator?.groups ?? []).map((group) => ({
      ...rule(group, ['*'], 'CREATE', 'UPDATE', 'DELETE'),
      apiVersions: ['*'],
    })),
  ];
  return { resourceRules };
}

function variables(identities: readonly Identity[], { users, groups }: Subjects, policies: readonly string[]) {
  const names = identities.map(({ name }) => name);
  const accounts = identities.map(({ serviceAccount }) => serviceAccount);
  const selectors = identities.flatMap(({ selectors }) => selectors);
  const prefixes = identities.flatMap(({ name, controller }) => [name, controller]);
  // A Pod has the shape of a pod template.
  const template = 'o.spec.?jobTemplate.orValue(o).spec.?template.orValue(o)';
  return {
    workloads: literal([...names, ...accounts]),
    ...(selectors.length > 0 && { selectors: JSON.stringify(selectors) }),
    podPrefixes: literal(prefixes.map((name) => `${name}-`.slice(0, KEPT_OF_A_NAME))),
    configMaps: literal(identities.flatMap(({ configMaps }) => configMaps)),
    services: literal(identities.flatMap(({ services }) => services)),
    networkPolicies: literal([...identities.map(({ networkPolicy }) => networkPolicy), ...policies]),
    trusted: [
      `request.userInfo.username in ${literal([...users, ...CONTROLLERS])}`,
      ...distinct(groups).map((group) => `${JSON.stringify(group)} in request.userInfo.groups`),
    ].join(' || '),
    resource: `request.resource.resource + (request.?subResource.orValue("") == "" ? "" : "/" + request.subResource)`,
    // The object as it is to be and as it was, where each exists.
    versions: '[dyn(object), dyn(oldObject)].filter(o, o != null)',
    name: 'variables.versions[0].metadata.name',
    templates: `variables.versions.map(o, ${template})`,
    sameSpec: 'request.operation == "UPDATE" && variables.versions[0].spec == variables.versions[1].spec',
  };
}

const RUNS_AS_WORKLOAD = 't.spec.?serviceAccountName.orValue("") in variables.workloads';
const LABELLED_AS_WORKLOAD = `t.?metadata.?labels[?"${labelKeys.workload}"].orValue("") in variables.workloads`;
/** A Service would send such a pod the calls that are meant for a workload. */
const SELECTED = 'variables.selectors.exists(s, s.all(k, t.?metadata.?labels[?k] == optional.of(s[k])))';

/** Scaling, finalizers and a pod's annotations change nothing that runs. A template's annotations can, through an injector. */
const SAME_PODS = `request.operation == "UPDATE" && (request.resource.resource == "pods"
  ? variables.sameSpec && variables.versions[0].metadata.?labels == variables.versions[1].metadata.?labels
  : variables.templates[0] == variables.templates[1])`;

/** What only a deployer may do, and how to tell that a request does it. */
const reserved = (hasSelectors: boolean, operator?: OperatorAdmission): Reserved[] => [
  [
    "run or change a pod with a workload's ServiceAccount or label",
    on(Object.values(RUN_PODS).flat()),
    `variables.templates.exists(t, ${RUNS_AS_WORKLOAD} || ${LABELLED_AS_WORKLOAD}${hasSelectors ? ` || ${SELECTED}` : ''})`,
    `!(${SAME_PODS})`,
    ...(operator?.restarts ? [`!(${operator.restarts})`] : []),
  ],
  // These requests carry no pod, only its name.
  ["enter a workload's pod", on(ENTER_PODS), 'variables.podPrefixes.exists(p, request.name.startsWith(p))'],
  [
    "mint a workload's token",
    on(['serviceaccounts/token']),
    'request.name in variables.workloads',
    // The API server gives a kubelet only the tokens of its own pods.
    '!("system:nodes" in request.userInfo.groups)',
    ...(operator ? [`!(${operator.logsIn})`] : []),
  ],
  [
    "create a Secret for a workload's token",
    on(['secrets']),
    'variables.versions[0].type == "kubernetes.io/service-account-token"',
    'variables.versions[0].metadata.?annotations[?"kubernetes.io/service-account.name"].orValue("") in variables.workloads',
  ],
  ["change a workload's ServiceAccount", on(['serviceaccounts']), 'variables.name in variables.workloads'],
  ["change a workload's configuration", on(['configmaps']), 'variables.name in variables.configMaps'],
  // Whoever points it at a pod of their own receives the callers' tokens.
  ["change a workload's Service", on(['services']), 'variables.name in variables.services', '!variables.sameSpec'],
  ["change a workload's NetworkPolicy", on(['networkpolicies']), 'variables.name in variables.networkPolicies'],
  ...(operator?.reserved ?? []),
];

function refuse(message: string, conditions: readonly string[]): Validation {
  return { expression: `!(${conditions.join(' && ')})`.replace(/\s*\n\s*/g, ' '), message, reason: 'Forbidden' };
}

function validations(identities: readonly Identity[], operator?: OperatorAdmission): Validation[] {
  const hasSelectors = identities.some(({ selectors }) => selectors.length > 0);
  return [
    ...reserved(hasSelectors, operator).map(([what, ...conditions]) =>
      refuse(`only a deployer may ${what}`, ['!variables.trusted', ...conditions]),
    ),
    // Holds for deployers and controllers too: under another name, the pod would be open to exec.
    refuse("the name of a pod with a workload's ServiceAccount must start with the workload's name and a hyphen", [
      on(['pods']),
      'request.operation == "CREATE"',
      `variables.templates.exists(t, ${RUNS_AS_WORKLOAD})`,
      '!variables.podPrefixes.exists(p, variables.name.startsWith(p))',
    ]),
  ];
}

/** `policies` are the namespace's own NetworkPolicies, which are guarded like the workloads'. */
export function admissionSpec(
  identities: readonly Identity[],
  deployers: Subjects,
  policies: readonly string[],
  operator?: OperatorAdmission,
): ValidatingAdmissionPolicySpec {
  const named = Object.entries(variables(identities, deployers, policies));
  return {
    failurePolicy: 'Fail',
    matchConstraints: matchConstraints(operator),
    variables: named.map(([name, expression]) => ({ name, expression })),
    validations: validations(identities, operator),
  };
}

export function admissionPolicy(name: string, spec: unknown): Manifest {
  return { apiVersion: API_VERSION, kind: 'ValidatingAdmissionPolicy', metadata: { name }, spec };
}

/** Puts the policy of the same name in force in one namespace. */
export function admissionBinding(name: string, namespace: string): Manifest {
  const matchResources = { namespaceSelector: { matchLabels: { [NAMESPACE_NAME]: namespace } } };
  const spec = { policyName: name, validationActions: ['Deny'], matchResources };
  return { apiVersion: API_VERSION, kind: 'ValidatingAdmissionPolicyBinding', metadata: { name }, spec };
}
