import type { Duration } from 'cdk8s';
import type { IConstruct } from 'constructs';
import type { Container, Probe } from 'kubernetes-types/core/v1';
import { duration } from '../../../core/checks/duration';
import { throwError } from '../../../core/checks/findings';
import {
  anyText,
  type Check,
  integer,
  listOf,
  matching,
  object,
  optional,
  orFalse,
  port,
} from '../../../core/checks/props';
import { kubeletText } from '../../../delivery/containers';

/** An HTTP GET with `path`, a command with `command`, and a TCP connection with neither. */
export interface ProbeProps {
  readonly path?: string;
  readonly command?: readonly string[];
  /** @default the workload's `port` */
  readonly port?: number;
  /** @default 10 seconds */
  readonly period?: Duration;
  /** @default 1 second */
  readonly timeout?: Duration;
  /**
   * How many failures in a row count.
   * @default 3
   */
  readonly failures?: number;
}

export interface Probes {
  /**
   * While it fails, the pod gets no traffic.
   * @default a TCP connection to the workload's `port` every 2 seconds; `false` leaves that out
   */
  readonly readiness?: ProbeProps | false;
  /** When it fails, the container is restarted. */
  readonly liveness?: ProbeProps;
  /** Holds back the other two until it has passed once. */
  readonly startup?: ProbeProps;
}

const probe = optional(
  object<ProbeProps>({
    path: optional(matching('a path that starts with "/"', /^\/\S*$/)),
    command: optional(listOf(anyText, 1)),
    port: optional(port),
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

function probeOf(scope: IConstruct, field: string, props: ProbeProps, ownPort: number | undefined): Probe {
  const { path, command, port = ownPort, period, timeout, failures } = props;
  const timing = {
    periodSeconds: period?.toSeconds(),
    timeoutSeconds: timeout?.toSeconds(),
    failureThreshold: failures,
  };
  if (command) {
    if (path || props.port) throwError(scope, 'invalid-prop', `${field} has a command and a path or port`, 'keep one');
    return { exec: { command: command.map(kubeletText) }, ...timing };
  }
  if (!port) throwError(scope, 'missing-prop', `${field} has no port to connect to`, 'give it a port or a command');
  return { ...(path ? { httpGet: { path, port } } : { tcpSocket: { port } }), ...timing };
}

/** A container's probes. A probe has one handler, so one in `overrides` replaces ours and is not merged with it. */
export function probesOf(
  scope: IConstruct,
  { readiness, liveness, startup }: Probes,
  ownPort: number | undefined,
  overrides: Partial<Container>,
): Partial<Container> {
  const make = (name: string, props: ProbeProps | false | undefined): Probe | undefined =>
    props ? probeOf(scope, `probes.${name}`, props, ownPort) : undefined;
  const listening = ownPort && readiness === undefined ? { tcpSocket: { port: ownPort }, periodSeconds: 2 } : undefined;
  const own = {
    readinessProbe: make('readiness', readiness) ?? listening,
    livenessProbe: make('liveness', liveness),
    startupProbe: make('startup', startup),
  };
  return Object.fromEntries(Object.entries(own).filter(([field]) => !overrides[field as keyof Container]));
}
