// Stands in for Google's IAM and OAuth APIs. Clients with fixed Google addresses use it as their HTTPS proxy:
// it ends each tunnel itself, and forwards nothing.
import { generateKeyPairSync, type KeyObject, randomUUID } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type RequestListener } from 'node:http';
import { createServer as createTlsServer } from 'node:https';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { decodeJwt, jwtVerify } from 'jose';
import { HOST } from '../node/lab';
import type { Servers } from '../support/servers';

type Reply = [status: number, body: object];

const refusal = (code: number, message: string): Reply => [code, { error: { code, message } }];

export interface LiveGoogle {
  /** `GET /whoami` tells the account and scopes of a Bearer token. */
  readonly url: string;
  /** Sends a pod's requests for Google here. */
  readonly podEnv: Record<string, string>;
  /** The same for `startVault`. It also gives Vault its key as the ambient identity. */
  readonly pluginEnv: Record<string, string>;
  /** The key file of Vault's own account, the only one that may manage keys. */
  readonly vaultKey: string;
  createKey(email: string): { file: string };
  /** The ids of an account's keys. */
  keysOf(email: string): string[];
}

export const VAULT_ACCOUNT = 'vault-server@acme-prod.iam.gserviceaccount.com';

/** Every account exists, and can have ten keys. */
export async function startGoogle(servers: Servers): Promise<LiveGoogle> {
  const port = await servers.freePort();
  const url = `http://${HOST}:${port}`;
  const keys = new Map<string, { email: string; publicKey: KeyObject }>();
  const tokens = new Map<string, { email: string; scope: unknown }>();
  const keysOf = (email: string) => [...keys].filter(([, key]) => key.email === email).map(([id]) => id);
  const projectOf = (email: string) => /@([^.]+)/.exec(email)![1];
  const nameOf = (email: string) => `projects/${projectOf(email)}/serviceAccounts/${email}`;

  function createKey(email: string) {
    const id = randomUUID().replaceAll('-', '');
    const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    keys.set(id, { email, publicKey });
    const file = JSON.stringify({
      type: 'service_account',
      project_id: projectOf(email),
      private_key_id: id,
      private_key: privateKey.export({ type: 'pkcs8', format: 'pem' }),
      client_email: email,
      token_uri: `${url}/token`,
    });
    return { file, name: `${nameOf(email)}/keys/${id}` };
  }

  async function issueToken(assertion: string): Promise<Reply> {
    const { iss, scope } = decodeJwt(assertion);
    const checks = keysOf(iss!).map((id) => jwtVerify(assertion, keys.get(id)!.publicKey));
    if (!(await Promise.any(checks).catch(() => false))) return [400, { error: 'invalid_grant' }];
    const token = `ya29.${randomUUID()}`;
    tokens.set(token, { email: iss!, scope });
    return [200, { access_token: token, token_type: 'Bearer', expires_in: 3600 }];
  }

  function impersonate(email: string, { scope, lifetime }: { scope: string[]; lifetime: string }): Reply {
    const seconds = parseInt(lifetime);
    if (seconds > 3600) return refusal(400, 'lifetime exceeds an hour');
    const accessToken = `ya29.${randomUUID()}`;
    tokens.set(accessToken, { email, scope: scope.join(' ') });
    return [200, { accessToken, expireTime: new Date(Date.now() + seconds * 1000).toISOString() }];
  }

  async function answer(request: IncomingMessage): Promise<Reply> {
    const path = decodeURIComponent(new URL(request.url!, url).pathname);
    const body = await text(request);
    if (path === '/token') return issueToken(new URLSearchParams(body).get('assertion')!);
    const caller = tokens.get(request.headers.authorization?.replace('Bearer ', '') ?? '');
    if (!caller) return refusal(401, 'unknown token');
    if (path === '/whoami') return [200, caller];
    const [, impersonated] = /^\/v1\/projects\/-\/serviceAccounts\/(.+):generateAccessToken$/.exec(path) ?? [];
    if (impersonated && caller.email === VAULT_ACCOUNT) return impersonate(impersonated, JSON.parse(body));
    const [, email, collection, id] =
      /^\/v1\/projects\/[^/]+\/serviceAccounts\/([^/]+)(\/keys)?\/?(.*)$/.exec(path) ?? [];
    if (!email) return refusal(404, `no ${path}`);
    if (caller.email !== VAULT_ACCOUNT) return refusal(403, 'permission denied');
    if (!collection) return [200, { name: nameOf(email), email, projectId: projectOf(email) }];
    if (request.method === 'POST') {
      if (keysOf(email).length >= 10) return refusal(400, 'too many keys');
      const { name, file } = createKey(email);
      return [200, { name, privateKeyData: Buffer.from(file).toString('base64') }];
    }
    if (!keys.has(id!)) return refusal(404, 'no such key');
    if (request.method === 'DELETE') keys.delete(id!);
    return [200, { name: `${nameOf(email)}/keys/${id}` }];
  }

  const listener: RequestListener = async (request, response) => {
    const [status, body] = await answer(request).catch((error) => refusal(400, String(error)));
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  };
  const tunnelled = createTlsServer(servers.authority.issue('google', ['*.googleapis.com']), listener);
  const server = createServer(listener).on('connect', (_request, socket) => {
    socket.on('error', () => undefined).write('HTTP/1.1 200 OK\r\n\r\n');
    tunnelled.emit('connection', socket);
  });
  await new Promise<void>((listening) => server.listen(port, HOST, listening));
  servers.onStop(() => server.close().closeAllConnections());

  const vaultKey = createKey(VAULT_ACCOUNT).file;
  const keyFile = join(servers.folder('google'), 'vault.json');
  writeFileSync(keyFile, vaultKey);
  const podEnv = { HTTPS_PROXY: url, NO_PROXY: `127.0.0.1,${HOST}` };
  const pluginEnv = {
    ...podEnv,
    SSL_CERT_FILE: servers.authority.file,
    GOOGLE_APPLICATION_CREDENTIALS: keyFile,
    // Without it, Google's library would look for a real metadata server.
    GCE_METADATA_HOST: `${HOST}:${port}`,
  };
  return { url, podEnv, pluginEnv, vaultKey, createKey, keysOf };
}
