import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import type { IncomingMessage } from 'node:http';
import { get } from 'node:https';
import { join } from 'node:path';
import { request, succeeded } from '../support/http';
import type { Servers } from '../support/servers';
import type { VaultClient } from './vault';

/** oidc-provider is a development dependency. */
export function install(): void {}

/** Claims by `sub`. */
export type Accounts = Record<string, { readonly preferred_username?: string; readonly groups?: readonly string[] }>;

export interface LiveOidc {
  readonly issuer: string;
  /** Of the clients `vault`, `portal` and `other`. */
  readonly clientSecret: string;
  setAccounts(accounts: Accounts): void;
  /** Does a browser's part, and returns the address to which the provider sends it back. */
  signIn(authorizationUrl: string, sub: string): Promise<URL>;
  /** The ID token that an application gets when someone signs in to it. */
  idToken(client: string, sub: string): Promise<string>;
  /** Vault's whole browser login. */
  login(vault: VaultClient, mount: string, role: string, sub: string): Promise<VaultClient>;
}

/** Nothing listens there: the tests read the redirect and do not follow it. */
const CALLBACK = 'http://localhost:8250/oidc/callback';

export async function startOidc(servers: Servers, accounts: Accounts, callbacks: string[] = []): Promise<LiveOidc> {
  const port = await servers.freePort();
  const [issuer, ca, clientSecret] = [`https://127.0.0.1:${port}`, servers.authority.pem, 'marker-client-secret'];
  const clients = ['vault', 'portal', 'other'].map((id) => ({
    client_id: id,
    client_secret: clientSecret,
    redirect_uris: [CALLBACK, ...callbacks],
  }));
  const { cert, key } = servers.authority.issue('oidc');
  const file = join(servers.folder('oidc'), 'settings.json');
  const setAccounts = (now: Accounts) =>
    writeFileSync(file, JSON.stringify({ port, cert, key, clients, accounts: now }));
  setAccounts(accounts);
  const server = servers.spawn(process.execPath, [join(__dirname, 'oidc-provider.mjs'), file]);
  await servers.waitFor(server, async () => (await request(`${issuer}/jwks`, { ca })).status === 200);

  async function signIn(authorizationUrl: string, sub: string): Promise<URL> {
    const cookies: string[] = [];
    let url = new URL(authorizationUrl);
    while (url.origin === issuer) {
      const headers = { cookie: cookies.join('; '), 'x-account': encodeURIComponent(sub) };
      const [reply] = (await once(get(url, { ca, headers, agent: false }), 'response')) as [IncomingMessage];
      reply.resume();
      if (!reply.headers.location) throw new Error(`${url} answered ${reply.statusCode}\n${server.output()}`);
      cookies.unshift(...(reply.headers['set-cookie'] ?? []).map((cookie) => cookie.split(';')[0]!));
      url = new URL(reply.headers.location, url);
    }
    return url;
  }

  return {
    ...{ issuer, clientSecret, setAccounts, signIn },
    async idToken(client, sub) {
      const asked = {
        client_id: client,
        response_type: 'code',
        scope: 'openid profile groups',
        redirect_uri: CALLBACK,
      };
      const code = (await signIn(`${issuer}/auth?${new URLSearchParams(asked)}`, sub)).searchParams.get('code')!;
      const reply = await request(`${issuer}/token`, {
        ca,
        auth: `${client}:${clientSecret}`,
        headers: { 'content-type': 'application/x-www-form-urlencoded' },
        body: String(new URLSearchParams({ grant_type: 'authorization_code', code, redirect_uri: CALLBACK })),
      });
      return succeeded(reply, 'the token request').id_token;
    },
    async login(vault, mount, role, sub) {
      const anonymous = vault.as({ token: '' });
      const { data } = await anonymous.api('POST', `auth/${mount}/oidc/auth_url`, { role, redirect_uri: CALLBACK });
      const { search } = await signIn(data.auth_url, sub);
      return vault.as({
        token: (await anonymous.api('GET', `auth/${mount}/oidc/callback${search}`)).auth.client_token,
      });
    },
  };
}
