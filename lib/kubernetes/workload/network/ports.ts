import type { IConstruct } from 'constructs';
import type { ContainerPort, ServicePort } from 'kubernetes-types/core/v1';
import { throwError } from '../../../core/checks/findings';
import {
  type Check,
  matching,
  object,
  oneOf,
  optional,
  port,
  recordOf,
  type Shape,
  when,
} from '../../../core/checks/props';
import { groupBy, isRecord, sortedEntries } from '../../../core/util/collections';
import { suggesting } from '../../../core/util/spelling';

/** A port beside the workload's main one. */
export interface FurtherPort {
  readonly port: number;
  /** @default `port` */
  readonly servicePort?: number;
  /** @default 'tcp' */
  readonly protocol?: 'tcp' | 'udp';
}

/** What a workload listens on. */
export interface PortProps {
  /**
   * The port that it listens on. It gets a Service, a readiness probe and the variable `PORT`.
   * @default it serves nothing
   */
  readonly port?: number;
  /** @default `port` */
  readonly servicePort?: number;
  /**
   * The protocol of `port`. It selects the readiness probe. Callers get `<NAME>_URL` for HTTP, and `<NAME>_ADDRESS`
   * otherwise.
   * @default 'http'
   */
  readonly protocol?: 'http' | 'grpc' | 'tcp';
  /**
   * The name of `port` in the container and the Service, for an Ingress that refers to it.
   * @default its `protocol`, if that or `ports` is set
   */
  readonly portName?: string;
  /** Further ports of the container and the Service, by name. Only `allowFrom` opens them. */
  readonly ports?: Readonly<Record<string, number | FurtherPort>>;
}

const portName = matching(
  'a port name of at most 15 lower-case letters, digits and single inner hyphens, with a letter',
  /^(?=.{1,15}$)(?=.*[a-z])[a-z0-9]+(-[a-z0-9]+)*$/,
);

export const portReference: Check = when((value) => typeof value === 'string', portName, port);

const furtherPort = object<FurtherPort>({ port, servicePort: optional(port), protocol: optional(oneOf('tcp', 'udp')) });

export const portShape: Shape<PortProps> = {
  port: optional(port),
  servicePort: optional(port),
  protocol: optional(oneOf('http', 'grpc', 'tcp')),
  portName: optional(portName),
  ports: optional(recordOf(portName, when(isRecord, furtherPort, port))),
};

/** The main port comes first. It has a name only if it has company, or a `protocol`. */
export function servicePortsOf({
  port,
  servicePort,
  protocol,
  portName,
  ports = {},
}: PortProps): (ServicePort & { targetPort: number })[] {
  const further = sortedEntries(ports).map(([name, given]) => {
    const each = typeof given === 'number' ? { port: given } : given;
    return {
      name,
      port: each.servicePort ?? each.port,
      targetPort: each.port,
      protocol: each.protocol === 'udp' ? 'UDP' : undefined,
    };
  });
  if (!port) return further;
  const usual = protocol ?? (further.length > 0 ? 'http' : undefined);
  const name = portName ?? (usual && Object.hasOwn(ports, usual) ? 'main' : usual);
  return [{ name, port: servicePort ?? port, targetPort: port, appProtocol: protocol }, ...further];
}

export function containerPortsOf(props: PortProps): ContainerPort[] {
  return servicePortsOf(props).map(({ name, targetPort, protocol }) => ({ name, containerPort: targetPort, protocol }));
}

export function checkPorts(scope: IConstruct, props: PortProps): void {
  const all = servicePortsOf(props);
  if (props.portName && Object.hasOwn(props.ports ?? {}, props.portName))
    throwError(scope, 'port-collision', `portName and ports both have the name "${props.portName}"`, 'rename one');
  for (const field of ['targetPort', 'port'] as const) {
    for (const [first, second] of groupBy(all, (each) => `${each[field]} ${each.protocol}`).values()) {
      if (!second) continue;
      const problem = `the ports "${first.name}" and "${second.name}" are both ${first[field]}`;
      throwError(scope, 'port-collision', problem, 'remove one, or give it another number');
    }
  }
}

export function unknownPort(scope: IConstruct, name: string, ports: readonly ContainerPort[]): never {
  const names = ports.flatMap((each) => each.name ?? []);
  const fix = suggesting(
    name,
    names,
    names.length > 0 ? `Its ports are: ${names.join(', ')}` : 'add it to the prop `ports`',
  );
  return throwError(scope, 'unknown-port', `it has no port named "${name}"`, fix);
}

export function portByName(scope: IConstruct, props: PortProps, name: string): number {
  const ports = containerPortsOf(props);
  return ports.find((each) => each.name === name)?.containerPort ?? unknownPort(scope, name, ports);
}
