export type { ApiRule } from './api/rule';
export { Cluster, type ClusterProps } from './cluster/cluster';
export type { Deployers } from './cluster/deployers';
export type {
  ClientTokenLogin,
  ClusterLogin,
  InClusterLogin,
  JwtLogin,
  RemoteApiServer,
  ReviewerTokenLogin,
} from './cluster/login/props';
export type { ClusterNetwork } from './cluster/network';
export type { SidecarProps } from './cluster/sidecars';
export type { NamespaceRule } from './namespace/access-rules';
export { type ExistingNamespaceProps, Namespace, type NamespaceProps } from './namespace/namespace';
export type { ApplyProps } from './objects/manifests';
export type { Environment } from './objects/environment';
export type { Resources } from './objects/resources';
export type { ClusterConnection } from './objects/terraform/provider';
export type { AdoptedWorkloadProps } from './workload/adoption';
export type { WorkloadBase } from './workload/base';
export type { ControllerProps, WorkloadKind } from './workload/controller';
export type { Authority } from './workload/network/mutual-tls';
export type { ExistingWorkload, ExistingWorkloadProps } from './workload/existing';
export type { AllowFromOptions } from './workload/network/allow-from';
export type { CallOptions } from './workload/network/calls';
export type { PodSelection } from './workload/network/policy';
export type { FurtherPort, PortProps } from './workload/network/ports';
export type { ServingProps } from './workload/network/service';
export type { ContainerProps, InitContainerProps, ProcessProps } from './workload/pod/container';
export type { ProbeProps, Probes } from './workload/pod/probes';
export type { ShutdownProps } from './workload/pod/shutdown';
export type { VariableSet, VariableSource, VariableStore } from './workload/pod/variables';
export type { VolumeProps } from './workload/pod/volumes';
export type { CommonWorkloadProps, Overrides, WorkloadProps } from './workload/props';
export { Workload } from './workload/workload';
