import type { Manifest } from '../core/program';

/** Lets a ServiceAccount review tokens. TokenReview is cluster-scoped, so a RoleBinding would not do. */
export function reviewerBinding(name: string, namespace: string, serviceAccount: string): Manifest {
  return {
    apiVersion: 'rbac.authorization.k8s.io/v1',
    kind: 'ClusterRoleBinding',
    metadata: { name },
    roleRef: { apiGroup: 'rbac.authorization.k8s.io', kind: 'ClusterRole', name: 'system:auth-delegator' },
    subjects: [{ kind: 'ServiceAccount', name: serviceAccount, namespace }],
  };
}
