import { DNS_IMAGE } from './images';

const Corefile = `
cluster.local {
  errors
  ready
  kubernetes cluster.local
}
. {
  template ANY ANY {
    rcode NXDOMAIN
  }
}`;

/** CoreDNS as a pod with the usual label, so that closed egress meets the real selector. It forwards nothing. */
export function dnsObjects(clusterIP: string): object[] {
  const metadata = { name: 'kube-dns', namespace: 'kube-system' };
  const labels = { 'k8s-app': 'kube-dns' };
  const rbac = 'rbac.authorization.k8s.io';
  const watched = ['endpoints', 'endpointslices', 'namespaces', 'pods', 'services'];
  const container = {
    name: 'coredns',
    image: `${DNS_IMAGE}:local`,
    args: ['-conf', '/config/Corefile'],
    startupProbe: { httpGet: { path: '/ready', port: 8181 }, periodSeconds: 1, failureThreshold: 120 },
    volumeMounts: [{ name: 'config', mountPath: '/config' }],
  };
  const pod = {
    serviceAccountName: metadata.name,
    containers: [container],
    volumes: [{ name: 'config', configMap: { name: metadata.name } }],
  };
  const ports = ['UDP', 'TCP'].map((protocol) => ({ name: protocol.toLowerCase(), port: 53, protocol }));
  return [
    { apiVersion: 'v1', kind: 'ServiceAccount', metadata },
    { apiVersion: 'v1', kind: 'ConfigMap', metadata, data: { Corefile } },
    { apiVersion: 'v1', kind: 'Service', metadata, spec: { clusterIP, selector: labels, ports } },
    {
      ...{ apiVersion: `${rbac}/v1`, kind: 'ClusterRole', metadata: { name: metadata.name } },
      rules: [{ apiGroups: ['', 'discovery.k8s.io'], resources: watched, verbs: ['list', 'watch'] }],
    },
    {
      ...{ apiVersion: `${rbac}/v1`, kind: 'ClusterRoleBinding', metadata: { name: metadata.name } },
      roleRef: { apiGroup: rbac, kind: 'ClusterRole', name: metadata.name },
      subjects: [{ kind: 'ServiceAccount', ...metadata }],
    },
    {
      ...{ apiVersion: 'apps/v1', kind: 'Deployment', metadata },
      spec: { selector: { matchLabels: labels }, template: { metadata: { labels }, spec: pod } },
    },
  ];
}
