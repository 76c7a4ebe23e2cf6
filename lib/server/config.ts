import type { ServerKind } from '../core/model/server';
import { hclString } from '../core/util/escape';
import type { SealSetup } from './seal';

/** The servers that grantline can run. */
export type Product = Exclude<ServerKind, 'vault-enterprise'>;

export const API_PORT = 8200;

/** Paths on the node. */
export interface TlsFiles {
  readonly certificate: string;
  readonly key: string;
  /** Left out where the system's trust store has the CA. */
  readonly ca?: string;
}

export interface NodeConfig {
  readonly product: Product;
  /** Where it listens, as `<address>:<port>`. Nodes talk to each other one port higher. */
  readonly listen: string;
  /** Left out where all nodes share one file, and the environment tells them apart. */
  readonly node?: { readonly id: string; readonly apiAddress: string; readonly clusterAddress: string };
  /** The API addresses at which it looks for a cluster to join. */
  readonly peers: readonly string[];
  readonly dataPath: string;
  readonly tls?: TlsFiles;
  readonly seal?: SealSetup;
  readonly ui?: boolean;
  readonly extraConfig?: string;
}

function assignments(values: Readonly<Record<string, string | boolean | undefined>>): string[] {
  return Object.entries(values).flatMap(([key, value]) =>
    value === undefined ? [] : `${key} = ${typeof value === 'string' ? hclString(value) : value}`,
  );
}

function block(head: string, lines: readonly string[]): string[] {
  return [`${head} {`, ...lines.map((line) => `  ${line}`), '}'];
}

/** A node's configuration file. */
export function serverConfig(config: NodeConfig): string {
  const { product, listen, node, peers, dataPath, tls, seal, ui = false, extraConfig } = config;
  const openbao = product === 'openbao';
  const general = assignments({
    ui,
    api_addr: node?.apiAddress,
    cluster_addr: node?.clusterAddress,
    // Locking memory would need IPC_LOCK. Vault insists on being told; OpenBao never locks.
    disable_mlock: openbao ? undefined : true,
    // A standby that answers by itself can miss a write that the leader has just confirmed.
    disable_standby_reads: openbao || undefined,
  });
  const listener = assignments({
    address: listen,
    ...(tls ? { tls_cert_file: tls.certificate, tls_key_file: tls.key } : { tls_disable: true }),
  });
  const joins = peers.flatMap((peer) =>
    block('retry_join', assignments({ leader_api_addr: peer, leader_ca_cert_file: tls?.ca })),
  );
  const sections = [
    general,
    block('listener "tcp"', listener),
    block('storage "raft"', [...assignments({ path: dataPath, node_id: node?.id }), ...joins]),
    seal && block(`seal ${hclString(seal.type)}`, assignments(seal.settings)),
    // OpenBao takes audit devices from this file alone, and Vault through its API alone.
    openbao && block('audit "file" "stdout"', block('options', assignments({ file_path: 'stdout' }))),
    extraConfig && [extraConfig.trim()],
  ];
  return sections.flatMap((lines) => (lines ? `${lines.join('\n')}\n` : [])).join('\n');
}
