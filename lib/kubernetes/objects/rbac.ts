import type { Manifest } from '../../core/model/manifest';

const GROUP = 'rbac.authorization.k8s.io';

export function splitAccount(account: string): [namespace: string, name: string] {
  return account.split('/') as [string, string];
}

export function clusterRole(name: string, rules: readonly object[]): Manifest {
  return { apiVersion: `${GROUP}/v1`, kind: 'ClusterRole', metadata: { name }, rules };
}

function clusterBinding(name: string, role: string, subject: object): Manifest {
  return {
    apiVersion: `${GROUP}/v1`,
    kind: 'ClusterRoleBinding',
    metadata: { name },
    roleRef: { apiGroup: GROUP, kind: 'ClusterRole', name: role },
    subjects: [subject],
  };
}

export function accountBinding(name: string, role: string, namespace: string, serviceAccount: string): Manifest {
  return clusterBinding(name, role, { kind: 'ServiceAccount', name: serviceAccount, namespace });
}

/** A Role and a RoleBinding, or without a namespace their cluster-wide kinds. */
export function roleWithBinding(
  metadata: Manifest['metadata'],
  rules: readonly object[],
  account: { readonly namespace: string; readonly name: string },
): Manifest[] {
  const kind = metadata.namespace ? 'Role' : 'ClusterRole';
  const binding = {
    roleRef: { apiGroup: GROUP, kind, name: metadata.name },
    subjects: [{ kind: 'ServiceAccount', ...account }],
  };
  return [
    { apiVersion: `${GROUP}/v1`, kind, metadata, rules },
    { apiVersion: `${GROUP}/v1`, kind: `${kind}Binding`, metadata, ...binding },
  ];
}

/** Lets a ServiceAccount review tokens. TokenReview is cluster-scoped, so a RoleBinding would not do. */
export function reviewerBinding(name: string, namespace: string, serviceAccount: string): Manifest {
  return accountBinding(name, 'system:auth-delegator', namespace, serviceAccount);
}

/** Lets anyone read the public keys of the cluster's tokens. Vault sends no credential when it fetches them. */
export function discoveryBinding(name: string): Manifest {
  const anyone = { apiGroup: GROUP, kind: 'Group', name: 'system:unauthenticated' };
  return clusterBinding(name, 'system:service-account-issuer-discovery', anyone);
}
