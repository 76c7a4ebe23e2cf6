import type { IConstruct } from 'constructs';
import type { ServiceSpec } from 'kubernetes-types/core/v1';
import { throwError } from '../../../core/checks/findings';
import { oneOf, optional, port, type Shape } from '../../../core/checks/props';
import { addRisk } from '../../../core/synth/record';
import { KINDS, type WorkloadKind } from '../controller';
import { type Authority, authorityProp } from './mutual-tls';

/** How a workload is reached, and by whom. */
export interface ServingProps {
  /**
   * The port that it listens on. It gets a Service, a readiness probe and the variable `PORT`.
   * @default it serves nothing
   */
  readonly port?: number;
  /** @default `port` */
  readonly servicePort?: number;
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
   * How callers are checked: the application reviews their tokens or their TLS certificates, or NetworkPolicy alone
   * does. `grantCall` needs it.
   */
  readonly verifyCallers?: 'token' | 'certificate' | 'network';
  /** For `verifyCallers: 'certificate'`: the `CertificateAuthority` that signs this workload and its callers. */
  readonly authority?: Authority;
}

export const SERVICE_TYPES = { cluster: undefined, 'node-port': 'NodePort', 'load-balancer': 'LoadBalancer' };

export const servingShape: Shape<ServingProps> = {
  port: optional(port),
  servicePort: optional(port),
  expose: optional(oneOf(...Object.keys(SERVICE_TYPES))),
  nodePort: optional(port),
  verifyCallers: optional(oneOf('token', 'certificate', 'network')),
  authority: authorityProp,
};

/** `others` are further props that mean nothing without a Service. */
export function checkServing(scope: IConstruct, kind: WorkloadKind, props: ServingProps, others: object): void {
  const { port, servicePort, expose, nodePort, verifyCallers } = props;
  const needsPort = Object.entries({ expose, verifyCallers, servicePort, ...others }).find(([, value]) => value);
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
    throwError(scope, 'invalid-prop', 'nodePort is set, but the nodes open no port', "add expose: 'node-port'");
  }
  if (expose && verifyCallers === 'network') {
    const problem = `expose "${expose}" opens the port that alone checks its callers`;
    addRisk(scope, 'exposed-without-token-check', problem, "use verifyCallers: 'token'");
  }
}

export function checkServiceName(scope: IConstruct, name: string): void {
  if (!/^\d/.test(name)) return;
  const problem = `the name "${name}" starts with a digit, which a Service's cannot`;
  throwError(scope, 'invalid-name', problem, 'start it with a letter');
}

/** `override` may add ports, and then each needs a name. */
export function serviceSpec(
  { port, servicePort = port, expose, nodePort }: ServingProps,
  selector: Readonly<Record<string, string>>,
  override: Partial<ServiceSpec> = {},
): ServiceSpec {
  const ports = [{ name: override.ports && 'main', port: servicePort!, targetPort: port, nodePort }];
  return { type: expose && SERVICE_TYPES[expose], selector, ports };
}
