import type { ApiObject } from 'cdk8s';
import type { Grantee } from '../../core/grant/grant';
import type { Cluster } from '../cluster/cluster';
import type { Namespace } from '../namespace/namespace';
import type { PodSelection } from './network/policy';

/** What calls, egress and objects need to know of a `Workload`. */
export interface WorkloadIdentity extends Grantee {
  readonly cluster: Cluster;
  readonly namespace: Namespace;
  readonly pods: PodSelection;
  readonly service?: ApiObject;
}
