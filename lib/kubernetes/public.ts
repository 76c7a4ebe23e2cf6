export { Cluster, type ClusterProps } from './cluster';
export type { ClusterLogin } from './login';
export { Namespace, type NamespaceProps } from './namespace';
export type { ClusterConnection } from './terraform/provider';
export { type CallOptions, Workload } from './workload';
export type { WorkloadProps } from './workload-props';
