// The Kubernetes objects of a server.
import { isIP } from 'node:net';
import type { PodSpec } from 'kubernetes-types/core/v1';
import type { Manifest } from '../core/model/manifest';
import { merge } from '../kubernetes/objects/merge';
import { canonicalQuantity } from '../kubernetes/objects/quantity';
import { SERVICE_TYPES } from '../kubernetes/workload/network/service';
import { API_PORT } from './config';
import { CLUSTER_PORT, DATA_VOLUME, type Layout } from './layout';
import type { CertManagerTls, VaultServerProps } from './server-props';

const API = { name: 'api', port: API_PORT, targetPort: API_PORT };
const CLUSTER = { name: 'cluster', port: CLUSTER_PORT, targetPort: CLUSTER_PORT };

function labelsOf({ name }: Layout): Record<string, string> {
  return { 'app.kubernetes.io/name': name };
}

export function inNamespace(layout: Layout, apiVersion: string, kind: string, body: object, name?: string): Manifest {
  const metadata = { name: name ?? layout.name, namespace: layout.namespace, labels: labelsOf(layout) };
  return { apiVersion, kind, metadata, ...body };
}

/** Reaches the unsealed nodes. A standby passes each request on to the leader. */
export function clientService(layout: Layout, { expose, overrides }: VaultServerProps): Manifest {
  const spec = { type: expose && SERVICE_TYPES[expose], selector: layout.podLabels, ports: [API] };
  return inNamespace(layout, 'v1', 'Service', { spec: merge(spec, overrides?.service) });
}

/** Sealed nodes are not ready, and must find each other all the same. */
export function nodeService(layout: Layout): Manifest {
  const spec = { clusterIP: 'None', publishNotReadyAddresses: true, selector: layout.podLabels, ports: [API, CLUSTER] };
  return inNamespace(layout, 'v1', 'Service', { spec }, layout.nodeService);
}

/** Anyone may try to log in. Only nodes may reach the port on which they replicate. */
export function networkPolicy(layout: Layout): Manifest {
  const podSelector = { matchLabels: layout.podLabels };
  const ingress = [
    { ports: [{ protocol: 'TCP', port: API_PORT }] },
    { from: [{ podSelector }], ports: [{ protocol: 'TCP', port: CLUSTER_PORT }] },
  ];
  const spec = { podSelector, policyTypes: ['Ingress'], ingress };
  return inNamespace(layout, 'networking.k8s.io/v1', 'NetworkPolicy', { spec });
}

export function disruptionBudget(layout: Layout): Manifest {
  const spec = { maxUnavailable: 1, selector: { matchLabels: layout.podLabels } };
  return inNamespace(layout, 'policy/v1', 'PodDisruptionBudget', { spec });
}

export function certificate(
  layout: Layout,
  tls: CertManagerTls,
  secretName: string,
  names: readonly string[],
): Manifest {
  const spec = {
    secretName,
    issuerRef: {
      name: tls.issuer.name,
      kind: tls.issuer.kind ?? 'ClusterIssuer',
      group: tls.issuer.group ?? 'cert-manager.io',
    },
    dnsNames: names.filter((name) => !isIP(name)),
    ipAddresses: names.filter((name) => isIP(name)),
    usages: ['digital signature', 'server auth'],
    privateKey: { algorithm: 'ECDSA', size: 256, rotationPolicy: 'Always' },
  };
  return inNamespace(layout, 'cert-manager.io/v1', 'Certificate', { spec });
}

export function statefulSet(layout: Layout, pod: PodSpec, { storage = {}, overrides }: VaultServerProps): Manifest {
  const claim = {
    accessModes: ['ReadWriteOnce'],
    storageClassName: storage.className,
    resources: { requests: { storage: canonicalQuantity(storage.size ?? '10Gi') } },
  };
  const spec = {
    serviceName: layout.nodeService,
    replicas: layout.pods.length,
    // One by one, the second node would wait for the first to be unsealed.
    podManagementPolicy: 'Parallel',
    // An upgrade must reach the leader last, and only the operator knows which node that is.
    updateStrategy: { type: 'OnDelete' },
    persistentVolumeClaimRetentionPolicy: { whenDeleted: 'Retain', whenScaled: 'Retain' },
    selector: { matchLabels: layout.podLabels },
    template: { metadata: { labels: { ...labelsOf(layout), ...layout.podLabels } }, spec: pod },
    volumeClaimTemplates: [{ metadata: { name: DATA_VOLUME }, spec: claim }],
  };
  return inNamespace(layout, 'apps/v1', 'StatefulSet', { spec: merge(spec, overrides?.spec) });
}
