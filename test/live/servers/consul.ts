import { randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Reply, request } from '../support/http';
import type { Servers } from '../support/servers';
import { BIN, goProgram } from '../support/tools';

/** Consul takes minutes to build, so its tests run only with GRANTLINE_CONSUL=1. */
export const wanted = Boolean(process.env.GRANTLINE_CONSUL);

/** Version 1.14, which is under the MPL. */
export function install(): void {
  if (wanted) goProgram('consul', { package: 'github.com/hashicorp/consul' });
}

export interface LiveConsul {
  readonly address: string;
  /** What the `consul` command needs in order to act as the operator. */
  readonly env: Record<string, string>;
  /** Calls a path below /v1/, as the operator unless a token is given. */
  call(method: string, path: string, body?: unknown, token?: string): Promise<Reply>;
  /** A new token with `acl = "write"` and nothing else, for Vault. */
  vaultToken(): Promise<string>;
}

/** One Consul server on 127.0.0.1, with HTTPS and ACLs that deny by default. */
export async function startConsul(servers: Servers): Promise<LiveConsul> {
  install();
  const folder = servers.folder('consul');
  const { certFile, keyFile } = servers.authority.issue('consul');
  const [https, rpc, gossip] = await Promise.all([1, 2, 3].map(() => servers.freePort()));
  const operator = randomUUID();
  const config = {
    node_name: 'consul',
    bind_addr: '127.0.0.1',
    client_addr: '127.0.0.1',
    disable_update_check: true,
    ports: { https, server: rpc, serf_lan: gossip, http: -1, dns: -1, grpc: -1, grpc_tls: -1, serf_wan: -1 },
    peering: { enabled: false },
    tls: { https: { cert_file: certFile, key_file: keyFile } },
    acl: {
      enabled: true,
      default_policy: 'deny',
      enable_key_list_policy: true,
      tokens: { initial_management: operator },
    },
  };
  writeFileSync(join(folder, 'config.json'), JSON.stringify(config));
  servers.provide('consul', join(BIN, 'consul'));
  const server = servers.spawn('consul', ['agent', '-dev', `-config-file=${folder}/config.json`]);
  const address = `https://127.0.0.1:${https}`;
  const call: LiveConsul['call'] = (method, path, body, token = operator) =>
    request(`${address}/v1/${path}`, { method, body, ca: servers.authority.pem, headers: { 'x-consul-token': token } });
  const policy = { Name: 'vault', Rules: 'acl = "write"' };
  await servers.waitFor(server, async () => (await call('PUT', 'acl/policy', policy)).status === 200);
  return {
    address,
    env: { CONSUL_HTTP_ADDR: address, CONSUL_HTTP_TOKEN: operator },
    call,
    vaultToken: async () => (await call('PUT', 'acl/token', { Policies: [{ Name: policy.Name }] })).json.SecretID,
  };
}
