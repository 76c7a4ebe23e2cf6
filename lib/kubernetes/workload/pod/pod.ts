import { Fn } from 'cdktf';
import type { IConstruct } from 'constructs';
import type { Container, PodSpec, PodTemplateSpec, VolumeMount } from 'kubernetes-types/core/v1';
import { maskTokens, TOKENS } from '../../../core/cdktf/tokens';
import { throwError } from '../../../core/checks/findings';
import { withLiveNumbers } from '../../../core/checks/references';
import type { PodPatch } from '../../../core/grant/pod';
import { digest } from '../../../core/model/names';
import { addError } from '../../../core/synth/record';
import { distinctBy, sortedEntries, unlessEmpty } from '../../../core/util/collections';
import { variables } from '../../../delivery/containers';
import type { Delivered } from '../../../delivery/pod-grants';
import { type SidecarProps, tuned } from '../../cluster/sidecars';
import { containersOf } from '../../objects/kinds';
import { merge } from '../../objects/merge';
import { KINDS } from '../controller';
import { probesOverTls } from '../network/mutual-tls';
import type { CommonWorkloadProps, WorkloadProps } from '../props';
import { containerOf, restricted } from './container';
import { withWorkingMounts } from './mounts';
import { podVolumes, volumeMounts } from './volumes';

const DEFAULT_USER = 10001;

/** A pod template that has its `spec`, which Kubernetes' own type leaves optional. */
export type PodTemplate = PodTemplateSpec & { readonly spec: PodSpec };

function withSafeDefaults(pod: PodSpec, user: number | 'cluster'): PodSpec {
  const ids = user === 'cluster' ? {} : { runAsUser: user, runAsGroup: user, fsGroup: user };
  const runAsNonRoot = pod.securityContext?.runAsUser !== 0;
  return {
    ...merge({ securityContext: { runAsNonRoot, seccompProfile: { type: 'RuntimeDefault' }, ...ids } }, pod),
    containers: pod.containers.map((each) => restricted(each, pod)),
    initContainers: pod.initContainers?.map((each) => restricted(each, pod)),
  };
}

/** Gives a pod the workload's ServiceAccount, and the safe value of each setting that it leaves out. */
export function withIdentity(scope: IConstruct, account: string, props: CommonWorkloadProps, pod: PodSpec): PodSpec {
  const other = accountOf(pod);
  if (other && other !== account) {
    const problem = `the pod runs as the ServiceAccount "${other}", but the grants are bound to "${account}"`;
    const fix =
      "leave it out, so that the workload gets its own. Workload.of keeps one that the namespace's chart declares before the call";
    throwError(scope, 'invalid-prop', problem, fix);
  }
  const { user = DEFAULT_USER, pullSecrets = [] } = props;
  const secured = user === 'image' ? pod : withSafeDefaults(pod, user);
  return {
    // A Service named `vault` would otherwise set VAULT_PORT and the like.
    enableServiceLinks: false,
    ...secured,
    containers: secured.containers.map((each) => probesOverTls(each, props)),
    serviceAccountName: account,
    serviceAccount: pod.serviceAccount === account ? account : undefined,
    automountServiceAccountToken: props.verifyCallers === 'token' || (pod.automountServiceAccountToken ?? false),
    imagePullSecrets: unlessEmpty([...pullSecrets.map((name) => ({ name })), ...(pod.imagePullSecrets ?? [])]),
  };
}

/** The ServiceAccount that a pod names. Every pod without one shares `default`, so that counts as none. */
export function accountOf(pod: PodSpec | undefined): string | undefined {
  const account = pod?.serviceAccountName || pod?.serviceAccount;
  return account === 'default' ? undefined : account || undefined;
}

/** The images of grantline's containers would run as root. A group in common lets the application read their files. */
function withHelpersUser(pod: PodSpec, helpers: readonly Container[], user: CommonWorkloadProps['user']): PodSpec {
  const { runAsUser = user === 'image' ? 0 : undefined, fsGroup = DEFAULT_USER } = pod.securityContext ?? {};
  if (helpers.length === 0 || (runAsUser !== 0 && user !== 'image')) return pod;
  const securityContext = { runAsUser: runAsUser || DEFAULT_USER, seccompProfile: { type: 'RuntimeDefault' } };
  return {
    ...pod,
    securityContext: { ...pod.securityContext, fsGroup },
    initContainers: pod.initContainers?.map((each) =>
      helpers.includes(each) ? merge({ securityContext } as Container, each) : each,
    ),
  };
}

/** The pod as the user declared it, before any grant. The application's container comes first. */
export function declaredPod(scope: IConstruct, name: string, props: WorkloadProps): PodSpec {
  const { kind = 'Deployment', containers = [], initContainers = [], overrides = {} } = props;
  const mounts = volumeMounts(props.volumes);
  const application = { ...props, name, overrides: overrides.container };
  const pod: PodSpec = {
    // A new pod for each try keeps the log of the one that failed.
    restartPolicy: KINDS[kind].finishes ? 'Never' : undefined,
    containers: [application, ...containers].map((each) => containerOf(scope, each, mounts)),
    initContainers: unlessEmpty(initContainers.map((each) => containerOf(scope, each, mounts))),
    volumes: unlessEmpty(podVolumes(props.volumes)),
  };
  return withIdentity(scope, name, props, merge(pod, overrides.pod));
}

