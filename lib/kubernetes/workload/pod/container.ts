import type { IConstruct } from 'constructs';
import type { Container, PodSpec, VolumeMount } from 'kubernetes-types/core/v1';
import { throwError } from '../../../core/checks/findings';
import { dnsLabel, image, variableName } from '../../../core/checks/formats';
import {
  anyText,
  type Check,
  flag,
  listOf,
  matching,
  object,
  optional,
  recordOf,
  type Shape,
} from '../../../core/checks/props';
import { sortedEntries, unlessEmpty } from '../../../core/util/collections';
import { kubeletText, RESTRICTED } from '../../../delivery/containers';
import { kubernetesFields } from '../../objects/fields';
import { merge } from '../../objects/merge';
import { canonicalQuantity, quantity, thousandths } from '../../objects/quantity';
import { type Probes, probes, probesOf } from './probes';

export interface Resources {
  readonly requests?: Readonly<Record<string, string | number>>;
  readonly limits?: Readonly<Record<string, string | number>>;
}

/** What a container runs. */
export interface ProcessProps {
  readonly image: string;
  /** @default the image's entrypoint */
  readonly command?: readonly string[];
  readonly args?: readonly string[];
  /** Plain values, which arrive exactly as written. */
  readonly env?: Readonly<Record<string, string>>;
  /** @default none, or what the namespace's LimitRange gives */
  readonly resources?: Resources;
  readonly probes?: Probes;
}

/** A container beside the application's. It has the workload's `volumes` and `files`. */
export interface ContainerProps extends ProcessProps {
  readonly name: string;
  /**
   * Whether it gets the files and variables of the grants. What is served on loopback reaches it either way.
   * @default true
   */
  readonly grants?: boolean;
  /** Any other field of the container. */
  readonly overrides?: Partial<Container>;
}

export interface InitContainerProps extends ContainerProps {
  /**
   * Keeps it running beside the application. It does not keep a Job from finishing.
   * @default false: it must end before the next container starts
   */
  readonly sidecar?: boolean;
}

const quantities = optional(
  recordOf(
    matching('a resource such as cpu or memory', /^(cpu|memory|ephemeral-storage|hugepages-.+|.+\/.+)$/),
    quantity,
  ),
);

export const processShape: Shape<ProcessProps> = {
  image,
  command: optional(listOf(anyText, 1)),
  args: optional(listOf(anyText)),
  env: optional(recordOf(variableName, anyText)),
  resources: optional(object<Resources>({ requests: quantities, limits: quantities })),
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

export function resourcesOf(scope: IConstruct, { requests, limits }: Resources): Container['resources'] {
  for (const [name, request] of Object.entries(requests ?? {})) {
    if (limits?.[name] === undefined || thousandths(request)! <= thousandths(limits[name])!) continue;
    const problem = `resources.requests.${name} ${request} exceeds the limit ${limits[name]}`;
    throwError(scope, 'invalid-prop', problem, 'lower the request or raise the limit');
  }
  const canonical = (amounts: Resources['limits']): Record<string, string> | undefined =>
    amounts && Object.fromEntries(Object.entries(amounts).map(([name, amount]) => [name, canonicalQuantity(amount)]));
  return { requests: canonical(requests), limits: canonical(limits) };
}

export function variables(env: Readonly<Record<string, string>>): { name: string; value: string }[] {
  return sortedEntries(env).map(([name, value]) => ({ name, value: kubeletText(value) }));
}

/** Fills in what the `restricted` standard asks for, where neither the container nor its pod says otherwise. */
export function restricted(container: Container, pod: PodSpec): Container {
  const securityContext = { ...RESTRICTED, runAsNonRoot: pod.securityContext?.runAsNonRoot ?? true };
  return merge({ securityContext } as Container, container);
}

export function containerOf(
  scope: IConstruct,
  props: InitContainerProps & { readonly port?: number },
  mounts: readonly VolumeMount[],
): Container {
  const { name, image, port, command, args, env, resources, sidecar, overrides = {} } = props;
  const container: Container = {
    name,
    image,
    command: command?.map(kubeletText),
    args: unlessEmpty(args?.map(kubeletText) ?? []),
    env: unlessEmpty(variables({ ...(port && { PORT: String(port) }), ...env })),
    ports: port ? [{ containerPort: port }] : undefined,
    ...probesOf(scope, props.probes ?? {}, port, overrides),
    resources: resources && resourcesOf(scope, resources),
    restartPolicy: sidecar ? 'Always' : undefined,
    volumeMounts: unlessEmpty(mounts),
  };
  return merge(container, overrides);
}
