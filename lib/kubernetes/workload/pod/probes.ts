import type { IConstruct } from 'constructs';
import type { Container, Probe } from 'kubernetes-types/core/v1';
import { duration, type DurationLike, secondsOf } from '../../../core/checks/duration';
import { throwError } from '../../../core/checks/findings';
import {
  anyText,
  type Check,
  integer,
  listOf,
  matching,
  object,
  oneOf,
  optional,
  orFalse,
} from '../../../core/checks/props';
import { kubeletText } from '../../../delivery/containers';
import { merge } from '../../objects/merge';
import { portByName, type PortProps, portReference } from '../network/ports';

/**
 * With `path`, the probe is an HTTP GET. With `command`, it runs that command. With neither, it uses the workload's
 * `protocol`.
 */
export interface ProbeProps {
  readonly path?: string;
  readonly command?: readonly string[];
  /**
   * A number, or a name from the workload's `ports`.
   * @default the workload's `port`
   */
  readonly port?: number | string;
  /**
   * `grpc` asks gRPC's health service, and `tcp` only connects.
   * @default 'grpc' on the `port` of a gRPC workload, otherwise 'tcp'
   */
  readonly protocol?: 'grpc' | 'tcp';
  /**
   * How long after the container's start the first check runs.
   * @default at once
   */
  readonly initialDelay?: DurationLike;
  /** @default 10 seconds */
  readonly period?: DurationLike;
  /** @default 1 second */
  readonly timeout?: DurationLike;
  /**
   * How many consecutive failures make the probe fail.
   * @default 3
   */
  readonly failures?: number;
}

export interface Probes {
  /**
   * While it fails, the pod gets no traffic.
   * @default a TCP connection or gRPC health check on the workload's `port`, every 2 seconds; `false` leaves that out
   */
  readonly readiness?: ProbeProps | false;
  /** When it fails, the container is restarted. */
  readonly liveness?: ProbeProps;
  /** Delays the readiness and liveness probes until it has passed once. */
  readonly startup?: ProbeProps;
}

const probe = optional(
  object<ProbeProps>({
    path: optional(matching('a path that starts with "/"', /^\/\S*$/)),
    command: optional(listOf(anyText, 1)),
    port: optional(portReference),
    protocol: optional(oneOf('grpc', 'tcp')),
    initialDelay: optional(duration(0)),
    period: optional(duration()),
    timeout: optional(duration()),
    failures: optional(integer(1)),
  }),
);

export const probes: Check = object<Probes>({
  readiness: orFalse(probe),
  liveness: probe,
  startup: probe,
});

export const HANDLERS = ['exec', 'grpc', 'httpGet', 'tcpSocket'] as const;

function handlerOf(scope: IConstruct, field: string, props: ProbeProps, served: PortProps): Probe {
  const { path, command, protocol } = props;
  if (command) {
    if (path || props.port || protocol)
      throwError(scope, 'invalid-prop', `${field} has a command and a path or port`, 'keep one');
    return { exec: { command: command.map(kubeletText) } };
  }
  const port = typeof props.port === 'string' ? portByName(scope, served, props.port) : (props.port ?? served.port);
  if (!port) throwError(scope, 'missing-prop', `${field} has no port to connect to`, 'give it a port or a command');
  if (path && protocol) throwError(scope, 'invalid-prop', `${field} has a path and a protocol`, 'keep one');
  if (path) return { httpGet: { path, port } };
  const isGrpc = (protocol ?? (port === served.port && served.protocol)) === 'grpc';
  return isGrpc ? { grpc: { port } } : { tcpSocket: { port } };
}

function probeOf(scope: IConstruct, field: string, props: ProbeProps, served: PortProps): Probe {
  return {
    ...handlerOf(scope, field, props, served),
    initialDelaySeconds: secondsOf(props.initialDelay),
    periodSeconds: secondsOf(props.period),
    timeoutSeconds: secondsOf(props.timeout),
    failureThreshold: props.failures,
  };
}

/** A probe has one handler, so one of another kind in the override replaces ours. All other fields are merged. */
function overridden(own: Probe | undefined, override: Probe | undefined): Probe | undefined {
  const chosen = HANDLERS.find((handler) => override?.[handler]);
  const dropped = HANDLERS.filter((handler) => chosen && handler !== chosen).map((handler) => [handler, undefined]);
  return merge(own && { ...own, ...(Object.fromEntries(dropped) as Probe) }, override);
}

export function probesOf(
  scope: IConstruct,
  { readiness, liveness, startup }: Probes,
  served: PortProps,
  { readinessProbe, livenessProbe, startupProbe }: Partial<Container>,
): Partial<Container> {
  const make = (name: string, props: ProbeProps | false | undefined): Probe | undefined =>
    props ? probeOf(scope, `probes.${name}`, props, served) : undefined;
  const needsUsual = served.port && readiness === undefined && !HANDLERS.some((handler) => readinessProbe?.[handler]);
  const usual = needsUsual ? { ...make('readiness', {}), periodSeconds: 2 } : undefined;
  return {
    readinessProbe: overridden(make('readiness', readiness) ?? usual, readinessProbe),
    livenessProbe: overridden(make('liveness', liveness), livenessProbe),
    startupProbe: overridden(make('startup', startup), startupProbe),
  };
}