/** Changes with the ConfigMaps' content, which rolls the pods. What only Terraform knows is hashed by Terraform. */
function configHash(content: string): string {
  const unknown = [...new Set(content.match(TOKENS))].map((token) => Fn.sha256(token));
  return [digest(maskTokens(content), 16), ...unknown].join('.');
}

/** What is added to the pod as the user declared it. */
export interface Additions extends Delivered {
  /** The workload's plain files, which every container gets. */
  readonly files: PodPatch;
  /** The names of the containers that get nothing from the grants. */
  readonly withheld: readonly string[];
  /** The settings of the containers that deliveries add, from the widest to the workload's own. */
  readonly sidecars: readonly (SidecarProps | undefined)[];
  readonly user: CommonWorkloadProps['user'];
}

export function configMapsOf({ patches, files }: Additions): [string, Readonly<Record<string, string>>][] {
  return [...patches, files].flatMap((patch) => sortedEntries(patch.configMaps ?? {}));
}

/** The first container that gets the grants. */
export function applicationIn({ containers }: PodSpec, withheld: readonly string[]): Container {
  return containers.find(({ name }) => !withheld.includes(name)) ?? containers[0]!;
}

function mounting(container: Container, mounts: readonly VolumeMount[]): Container {
  return { ...container, volumeMounts: unlessEmpty([...(container.volumeMounts ?? []), ...mounts]) };
}

/** The containers of a pod share one loopback. */
function checkPorts(scope: IConstruct, { ports = [] }: Container, patches: readonly PodPatch[]): void {
  for (const { containerPort } of ports) {
    if (!patches.some(({ loopbackPorts }) => loopbackPorts?.includes(containerPort))) continue;
    const problem = `the port ${containerPort} is already used by a sidecar that serves the pod's credentials`;
    addError(scope, 'port-collision', problem, 'listen on another port');
  }
}

/** Adds what the grants deliver to a pod: the agents, and the files and variables of the user's own containers. */
export function withGrants(scope: IConstruct, template: PodTemplate, additions: Additions): PodTemplate {
  const { patches, env, settings, files, withheld, sidecars, user } = additions;
  const { spec } = template;
  const mounts = patches.flatMap((patch) => patch.mounts ?? []);
  const references = distinctBy(
    patches.flatMap((patch) => patch.references ?? []),
    ({ name }) => name,
  );
  const equip = (declared: Container): Container => {
    const container = mounting(declared, files.mounts ?? []);
    if (withheld.includes(container.name)) return container;
    const own = new Set(container.env?.map(({ name }) => name));
    for (const { name } of references.filter((each) => own.has(each.name))) {
      const problem = `env sets ${name}, which a grant delivers`;
      addError(scope, 'variable-collision', problem, "remove it, or give the grant's field another name in { keys }");
    }
    for (const name of own) {
      if (!Object.hasOwn(env, name) || settings.has(name)) continue;
      const problem = `env sets ${name}, which tells the application where a grant is`;
      addError(scope, 'variable-collision', problem, "remove it, or change the grant's variable with { rename }");
    }
    // Ours come first, so that an override can refer to them as $(NAME).
    const all = [...variables(env).filter(({ name }) => !own.has(name)), ...references, ...(container.env ?? [])];
    return { ...mounting(container, mounts), env: unlessEmpty(all) };
  };
  const application = applicationIn(spec, withheld);
  checkPorts(scope, application, patches);
  const supervised = patches.reduce((app, patch) => ({ ...app, ...patch.container }), application);
  if (withheld.includes(application.name) && patches.some((patch) => patch.container)) {
    const problem = 'a grant starts the application with its credentials, but only init containers get the grants';
    addError(scope, 'invalid-pod', problem, 'name the application in grantedContainers, or use a format with a file');
  }
  const containers = spec.containers.map((each) => equip(each === application ? supervised : each));
  const helpers = patches.flatMap((patch) => patch.initContainers ?? []).map((each) => tuned(scope, each, sidecars));
  const initContainers = unlessEmpty([...helpers, ...(spec.initContainers ?? []).map(equip)]);
  const volumes = [...(spec.volumes ?? []), ...[...patches, files].flatMap((patch) => patch.volumes ?? [])];

  const configs = configMapsOf(additions);
  const annotations = { ...template.metadata?.annotations };
  if (configs.length > 0) annotations['grantline.dev/config'] = configHash(withLiveNumbers(JSON.stringify(configs)));
  return {
    metadata: { ...template.metadata, annotations: Object.keys(annotations).length > 0 ? annotations : undefined },
    spec: withWorkingMounts(
      scope,
      withHelpersUser({ ...spec, containers, initContainers, volumes: unlessEmpty(volumes) }, helpers, user),
    ),
  };
}

/** Lists every container in each of these annotations, so that only the grants decide what a container gets. */
export function optedOut(template: PodTemplate, keys: ReadonlySet<string>): PodTemplate {
  const { metadata, spec } = template;
  if (keys.size === 0) return template;
  const names = containersOf(spec).map(({ name }) => name);
  const annotations = { ...metadata?.annotations };
  for (const key of keys) annotations[key] = [...new Set([...(annotations[key]?.split(',') ?? []), ...names])].join();
  return { ...template, metadata: { ...metadata, annotations } };
}
