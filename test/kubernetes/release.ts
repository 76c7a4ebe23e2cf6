// Objects in the shapes that Helm charts emit.
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Include } from 'cdk8s';
import type { Namespace } from 'grantline';

const labels = { 'app.kubernetes.io/name': 'panel', 'app.kubernetes.io/instance': 'rel' };
const securityContext = { allowPrivilegeEscalation: false, capabilities: { drop: ['ALL'] } };
const safe = { runAsNonRoot: true, runAsUser: 472, seccompProfile: { type: 'RuntimeDefault' } };
const RBAC = 'rbac.authorization.k8s.io';

export function object(apiVersion: string, kind: string, name: string, fields: object, annotations?: object): object {
  return {
    apiVersion,
    kind,
    metadata: { name, labels, annotations: annotations ?? null, creationTimestamp: null },
    ...fields,
  };
}

export function hook(name: string, when: string, pod: object = {}): object {
  const containers = [{ name, image: 'busybox:1.37.0', command: ['true'], securityContext }];
  const template = { spec: { containers, restartPolicy: 'Never', securityContext: safe, ...pod } };
  return object('batch/v1', 'Job', name, { spec: { template, ttlSecondsAfterFinished: 0 } }, { 'helm.sh/hook': when });
}

export function panel(namespace: string): object[] {
  const container = {
    ...{ name: 'panel', image: 'busybox:1.37.0', command: ['httpd', '-f', '-p', '3000'], securityContext },
    ...{
      ports: [{ name: 'web', containerPort: 3000, protocol: 'TCP' }],
      env: null,
      resources: {},
      lifecycle: {},
      envFrom: [],
    },
    volumeMounts: [{ name: 'scratch', mountPath: '/scratch' }],
  };
  const pod = {
    ...{ serviceAccountName: 'rel-panel', securityContext: safe, containers: [container], hostUsers: true },
    ...{ affinity: {}, nodeSelector: {}, tolerations: [], initContainers: null, terminationGracePeriodSeconds: 1 },
    volumes: [{ name: 'scratch', emptyDir: {} }],
  };
  const spec = {
    selector: { matchLabels: labels },
    strategy: {},
    template: { metadata: { labels, annotations: {} }, spec: pod },
  };
  const binding = (kind: string) => ({
    roleRef: { apiGroup: RBAC, kind, name: 'rel-panel' },
    subjects: [{ kind: 'ServiceAccount', name: 'rel-panel', namespace }],
  });
  return [
    object('v1', 'ServiceAccount', 'rel-panel', {}),
    object('v1', 'ConfigMap', 'rel-panel', { data: null }),
    object(`${RBAC}/v1`, 'Role', 'rel-panel', { rules: [] }),
    object(`${RBAC}/v1`, 'ClusterRole', 'rel-panel', {
      rules: [{ apiGroups: [''], resources: ['nodes'], verbs: ['list'] }],
    }),
    object(`${RBAC}/v1`, 'RoleBinding', 'rel-panel', binding('Role')),
    object(`${RBAC}/v1`, 'ClusterRoleBinding', 'rel-panel', binding('ClusterRole')),
    object('v1', 'Service', 'rel-panel', {
      spec: { selector: labels, ports: [{ port: 80, targetPort: 'web' }] },
      status: { loadBalancer: {} },
    }),
    object('apps/v1', 'Deployment', 'rel-panel', { spec, status: {} }),
  ];
}

export const DEFINITION = object('apiextensions.k8s.io/v1', 'CustomResourceDefinition', 'panels.example.com', {
  spec: {
    ...{
      group: 'example.com',
      scope: 'Namespaced',
      preserveUnknownFields: false,
      names: { kind: 'Panel', plural: 'panels' },
    },
    versions: [
      {
        name: 'v1',
        served: true,
        storage: true,
        subresources: { status: {} },
        schema: { openAPIV3Schema: { type: 'object' } },
      },
    ],
  },
  status: { acceptedNames: { kind: '', plural: '' }, conditions: [], storedVersions: [] },
});

/** `Helm` is an `Include` of what `helm template` prints. */
export function include(namespace: Namespace, objects: readonly object[]): Include {
  const folder = mkdtempSync(join(tmpdir(), 'release-'));
  const url = join(folder, 'release.yaml');
  writeFileSync(url, objects.map((each) => JSON.stringify(each)).join('\n---\n'));
  try {
    return new Include(namespace.chart, 'release', { url });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
