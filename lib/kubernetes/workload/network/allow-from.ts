import type { IConstruct } from 'constructs';
import type { ContainerPort } from 'kubernetes-types/core/v1';
import { throwError } from '../../../core/checks/findings';
import { checkProps, optional, tidied } from '../../../core/checks/props';
import { type NetworkPeer, networkPeer } from '../../../core/model/network';
import type { Admitted } from './policy';
import { portReference, type PortProps, servicePortsOf, unknownPort } from './ports';

export interface AllowFromOptions {
  /**
   * A port of the pod, by number or name.
   * @default the workload's `port`
   */
  readonly port?: number | string;
}

/** An `allowFrom`, until the pod's ports are known. */
export interface Allowance {
  readonly peer: NetworkPeer;
  readonly port: number | string;
}

export function allowanceOf(
  scope: IConstruct,
  props: PortProps,
  peer: NetworkPeer,
  options: AllowFromOptions,
): Allowance {
  peer = tidied(networkPeer, peer);
  networkPeer(peer, 'peer', scope);
  checkProps(scope, options, { port: optional(portReference) });
  if (peer.port && options.port && peer.port !== options.port)
    throwError(scope, 'invalid-prop', `the peer has port ${peer.port}, and the options ${options.port}`, 'keep one');
  const port = options.port ?? peer.port ?? props.port;
  if (!port) throwError(scope, 'missing-prop', 'allowFrom has no port, and neither has the workload', 'give { port }');
  const served = servicePortsOf(props);
  const behind = served.find((each) => each.port === port)?.targetPort;
  if (behind && !served.some(({ targetPort }) => targetPort === port)) {
    const problem = `allowFrom names ${port}, which is the Service's port, but a NetworkPolicy sees the pod's`;
    throwError(scope, 'invalid-prop', problem, `give { port: ${behind} }`);
  }
  return { peer, port };
}

/** A number that the pod declares for TCP and for UDP opens both. One that it does not declare is taken as TCP. */
export function admittedBy(scope: IConstruct, { peer, port }: Allowance, ports: readonly ContainerPort[]): Admitted[] {
  const declared = ports.filter(({ name, containerPort }) => port === name || port === containerPort);
  if (declared.length > 0)
    return declared.map(({ containerPort, protocol = 'TCP' }) => ({ peer, port: containerPort, protocol }));
  return typeof port === 'number' ? [{ peer, port, protocol: 'TCP' }] : unknownPort(scope, port, ports);
}
