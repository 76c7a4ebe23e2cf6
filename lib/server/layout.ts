import { API_PORT } from './config';

export const CLUSTER_PORT = API_PORT + 1;
export const DATA_VOLUME = 'data';

/** Folders in a node's pod. */
export const nodePaths = {
  config: '/etc/vault',
  tls: '/var/run/secrets/tls',
  sealToken: '/var/run/secrets/seal',
  data: '/var/lib/vault',
} as const;

/** The names and addresses of a server in its cluster. */
export class Layout {
  /** The headless Service that gives each node a name. */
  readonly nodeService: string;
  readonly podLabels: Readonly<Record<string, string>>;
  readonly pods: readonly string[];
  readonly serviceHost: string;

  constructor(
    readonly name: string,
    readonly namespace: string,
    readonly scheme: 'http' | 'https',
    nodes: number,
  ) {
    this.nodeService = `${name}-nodes`;
    this.podLabels = { 'grantline.dev/server': name };
    this.pods = Array.from({ length: nodes }, (_, ordinal) => `${name}-${ordinal}`);
    this.serviceHost = `${name}.${namespace}.svc`;
  }

  hostOf(pod: string): string {
    return `${pod}.${this.nodeService}.${this.namespace}.svc`;
  }

  apiAddress(host: string): string {
    return `${this.scheme}://${host}:${API_PORT}`;
  }
}
