import type { DaemonSetSpec, DeploymentSpec, StatefulSetSpec } from 'kubernetes-types/apps/v1';
import type { CronJobSpec, JobSpec } from 'kubernetes-types/batch/v1';
import type { Container, PodSpec, ServiceSpec } from 'kubernetes-types/core/v1';
import { objectName } from '../../core/checks/formats';
import {
  all,
  anyObject,
  type Check,
  flag,
  instanceOf,
  integer,
  known,
  listOf,
  numberOr,
  object,
  oneOf,
  optional,
  orToken,
  satisfying,
  when,
} from '../../core/checks/props';
import type { DeclarationProps, OwnShape } from '../../core/constructs/declaration';
import type { VaultAccess } from '../../core/grant/pod';
import { type NetworkPeer, networkPeers } from '../../core/model/network';
import { type TokenProps, tokenProps } from '../../vault/token';
import { type SidecarProps, sidecarProps } from '../cluster/sidecars';
import { Namespace } from '../namespace/namespace';
import { kubernetesFields } from '../objects/fields';
import { annotationMap, labels } from '../objects/labels';
import { type ControllerProps, controllerShape, KINDS, type WorkloadKind } from './controller';
import { type ServingProps, servingShape } from './network/service';
import {
  type ContainerProps,
  containers,
  type InitContainerProps,
  initContainers,
  type ProcessProps,
  processShape,
} from './pod/container';
import { plainFiles } from './pod/files';
import { type ShutdownProps, shutdownShape } from './pod/shutdown';
import { type VolumeProps, volumes } from './pod/volumes';

/** Any other Kubernetes field. Objects are merged, lists of objects are appended to, and other values are replaced. */
export interface Overrides {
  /** Fields of the `spec` of the Deployment, or of the workload's other `kind`. */
  readonly spec?: Partial<DeploymentSpec | StatefulSetSpec | DaemonSetSpec | JobSpec | CronJobSpec>;
  readonly pod?: Partial<PodSpec>;
  /** Fields of the application's container. The kubelet expands `$(NAME)` in these values. */
  readonly container?: Partial<Container>;
  readonly service?: Partial<ServiceSpec>;
}

/** The props that every workload takes, including one that you define with cdk8s. */
export interface CommonWorkloadProps extends DeclarationProps, ServingProps, ShutdownProps {
  /**
   * The workload's namespace. Set it if the namespace is declared in another stack.
   * @default the enclosing Namespace
   */
  readonly namespace?: Namespace;
  /** Labels for the pods and for every other object of the workload. */
  readonly labels?: Readonly<Record<string, string>>;
  /** Annotations for the pods. */
  readonly annotations?: Readonly<Record<string, string>>;
  readonly serviceAnnotations?: Readonly<Record<string, string>>;
  readonly serviceAccountAnnotations?: Readonly<Record<string, string>>;
  /** The names of the Secrets with which its images are pulled. */
  readonly pullSecrets?: readonly string[];
  /**
   * The id of its user and group. With `cluster`, the cluster picks them, as OpenShift does. With `image`, grantline
   * adds no security setting to your containers, so an image may run as root if the namespace allows that.
   * @default 10001
   */
  readonly user?: number | 'cluster' | 'image';
  /** @default derived from the grants, so that the token lasts longer than each of its leases */
  readonly token?: TokenProps;
  /** @default 'token' if a grant produces no file; otherwise the application cannot call Vault */
  readonly vaultAccess?: VaultAccess;
  /** Plain, read-only files by absolute path, shipped in a ConfigMap. A change rolls the pods. */
  readonly files?: Readonly<Record<string, string>>;
  /**
   * Extra destinations that the pods may connect to, in a namespace with closed egress. A peer without a `port` is open
   * on all ports.
   * @default nothing
   */
  readonly egress?: readonly NetworkPeer[];
  /** @default the settings of the namespace and the cluster; this prop is merged over them */
  readonly sidecars?: SidecarProps;
}

export interface WorkloadProps extends CommonWorkloadProps, ControllerProps, ProcessProps {
  /** Containers that run beside the application. In a Job, each of them must exit. */
  readonly containers?: readonly ContainerProps[];
  /** Containers that start in order, after the credentials are delivered and before the application. */
  readonly initContainers?: readonly InitContainerProps[];
  /** The pod's volumes, by name. */
  readonly volumes?: Readonly<Record<string, VolumeProps>>;
  /**
   * The selector of a Deployment that is already running. Set it when you take one over, because Kubernetes cannot
   * change a selector.
   * @default a label of grantline's own
   */
  readonly selector?: Readonly<Record<string, string>>;
  /**
   * Has Terraform import objects that exist already: with `true` the controller and its Service, or those of the
   * kinds that you list. Remove it after that deploy.
   * @default false
   */
  readonly takeOver?: boolean | readonly (WorkloadKind | 'Service' | 'ServiceAccount' | 'NetworkPolicy')[];
  readonly overrides?: Overrides;
}

const annotations = optional(annotationMap);
const hasALabel = satisfying('at least one label', (value) => Object.keys(value as object).length > 0);
export const selector: Check = all(labels, hasALabel);

export const commonShape: OwnShape<CommonWorkloadProps> = {
  namespace: optional(instanceOf(Namespace)),
  ...servingShape,
  labels: optional(labels),
  annotations,
  serviceAnnotations: annotations,
  serviceAccountAnnotations: annotations,
  pullSecrets: optional(all(known, listOf(orToken(objectName)))),
  user: optional(numberOr(['cluster', 'image'], integer(1))),
  token: optional(tokenProps),
  vaultAccess: optional(oneOf('token', 'wrapped-token', 'proxy')),
  files: optional(plainFiles),
  egress: optional(networkPeers),
  sidecars: optional(sidecarProps),
  ...shutdownShape,
};

export const workloadShape: OwnShape<WorkloadProps> = {
  ...processShape,
  ...controllerShape,
  ...commonShape,
  containers: optional(containers),
  initContainers: optional(initContainers),
  volumes: optional(volumes),
  selector: optional(selector),
  takeOver: optional(
    when(Array.isArray, listOf(oneOf(...Object.keys(KINDS), 'Service', 'ServiceAccount', 'NetworkPolicy')), flag),
  ),
  overrides: optional(
    object<Overrides>({
      // Its fields depend on the kind.
      spec: optional(anyObject),
      pod: optional(kubernetesFields('PodSpec')),
      container: optional(kubernetesFields('Container')),
      service: optional(kubernetesFields('ServiceSpec')),
    }),
  ),
};
