// What comes with a controller that the user did not write: its ServiceAccount, its rights and its Services.
import type { ApiObject } from 'cdk8s';
import type { PodSpec, PodTemplateSpec, ServiceSpec } from 'kubernetes-types/core/v1';
import type { Subject } from 'kubernetes-types/rbac/v1';
import { containersOf } from '../objects/kinds';
import { serviceSelects } from '../objects/labels';
import { templateIn, type WorkloadKind } from './controller';
import type { AccountHolder } from './identity';
import type { PortProps } from './network/ports';
import { accountOf } from './pod/pod';

export interface ChartParts {
  /** The one that its pods name, if the program declares it. */
  readonly serviceAccount?: ApiObject;
  /** Those that select its pods. */
  readonly services: readonly ApiObject[];
  readonly selectors: readonly Readonly<Record<string, string>>[];
  /** The one of them that callers use. */
  readonly service?: ApiObject;
  /** The port of a Service that leads to the workload's `port`. */
  portOf(service: ApiObject): number | undefined;
}

/** cdk8s-plus refuses to write an object that is not complete yet, and the user may still add to it. */
function specSoFar(object: ApiObject): unknown {
  try {
    return object.toJson().spec;
  } catch {
    return undefined;
  }
}

export function chartPartsOf(who: AccountHolder, { port, servicePort }: PortProps, controller: ApiObject): ChartParts {
  const { metadata, spec } = (templateIn(controller.kind as WorkloadKind, specSoFar(controller)) ??
    {}) as PodTemplateSpec;
  const declared = (kind: string): ApiObject[] =>
    who.cluster.manifests.usersObjects(kind).filter((each) => each.metadata.namespace === who.namespace.name);
  const specOf = (service: ApiObject): ServiceSpec => specSoFar(service) ?? {};
  const portName = spec?.containers
    ?.flatMap(({ ports = [] }) => ports)
    .find((each) => each.containerPort === port)?.name;
  const portOf = (service: ApiObject): number | undefined => {
    const leading = specOf(service).ports?.filter(({ port: from, targetPort = from }) =>
      [port, portName].includes(targetPort),
    );
    const numbers = leading?.map((each) => each.port) ?? [];
    return numbers.find((each) => each === (servicePort ?? port)) ?? (servicePort ? undefined : numbers[0]);
  };

  const account = accountOf(spec);
  const serviceAccount = account ? declared('ServiceAccount').find(({ name }) => name === account) : undefined;
  // Without either sign of a chart, the workload gets a Service of its own name, which callers may use already.
  const candidates =
    serviceAccount || port ? declared('Service').filter(({ name }) => serviceAccount ?? name === who.name) : [];
  const services = candidates.filter((each) => serviceSelects(specOf(each).selector, metadata?.labels));
  const leading = services.filter(portOf);
  const service =
    leading.find(({ name }) => name === who.name) ??
    leading.find((each) => specOf(each).clusterIP !== 'None') ??
    leading[0];
  return { serviceAccount, services, selectors: services.map((each) => specOf(each).selector ?? {}), service, portOf };
}

/** Whether each container has its user already, from the chart or from its image. */
export function choosesItsUser(pod: PodSpec): boolean {
  return containersOf(pod).every((each) => {
    const { runAsNonRoot, runAsUser } = { ...pod.securityContext, ...each.securityContext };
    return runAsNonRoot || runAsUser !== undefined;
  });
}

/** As Kubernetes decides it. */
export function mountsApiToken(pod: PodSpec, serviceAccount: ApiObject): boolean {
  return (
    pod.automountServiceAccountToken ??
    (serviceAccount.toJson().automountServiceAccountToken as boolean | undefined) ??
    true
  );
}

/** Whether a binding of the user's own gives the workload's ServiceAccount any rights. */
export function hasOwnRights({ cluster, namespace, serviceAccountName }: AccountHolder): boolean {
  const bindings = ['RoleBinding', 'ClusterRoleBinding'].flatMap((kind) => cluster.manifests.usersObjects(kind));
  return bindings.some((binding) =>
    (binding.toJson().subjects as Subject[] | undefined)?.some(
      ({ kind, name, namespace: home = binding.metadata.namespace }) =>
        kind === 'ServiceAccount' && name === serviceAccountName && home === namespace.name,
    ),
  );
}
