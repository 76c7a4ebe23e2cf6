// Faults that Kubernetes would report late: after half of a deploy, or only as a Deployment that gets no pods.
import type { IConstruct } from 'constructs';
import type { Container, PodSpec } from 'kubernetes-types/core/v1';
import { image as imageReference } from '../../../core/checks/images';
import { accepts, show } from '../../../core/checks/props';
import { isReference } from '../../../core/checks/references';
import type { Grantee } from '../../../core/grant/grant';
import { describeTarget } from '../../../core/model/target';
import { addError, addWarning } from '../../../core/synth/record';
import { groupBy } from '../../../core/util/collections';
import { GROUP_READS } from '../../../delivery/containers';
import { containersOf, PROBES } from '../../objects/kinds';
import { KINDS, type WorkloadKind } from '../controller';
import { checkAmounts } from './amounts';
import { HANDLERS } from './probes';

const RESTRICTED_VOLUMES =
  /^(name|configMap|csi|downwardAPI|emptyDir|ephemeral|image|persistentVolumeClaim|projected|secret)$/;

function checkUnique(scope: IConstruct, what: string, names: readonly string[]): void {
  for (const [name, uses] of groupBy(names, (each) => each)) {
    if (uses.length === 1) continue;
    addError(scope, 'name-collision', `the pod has the ${what} "${name}" twice`, 'give your own another name');
  }
}

function checkContainer(scope: IConstruct, container: Container, volumes: readonly string[]): void {
  const { name, image, volumeMounts = [] } = container;
  if (!name || !image) addError(scope, 'invalid-pod', `a container has no ${name ? 'image' : 'name'}`, 'give it one');
  else if (!isReference(image) && !accepts(imageReference, image)) {
    const problem = `the image of the container "${name}" is ${show(image)}`;
    addError(scope, 'invalid-pod', problem, 'give an image reference such as example/api:1.4.2');
  }
  checkAmounts(scope, container);
  for (const field of PROBES) {
    if (!container[field] || HANDLERS.some((handler) => container[field]?.[handler])) continue;
    const fix = `declare probes.${field.replace('Probe', '')} too, or give it one of ${HANDLERS.join(', ')}`;
    addError(scope, 'invalid-pod', `the ${field} of the container "${name}" checks nothing`, fix);
  }
  const paths = volumeMounts.map(({ mountPath }) => mountPath);
  checkUnique(scope, 'mount path', paths);
  for (const mount of volumeMounts.filter((each) => !volumes.includes(each.name))) {
    const problem = `the container "${name}" mounts the volume "${mount.name}", which the pod lacks`;
    addError(scope, 'invalid-pod', problem, 'declare the volume, or correct its name');
  }
}

/** `claims` are the volumes that a StatefulSet adds to its pods. */
export function checkPod(scope: IConstruct, kind: WorkloadKind, pod: PodSpec, claims: readonly string[]): void {
  const volumes = [...claims, ...(pod.volumes ?? []).map(({ name }) => name)];
  const names = containersOf(pod).map(({ name }) => name);
  checkUnique(scope, 'volume', volumes);
  checkUnique(scope, 'container', names);
  for (const container of containersOf(pod)) checkContainer(scope, container, volumes);
  for (const { name, restartPolicy, readinessProbe, livenessProbe, startupProbe } of pod.initContainers ?? []) {
    if (restartPolicy === 'Always' || !(readinessProbe ?? livenessProbe ?? startupProbe)) continue;
    addError(scope, 'invalid-pod', `the init container "${name}" has a probe`, 'remove it, or add sidecar: true');
  }
  const { restartPolicy = 'Always' } = pod;
  const { finishes = false } = KINDS[kind];
  if ((restartPolicy === 'Always') === finishes) {
    const fix = `give ${finishes ? "'Never' or 'OnFailure'" : "'Always'"}`;
    addError(scope, 'invalid-pod', `the pods of a ${kind} cannot have restartPolicy "${restartPolicy}"`, fix);
  }
}

function namesOfTrue(conditions: Readonly<Record<string, unknown>>): string[] {
  return Object.keys(conditions).filter((name) => conditions[name]);
}

function containerBreaches({ securityContext: own, ports }: Container, { securityContext }: PodSpec): string[] {
  const context = { ...securityContext, ...own };
  return namesOfTrue({
    'is privileged': context.privileged,
    'allows privilege escalation': context.allowPrivilegeEscalation !== false,
    'may run as root': !context.runAsNonRoot || context.runAsUser === 0,
    'does not drop all capabilities': !context.capabilities?.drop?.includes('ALL'),
    'adds a capability other than NET_BIND_SERVICE': context.capabilities?.add?.some((c) => c !== 'NET_BIND_SERVICE'),
    'has no seccomp profile': !['RuntimeDefault', 'Localhost'].includes(context.seccompProfile?.type ?? ''),
    'has a hostPort': ports?.some(({ hostPort }) => hostPort),
  });
}

/** The commonest breaches of the `restricted` Pod Security Standard. `object` names what is no workload. */
export function checkRestricted(scope: IConstruct, namespace: string, pod: PodSpec, object?: string): void {
  const { hostNetwork, hostPID, hostIPC, volumes = [] } = pod;
  const breaches = [
    ...namesOfTrue({ hostNetwork, hostPID, hostIPC }).map((field) => `the pod has ${field}`),
    ...volumes.flatMap((volume) =>
      namesOfTrue({ ...volume })
        .filter((source) => !RESTRICTED_VOLUMES.test(source))
        .map((source) => `the volume "${volume.name}" is of type ${source}`),
    ),
    ...containersOf(pod).flatMap((container) =>
      containerBreaches(container, pod).map((breach) => `the container "${container.name}" ${breach}`),
    ),
  ];
  for (const breach of breaches) {
    const fix = "change that, or lower the namespace's label pod-security.kubernetes.io/enforce";
    const problem = `${object ? `in ${object}, ` : ''}${breach}, so namespace "${namespace}" would refuse its pods`;
    addError(scope, 'pod-not-restricted', problem, fix);
  }
}

const OTHERS_READ = 0o004;

/** A file with a private mode belongs to root or to the agent, unless the pod says who the application is. */
export function warnOfPrivateFiles(who: Grantee, pod: PodSpec, application: Container): void {
  const { runAsUser, fsGroup } = { ...pod.securityContext, ...application.securityContext };
  const hasGroup = fsGroup !== undefined;
  for (const { what, options } of who.grants) {
    const { mode = OTHERS_READ, delivery } = options;
    // The kubelet opens a Secret's files to the pod's group, whatever their mode.
    const isReadable = delivery?.readsOutsidePod
      ? hasGroup || runAsUser === 0
      : runAsUser !== undefined || (hasGroup && mode & GROUP_READS);
    if (isReadable || mode & OTHERS_READ) continue;
    const problem = `the files of ${describeTarget(what)} have mode 0o${mode.toString(8)}, and with user: 'image' only an image that runs as root can read them`;
    addWarning(
      who,
      'mode-needs-user',
      problem,
      "give the image's user id as `user`, or drop mode",
      describeTarget(what),
    );
  }
}
