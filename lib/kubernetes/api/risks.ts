// Rights in Kubernetes' API with which a workload can get the access of another.
import { OPERATORS } from '../../delivery/operators/operators';

const READ = ['get', 'list', 'watch'];
const CHANGE = ['update', 'patch'];
const WRITE = ['create', ...CHANGE];

interface Escalation {
  /** `<group>/<resource>`. */
  readonly on: RegExp;
  readonly verbs: readonly string[];
  readonly effect: string;
  /** Set where a rule that names its objects is harmless, as for a lock that is kept in a ConfigMap. */
  readonly unlessNamed?: boolean;
}

const operatorGroups = Object.values(OPERATORS).flatMap(({ groups }) => groups);

const ESCALATIONS: readonly Escalation[] = [
  { on: /^/, verbs: ['escalate', 'bind', 'impersonate', 'approve', 'sign'], effect: "take anyone's rights" },
  { on: /^\/secrets$/, verbs: [...READ, ...WRITE], effect: 'get the credentials and tokens of other workloads' },
  { on: /^\/serviceaccounts\/token$/, verbs: ['create'], effect: 'log in as other workloads' },
  {
    on: /^(\/(pods|pods\/ephemeralcontainers|replicationcontrollers)|apps\/(daemonsets|deployments|replicasets|statefulsets)|batch\/(cron)?jobs)$/,
    verbs: WRITE,
    effect: 'run a pod as another workload',
  },
  {
    on: /^\/(pods\/(attach|exec|portforward|proxy)|nodes\/proxy|services\/proxy)$/,
    verbs: ['get', 'create'],
    effect: 'reach into the pods of other workloads',
  },
  {
    on: /^\/configmaps$/,
    verbs: [...CHANGE, 'delete', 'deletecollection'],
    effect: "change where another workload's agent sends its token",
    unlessNamed: true,
  },
  {
    on: /^(\/(endpoints|services)|discovery\.k8s\.io\/endpointslices)$/,
    verbs: CHANGE,
    effect: 'receive the calls and tokens that are meant for another workload',
    unlessNamed: true,
  },
  {
    on: /^(rbac\.authorization|admissionregistration)\.k8s\.io\//,
    verbs: [...WRITE, 'delete', 'deletecollection'],
    effect: 'change who may act as other workloads',
  },
  { on: /^\/persistentvolumes$/, verbs: WRITE, effect: "mount a node's disk, with the tokens of its pods" },
  {
    on: new RegExp(`^(${operatorGroups.join('|')})/`),
    verbs: WRITE,
    effect: "have the operator fetch other workloads' secrets",
  },
];

/** What else a workload can do with these verbs on one resource, if anything. */
export function escalationOf(
  group: string,
  resource: string,
  verbs: readonly string[],
  isNamed: boolean,
): string | undefined {
  if ([group, ...resource.split('/'), ...verbs].includes('*'))
    return 'do whatever the wildcard covers, now and after upgrades';
  return ESCALATIONS.find(
    (each) =>
      each.on.test(`${group}/${resource}`) &&
      verbs.some((verb) => each.verbs.includes(verb)) &&
      !(isNamed && each.unlessNamed),
  )?.effect;
}
