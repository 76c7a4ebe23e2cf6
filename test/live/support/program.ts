import { type App, TerraformStack } from 'cdktf';
import {
  Cluster,
  type ClusterProps,
  type Images,
  Namespace,
  Platform,
  type VaultProps,
  Workload,
  type WorkloadProps,
} from 'grantline';
import type { LiveCluster } from '../servers/cluster';
import { PRODUCT, type VaultClient } from '../servers/vault';

export interface Local {
  readonly vault: VaultClient;
  readonly cluster: LiveCluster;
}

/** The edits for `declareApp` that point an app like apps/main.ts at the local Vault and API server. */
export function localAddresses({ vault, cluster }: Local): Record<string, string> {
  return { 'https://vault.example.com:8200': vault.address, "'vault/vault'": `'vault/vault', host: '${cluster.url}'` };
}

/** The start of a program on the local servers: platform `prod`, their cluster, and namespace `shop`. */
export function liveProgram(
  app: App,
  local: Local,
  props: {
    name?: string;
    images?: Images;
    vault?: Partial<VaultProps>;
    cluster?: Partial<ClusterProps>;
    takeOver?: boolean;
  } = {},
) {
  const { name = 'prod' } = props;
  const stack = new TerraformStack(app, name);
  const platform = new Platform(stack, name, {
    vault: { address: local.vault.address, server: PRODUCT, ...props.vault },
    images: props.images,
  });
  const cluster = new Cluster(platform, local.cluster.name, {
    connection: { context: local.cluster.name },
    login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault', host: local.cluster.url },
    ...props.cluster,
  });
  const shop = new Namespace(cluster, name === 'prod' ? 'shop' : name, {
    allowDestroy: true,
    takeOver: props.takeOver,
  });
  const workload = (id: string, extra: Partial<WorkloadProps> = {}) =>
    new Workload(shop, id, { image: 'example/app:1', ...extra } as WorkloadProps);
  return { stack, platform, cluster, shop, workload };
}

/** Logs in to Vault with a fresh token of a workload's ServiceAccount, as its agent would. */
export async function loginAs(
  { vault, cluster }: Local,
  namespace: string,
  name: string,
  platform = 'prod',
): Promise<VaultClient> {
  return vault.login(`${platform}/${cluster.name}`, {
    role: `${namespace}_${name}`,
    jwt: await cluster.token(namespace, name, 'vault'),
  });
}
