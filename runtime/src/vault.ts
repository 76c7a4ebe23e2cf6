import { readFile } from 'node:fs/promises';
import { requiredVariable, wholeNumber } from './environment';
import type { JsonObject } from './json';
import { jsonClient } from './json-client';
import { unwrappedToken } from './vault-token';

export interface VaultOptions {
  /** @default the variable `VAULT_ADDR` */
  readonly address?: string;
  /** @default the variable `VAULT_NAMESPACE`, or the root namespace */
  readonly namespace?: string;
  /** @default the variable `VAULT_CACERT`, or the system's trust store */
  readonly caFile?: string;
  /** The CA's certificate itself, as PEM. It wins over `caFile`. */
  readonly ca?: string;
  /**
   * The file in which the agent keeps the pod's token. It is read for each request.
   * @default what the workload's `vaultAccess` provides: a token file, a wrapped token, or no token for the proxy
   */
  readonly tokenFile?: string;
  /** @default 10000 */
  readonly timeoutMs?: number;
}

export interface VaultRequest {
  readonly body?: object;
  /**
   * A token to send instead of the pod's, or `null` to send none.
   * @default the pod's own
   */
  readonly token?: string | null;
}

/** Vault's envelope. It is empty for a reply without content. */
export interface VaultReply<Data = JsonObject> {
  readonly data: Data;
  readonly lease_id?: string;
  readonly lease_duration?: number;
  readonly auth?: { readonly client_token: string; readonly lease_duration: number } & JsonObject;
}

/**
 * Vault responded with an error. This contains Vault's messages and the request's path, but nothing else from the
 * request.
 */
export class VaultError extends Error {
  override readonly name = 'VaultError';

  constructor(
    readonly status: number,
    readonly path: string,
    readonly errors: readonly string[],
  ) {
    super(`Vault answered ${status} for ${path}${errors.length > 0 ? `: ${errors.join('; ').trim()}` : ''}`);
  }
}

/** Calls Vault as the pod. */
export interface VaultClient {
  /** `path` is as in a policy: without `/v1/`, and not encoded. Rejects with a `VaultError` unless Vault agrees. */
  request<Data = JsonObject>(
    method: 'GET' | 'POST' | 'DELETE' | 'LIST',
    path: string,
    request?: VaultRequest,
  ): Promise<VaultReply<Data>>;
}

function encodePath(path: string): string {
  const segments = path.split('/');
  // A URL would resolve them, and so reach another path than the one that was named.
  if (segments.some((segment) => segment === '.' || segment === '..')) {
    throw new TypeError(`The Vault path ${JSON.stringify(path)} has a "." or ".." segment`);
  }
  return segments.map(encodeURIComponent).join('/');
}

export function vaultClient(options: VaultOptions = {}): VaultClient {
  const { env } = process;
  const { namespace = env.VAULT_NAMESPACE, caFile = env.VAULT_CACERT, tokenFile = env.VAULT_TOKEN_FILE } = options;
  const { VAULT_WRAPPED_TOKEN_FILE: wrapped, VAULT_UNWRAPPED_TOKEN_FILE: unwrapped } = env;
  const send = jsonClient({
    address: options.address ?? requiredVariable('VAULT_ADDR', 'grant the workload something that it calls Vault for'),
    ca: options.ca,
    caFile,
    timeoutMs: wholeNumber('timeoutMs', options.timeoutMs ?? 10_000, 1, 600_000),
  });

  async function request<Data>(method: string, path: string, given: VaultRequest = {}): Promise<VaultReply<Data>> {
    const token = given.token === undefined ? await ownToken() : given.token;
    const headers = {
      // The agent's proxy insists on it.
      'x-vault-request': 'true',
      ...(token && { 'x-vault-token': token }),
      ...(namespace && { 'x-vault-namespace': namespace }),
    };
    const { status, body } = await send({ method, path: `/v1/${encodePath(path)}`, headers, body: given.body });
    if (status === 204 || (status === 200 && body)) return (body ?? {}) as unknown as VaultReply<Data>;
    throw new VaultError(status, path, Array.isArray(body?.errors) ? body.errors.map(String) : []);
  }

  async function unwrap(wrapper: string): Promise<string> {
    return (await request<{ token: string }>('POST', 'sys/wrapping/unwrap', { token: wrapper })).data.token;
  }

  async function ownToken(): Promise<string | undefined> {
    if (tokenFile) return (await readFile(tokenFile, 'utf8')).trim();
    return wrapped && unwrapped ? unwrappedToken({ wrapped, unwrapped }, unwrap) : undefined;
  }

  return { request };
}
