import type { IConstruct } from 'constructs';
import type { Affinity, Container, EnvVar, PodSpec, Probe, Volume } from 'kubernetes-types/core/v1';
import { serverBinary } from '../core/model/server';
import { sortedEntries } from '../core/util/collections';
import { kubeletText, memoryVolume, tokenVolume } from '../delivery/containers';
import { merge } from '../kubernetes/objects/merge';
import { resourcesOf } from '../kubernetes/objects/resources';
import { withIdentity } from '../kubernetes/workload/pod/pod';
import { API_PORT, type Product, type TlsFiles } from './config';
import { CLUSTER_PORT, DATA_VOLUME, type Layout, nodePaths } from './layout';
import type { SealSetup } from './seal';
import type { VaultServerProps } from './server-props';

export const CONFIG_FILE = 'server.hcl';
export const CA_FILE = 'ca.crt';

export const podTlsFiles: Required<TlsFiles> = {
  certificate: `${nodePaths.tls}/tls.crt`,
  key: `${nodePaths.tls}/tls.key`,
  ca: `${nodePaths.config}/${CA_FILE}`,
};

export interface NodePod {
  readonly layout: Layout;
  readonly product: Product;
  readonly image: string;
  /** Left out without TLS. */
  readonly tlsSecret?: string;
  readonly seal?: SealSetup;
}

/** The image's entrypoint is passed by: it would chown and setcap, which a restricted pod cannot. */
function command({ product, tlsSecret }: NodePod): string[] {
  const server = [serverBinary(product), 'server', `-config=${nodePaths.config}/${CONFIG_FILE}`];
  if (!tlsSecret) return server;
  // The server reads a renewed certificate on SIGHUP only. After the exec, it has the shell's process id.
  const script = [
    `loaded=$(cat ${podTlsFiles.certificate})`,
    'while sleep 5; do',
    `  current=$(cat ${podTlsFiles.certificate}) || continue`,
    '  [ "$current" = "$loaded" ] || kill -HUP $$',
    '  loaded=$current',
    'done &',
    `exec ${server.join(' ')}`,
  ];
  return ['/bin/sh', '-c', kubeletText(`${script.join('\n')}\n`)];
}

function environment({ layout, tlsSecret, seal }: NodePod): EnvVar[] {
  const host = layout.hostOf('$(VAULT_RAFT_NODE_ID)');
  const values = {
    HOME: '/tmp',
    VAULT_API_ADDR: layout.apiAddress(host),
    // Between themselves, nodes use TLS with keys of their own, whatever the listener does.
    VAULT_CLUSTER_ADDR: `https://${host}:${CLUSTER_PORT}`,
    // For the operator's commands in the pod.
    VAULT_ADDR: layout.apiAddress('127.0.0.1'),
    ...(tlsSecret && { VAULT_CACERT: podTlsFiles.ca }),
    ...seal?.env,
    ...(seal?.token?.variable && { [seal.token.variable]: `${nodePaths.sealToken}/token` }),
  };
  return [
    { name: 'VAULT_RAFT_NODE_ID', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
    ...sortedEntries(values).map(([name, value]) => ({ name, value })),
  ];
}

function probes({ scheme }: Layout): Partial<Container> {
  const health = (query: string, timing: Probe): Probe => ({
    httpGet: { path: `/v1/sys/health?standbyok=true${query}`, port: API_PORT, scheme: scheme.toUpperCase() },
    timeoutSeconds: 3,
    ...timing,
  });
  // A restart would not unseal a node, so only one that does not answer at all is restarted.
  const answers = '&sealedcode=204&uninitcode=204&haunhealthycode=204';
  return {
    startupProbe: health(answers, { periodSeconds: 2, failureThreshold: 300 }),
    livenessProbe: health(answers, { periodSeconds: 10, failureThreshold: 6 }),
    readinessProbe: health('', { periodSeconds: 2, failureThreshold: 2 }),
  };
}

/** By mount path. */
function volumes({ layout, tlsSecret, seal }: NodePod): [string, Volume][] {
  const mounted: [string, Volume][] = [
    [nodePaths.config, { name: 'config', configMap: { name: layout.name } }],
    ['/tmp', memoryVolume('tmp')],
  ];
  if (tlsSecret) mounted.push([nodePaths.tls, { name: 'tls', secret: { secretName: tlsSecret, defaultMode: 0o440 } }]);
  if (seal?.token) {
    const token = { path: 'token', ...seal.token };
    mounted.push([nodePaths.sealToken, tokenVolume('seal-token', [token])]);
  }
  return mounted;
}

function spread({ podLabels }: Layout, required: boolean): Affinity {
  const apart = (topologyKey: string) => ({ labelSelector: { matchLabels: podLabels }, topologyKey });
  const machines = apart('kubernetes.io/hostname');
  const preferred = [apart('topology.kubernetes.io/zone'), ...(required ? [] : [machines])];
  return {
    podAntiAffinity: {
      requiredDuringSchedulingIgnoredDuringExecution: required ? [machines] : undefined,
      preferredDuringSchedulingIgnoredDuringExecution: preferred.map((term) => ({
        weight: 100,
        podAffinityTerm: term,
      })),
    },
  };
}

export function nodePod(scope: IConstruct, node: NodePod, props: VaultServerProps): PodSpec {
  const { resources = { requests: { cpu: '250m', memory: '256Mi' } }, user, antiAffinity, overrides } = props;
  const mounted = volumes(node);
  const container: Container = {
    name: 'vault',
    image: node.image,
    command: command(node),
    env: environment(node),
    ports: [
      { name: 'api', containerPort: API_PORT },
      { name: 'cluster', containerPort: CLUSTER_PORT },
    ],
    ...probes(node.layout),
    resources: resourcesOf(scope, resources),
    securityContext: { readOnlyRootFilesystem: true },
    volumeMounts: [
      { name: DATA_VOLUME, mountPath: nodePaths.data },
      ...mounted.map(([mountPath, { name }]) => ({ name, mountPath })),
    ],
  };
  const pod: PodSpec = {
    // With this token it reviews those of the cluster's workloads.
    automountServiceAccountToken: true,
    affinity: spread(node.layout, antiAffinity !== 'preferred'),
    containers: [merge(container, overrides?.container)],
    volumes: mounted.map(([, volume]) => volume),
  };
  return withIdentity(scope, node.layout.name, { user }, merge(pod, overrides?.pod));
}
