import type { IConstruct } from 'constructs';
import type { ServiceSpec } from 'kubernetes-types/core/v1';
import { throwError } from '../../../core/checks/findings';
import { oneOf, optional, port, type Shape } from '../../../core/checks/props';
import { addRisk } from '../../../core/synth/record';
import { KINDS, type WorkloadKind } from '../controller';
import { type Authority, authorityProp } from './mutual-tls';
import { checkPorts, type PortProps, portShape, servicePortsOf } from './ports';

/** How a workload is reached, and by whom. */
export interface ServingProps extends PortProps {
  /**
   * Who can connect besides the granted callers: every pod of the cluster, or anyone who reaches its Service.
   * @default nobody
   */
  readonly expose?: 'cluster' | 'node-port' | 'load-balancer';
  /**
   * The port on each node, where `expose` opens one.
   * @default the cluster picks one
   */
  readonly nodePort?: number;
  /**
   * How callers are verified. With `token` or `certificate`, the application checks each caller. With `network`, only
   * the NetworkPolicy does. `grantCall` requires this prop.
   */
  readonly verifyCallers?: 'token' | 'certificate' | 'network';
  /** For `verifyCallers: 'certificate'`: the `CertificateAuthority` that signs this workload and its callers. */
  readonly authority?: Authority;
}

export const SERVICE_TYPES = { cluster: undefined, 'node-port': 'NodePort', 'load-balancer': 'LoadBalancer' };

export const servingShape: Shape<ServingProps> = {
  ...portShape,
  expose: optional(oneOf(...Object.keys(SERVICE_TYPES))),
  nodePort: optional(port),
  verifyCallers: optional(oneOf('token', 'certificate', 'network')),
  authority: authorityProp,
};

/** `others` are further props that mean nothing without a Service. */
export function checkServing(scope: IConstruct, kind: WorkloadKind, props: ServingProps, others: object): void {
  const { port, ports, servicePort, protocol, portName, expose, nodePort, verifyCallers } = props;
  checkPorts(scope, props);
  const dependent = { expose, verifyCallers, servicePort, protocol, portName, ...(!ports && others) };
  const needsPort = Object.entries(dependent).find(([, value]) => value);
  if (!port && needsPort) {
    throwError(
      scope,
      'missing-prop',
      `${needsPort[0]} is set, but port is missing`,
      'give the port that it listens on',
    );
  }
  if (port && KINDS[kind].finishes) {
    throwError(scope, 'invalid-prop', `a ${kind} has a port, but nothing answers between its runs`, 'use a Deployment');
  }
  if (nodePort && !(expose && SERVICE_TYPES[expose])) {
    throwError(
      scope,
      'invalid-prop',
      'nodePort is set, but expose does not open a port on the nodes',
      "add expose: 'node-port'",
    );
  }
  if (expose && verifyCallers === 'network') {
    const problem = `expose "${expose}" opens the port to others, and only NetworkPolicy checks this workload's callers`;
    addRisk(scope, 'exposed-without-token-check', problem, "use verifyCallers: 'token'");
  }
}

export function checkServiceName(scope: IConstruct, name: string): void {
  if (!/^\d/.test(name)) return;
  const problem = `the name "${name}" starts with a digit, which a Service's name cannot`;
  throwError(scope, 'invalid-name', problem, 'start it with a letter');
}

/** `override` may add ports, and then each needs a name. */
export function serviceSpec(
  props: ServingProps,
  selector: Readonly<Record<string, string>>,
  override: Partial<ServiceSpec> = {},
): ServiceSpec {
  const { expose, nodePort } = props;
  const ports = servicePortsOf(props).map((each, index) =>
    index === 0 ? { ...each, name: each.name ?? (override.ports && 'main'), nodePort } : each,
  );
  return { type: expose && SERVICE_TYPES[expose], selector, ports };
}
