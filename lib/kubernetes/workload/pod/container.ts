import type { IConstruct } from 'constructs';
import type { Container, PodSpec, VolumeMount } from 'kubernetes-types/core/v1';
import { dnsLabel } from '../../../core/checks/formats';
import { image } from '../../../core/checks/images';
import {
  anyText,
  type Check,
  flag,
  listOf,
  object,
  optional,
  printed,
  recordOf,
  type Shape,
  when,
} from '../../../core/checks/props';
import { isReference } from '../../../core/checks/references';
import { isRecord, unlessEmpty } from '../../../core/util/collections';
import { kubeletText, RESTRICTED } from '../../../delivery/containers';
import { environmentKey, words } from '../../objects/environment';
import { kubernetesFields } from '../../objects/fields';
import { merge } from '../../objects/merge';
import { type Resources, resources, resourcesOf } from '../../objects/resources';
import { containerPortsOf, type PortProps } from '../network/ports';
import { type Probes, probes, probesOf } from './probes';
import {
  environmentOf,
  type VariableSet,
  variableSetOf,
  variableSets,
  type VariableSource,
  variableSource,
} from './variables';

/** What a container runs. */
export interface ProcessProps {
  readonly image: string;
  /** @default the image's entrypoint */
  readonly command?: readonly string[];
  readonly args?: readonly string[];
  /** Text arrives exactly as written. An object takes the value from a Secret, a ConfigMap or the pod. */
  readonly env?: Readonly<Record<string, string | number | boolean | VariableSource>>;
  /** Whole Secrets and ConfigMaps as variables. `env` wins over them. */
  readonly envFrom?: readonly VariableSet[];
  /** @default none, or what the namespace's LimitRange gives */
  readonly resources?: Resources;
  readonly probes?: Probes;
}

/** A container beside the application's. It has the workload's `volumes` and `files`. */
export interface ContainerProps extends ProcessProps {
  readonly name: string;
  /**
   * Whether the container gets the files and variables of the grants. Even with `false`, it can reach whatever is
   * served on the pod's loopback.
   * @default true
   */
  readonly grants?: boolean;
  /** Any other field of the container. */
  readonly overrides?: Partial<Container>;
}

export interface InitContainerProps extends ContainerProps {
  /**
   * Keeps the container running beside the application. A sidecar does not prevent a Job from finishing.
   * @default false: it must end before the next container starts
   */
  readonly sidecar?: boolean;
}

const isSource = (value: unknown): boolean => isRecord(value) && !isReference(value);

export const processShape: Shape<ProcessProps> = {
  image,
  command: optional(words(1)),
  args: optional(words(0)),
  env: optional(recordOf(environmentKey, when(isSource, variableSource, printed(anyText)))),
  envFrom: optional(variableSets),
  resources: optional(resources),
  probes: optional(probes),
};

const containerShape: Shape<ContainerProps> = {
  name: dnsLabel(),
  ...processShape,
  grants: optional(flag),
  overrides: optional(kubernetesFields('Container')),
};

export const containers: Check = listOf(object(containerShape));
export const initContainers: Check = listOf(object<InitContainerProps>({ ...containerShape, sidecar: optional(flag) }));

/** Fills in what the `restricted` standard asks for, where neither the container nor its pod says otherwise. */
export function restricted(container: Container, pod: PodSpec): Container {
  const { runAsUser, runAsNonRoot } = pod.securityContext ?? {};
  const { privileged, capabilities, runAsUser: user = runAsUser } = container.securityContext ?? {};
  // Kubernetes refuses a container whose settings contradict each other.
  const mustEscalate = privileged || capabilities?.add?.some((name) => name.endsWith('SYS_ADMIN'));
  const securityContext = {
    ...RESTRICTED,
    ...(mustEscalate && { allowPrivilegeEscalation: true }),
    runAsNonRoot: user !== 0 && (runAsNonRoot ?? true),
  };
  return merge({ securityContext } as Container, container);
}

export function containerOf(
  scope: IConstruct,
  props: InitContainerProps & PortProps,
  mounts: readonly VolumeMount[],
): Container {
  const { name, image, port, command, args, env, envFrom = [], resources, sidecar, overrides = {} } = props;
  const container: Container = {
    name,
    image,
    command: command?.map(kubeletText),
    args: unlessEmpty(args?.map(kubeletText) ?? []),
    env: unlessEmpty(environmentOf({ ...(port && { PORT: String(port) }), ...env })),
    envFrom: unlessEmpty(envFrom.map(variableSetOf)),
    ports: unlessEmpty(containerPortsOf(props)),
    resources: resources && resourcesOf(scope, resources),
    restartPolicy: sidecar ? 'Always' : undefined,
    volumeMounts: unlessEmpty(mounts),
  };
  return { ...merge(container, overrides), ...probesOf(scope, props.probes ?? {}, props, overrides) };
}
