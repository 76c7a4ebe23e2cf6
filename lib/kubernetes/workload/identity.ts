import type { ApiObject } from 'cdk8s';
import type { Grantee } from '../../core/grant/grant';
import type { Cluster } from '../cluster/cluster';
import type { Namespace } from '../namespace/namespace';
import type { PodSelection } from './network/policy';

/** A workload, whoever deploys its pods. */
export interface AccountHolder extends Grantee {
  readonly cluster: Cluster;
  readonly namespace: Namespace;
  readonly serviceAccountName: string;
  readonly pods?: PodSelection;
}

/** What calls, ingress and objects need to know of a `Workload`. */
export interface WorkloadIdentity extends AccountHolder {
  readonly pods: PodSelection;
  readonly service?: ApiObject;
  readonly address?: string;
}
