import type { CronJobSpec, JobSpec } from 'kubernetes-types/batch/v1';
import { type Container, type PodSpec, type PodTemplateSpec } from 'kubernetes-types/core/v1';
import { maskTokens } from '../../core/cdktf/tokens';
import type { Manifest } from '../../core/model/manifest';
import { digest } from '../../core/model/names';
import { isRecord } from '../../core/util/collections';

/** The kinds that grantline writes into namespaces, as `<group>/<version>/<Kind>`. kubectl prunes only what it is told. */
export const NAMESPACED_KINDS = [
  'core/v1/ConfigMap',
  'core/v1/Secret',
  'core/v1/Service',
  'core/v1/ServiceAccount',
  'apps/v1/DaemonSet',
  'apps/v1/Deployment',
  'apps/v1/StatefulSet',
  'batch/v1/CronJob',
  'batch/v1/Job',
  'networking.k8s.io/v1/NetworkPolicy',
  'policy/v1/PodDisruptionBudget',
  'rbac.authorization.k8s.io/v1/Role',
  'rbac.authorization.k8s.io/v1/RoleBinding',
];

export const CLUSTER_KINDS = [
  'core/v1/Namespace',
  'rbac.authorization.k8s.io/v1/ClusterRole',
  'rbac.authorization.k8s.io/v1/ClusterRoleBinding',
  'admissionregistration.k8s.io/v1/ValidatingAdmissionPolicy',
  'admissionregistration.k8s.io/v1/ValidatingAdmissionPolicyBinding',
];

export function kindId({ apiVersion, kind }: Manifest): string {
  return `${apiVersion.includes('/') ? apiVersion : `core/${apiVersion}`}/${kind}`;
}

export function isClusterScoped(manifest: Manifest): boolean {
  const others =
    /^(PersistentVolume|(Storage|Priority|Ingress|Runtime)Class|CustomResourceDefinition|\w+WebhookConfiguration|APIService|CSIDriver|GatewayClass|Cluster(Issuer|SecretStore))$/;
  return CLUSTER_KINDS.includes(kindId(manifest)) || others.test(manifest.kind);
}

export function runsPods({ kind }: Pick<Manifest, 'kind'>): boolean {
  return ['Deployment', 'StatefulSet', 'DaemonSet', 'ReplicaSet', 'Job', 'CronJob', 'Pod'].includes(kind);
}

/** The template of the pods that an object runs, whichever kind it is. A Pod is its own template. */
export function templateOf(manifest: Manifest): PodTemplateSpec | undefined {
  if (!runsPods(manifest)) return undefined;
  const spec = manifest.spec as Partial<JobSpec & CronJobSpec> | undefined;
  return (spec?.jobTemplate?.spec ?? spec)?.template ?? (manifest as PodTemplateSpec);
}

export function podOf(manifest: Manifest): PodSpec | undefined {
  const pod = templateOf(manifest)?.spec;
  return Array.isArray(pod?.containers) ? pod : undefined;
}

/** In the order in which they start. */
export function containersOf({ initContainers = [], containers }: PodSpec): Container[] {
  return [...initContainers, ...containers];
}

export function withChangedContainers(pod: PodSpec, change: (container: Container) => Container): PodSpec {
  return { ...pod, containers: pod.containers.map(change), initContainers: pod.initContainers?.map(change) };
}

/** A copy of an object in which `change` has been applied to the spec of its pods, if it has any. */
export function withChangedPod<T>(value: T, change: (pod: PodSpec) => PodSpec): T {
  if (!isRecord(value)) return value;
  if (Array.isArray(value.containers)) return change(value as unknown as PodSpec) as T;
  const nested = ['spec', 'template', 'jobTemplate'].filter((field) => field in value);
  return { ...value, ...Object.fromEntries(nested.map((field) => [field, withChangedPod(value[field], change)])) };
}

export const PROBES = ['readinessProbe', 'livenessProbe', 'startupProbe'] as const;

/** A Job's template cannot be changed, so each version is a Job of its own, and pruning removes the last. */
export function jobName(name: string, spec: unknown): string {
  return `${name.slice(0, 54).replace(/\W+$/, '')}-${digest(maskTokens(JSON.stringify(spec)))}`;
}

/** `Deployment shop/api`. */
export function describeObject({ kind, metadata: { namespace, name } }: Manifest): string {
  return `${kind} ${namespace ? `${namespace}/` : ''}${name}`;
}

/** kubectl applies in the order of the file: namespaces, then what guards or feeds a pod, then pods. */
export function applyOrder(manifest: Manifest): string {
  const first = ['Namespace', 'CustomResourceDefinition', 'ServiceAccount'].includes(manifest.kind);
  const stage = first ? Number(manifest.kind === 'ServiceAccount') : runsPods(manifest) ? 3 : 2;
  return `${stage} ${manifest.metadata.namespace ?? ''} ${manifest.metadata.name} ${manifest.kind}`;
}

export const LARGEST_CONFIG_MAP = 1024 * 1024;

/** Deleting one of these deletes data that no deploy brings back. */
export const DATA_KINDS = ['CustomResourceDefinition', 'Namespace', 'PersistentVolume', 'PersistentVolumeClaim'];

export function holdsData({ kind }: Manifest): boolean {
  return DATA_KINDS.includes(kind);
}
