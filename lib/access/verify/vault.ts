import { request as httpRequest } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { isRecord } from '../../core/util/collections';
import { tryParseJson } from '../../core/util/json';
import { withoutLastSlash } from '../../core/util/paths';
import { MIB, readAtMost } from '../bounded';
import { CommandError } from '../errors';
import { CannotCheck } from './deployed';

export interface VaultConnection {
  readonly address: string;
  readonly namespace?: string;
  /** The operator's token, which reads roles and policies. */
  readonly token: string;
  /** PEM, where Vault's CA is private. */
  readonly ca?: string;
  readonly timeoutSeconds: number;
}

/** What a login gives. */
export interface Session {
  readonly client_token: string;
  readonly accessor: string;
  readonly identity_policies?: readonly string[] | null;
}

export interface Reply {
  readonly ok: boolean;
  readonly status: number;
  readonly data: Readonly<Record<string, unknown>>;
  readonly auth?: Session;
  /** Vault's own words, on one line. */
  readonly error: string;
}

/** The server is sealed, on standby, overloaded or behind a broken proxy: no answer about access. */
const UNAVAILABLE = [307, 429, 501, 502, 503, 504];
/** Vault accepts no larger request, so it stores no larger policy. */
const LARGEST_REPLY = 32 * MIB;

function parseReply(status: number, text: string): Reply | undefined {
  const body = status === 204 ? {} : tryParseJson(text);
  if (!isRecord(body)) return undefined;
  const error = (Array.isArray(body.errors) ? body.errors.join('; ') : '').replace(/\s+/g, ' ').trim();
  const auth = (body.auth ?? undefined) as Reply['auth'];
  return { ok: status < 300, status, data: isRecord(body.data) ? body.data : {}, auth, error };
}

/** The little of Vault's API that verifying needs. Whatever is no answer from Vault is thrown. */
export class VaultClient {
  constructor(private readonly connection: VaultConnection) {}

  /** With the operator's token. `undefined` if it does not exist; a refusal is an error. */
  async inspect(path: string, method: 'GET' | 'LIST' = 'GET'): Promise<Reply['data'] | undefined> {
    return this.dataOf(await this.send(method, path, this.connection.token), path, method);
  }

  /** The same for what the operator need not be allowed to read. */
  async inspectIfAllowed(path: string, method: 'GET' | 'LIST' = 'GET'): Promise<Reply['data'] | undefined> {
    const reply = await this.send(method, path, this.connection.token);
    if (reply.status !== 403) return this.dataOf(reply, path, method);
    const pattern =
      method === 'GET'
        ? path.replace(/(?<=\/(role|roles|certs|groups|users|name|acl|[a-z]+-(roles|account)))\/[^/]+$/, '/*')
        : path;
    throw new CannotCheck(`your Vault token may not ${method === 'GET' ? 'read' : 'list'} ${pattern}`);
  }

  private dataOf(reply: Reply, path: string, method: string): Reply['data'] | undefined {
    if (reply.ok) return reply.data;
    if (reply.status === 404) return undefined;
    const cause =
      reply.status === 403
        ? `the token in VAULT_TOKEN has expired, or may not ${method === 'GET' ? 'read' : 'list'} it`
        : reply.error;
    throw new CommandError(`Vault answered ${reply.status} for ${path}: ${cause}`);
  }

  /** Ends a token, and with it every lease that it took. Says whether that worked. */
  async revoke({ client_token: token, accessor }: Session): Promise<boolean> {
    if ((await this.send('POST', 'auth/token/revoke-self', token, {})).ok) return true;
    // A policy that was changed by hand may lack revoke-self.
    return (await this.send('POST', 'auth/token/revoke-accessor', this.connection.token, { accessor })).ok;
  }

  async send(method: string, path: string, token?: string, body?: object): Promise<Reply> {
    const { address } = this.connection;
    const [status, text] = await this.exchange(method, path, token, body).catch((error: NodeJS.ErrnoException) => {
      const hint = /CERT|SIGNATURE/.test(error.code ?? '') ? "; set VAULT_CACERT to the file of Vault's CA" : '';
      throw new CommandError(`Vault at ${address} cannot be reached: ${error.message || error.code}${hint}`);
    });
    const reply = parseReply(status, text);
    if (reply && !UNAVAILABLE.includes(status)) return reply;
    throw new CommandError(
      `Vault at ${address} is not serving: ${status}, ${reply?.error || 'and no answer of Vault'}`,
    );
  }

  private exchange(method: string, path: string, token?: string, body?: object): Promise<[number, string]> {
    const { address, namespace, ca, timeoutSeconds } = this.connection;
    const encoded = path.split('/').map(encodeURIComponent).join('/');
    const url = `${withoutLastSlash(address)}/v1/${encoded}${method === 'LIST' ? '?list=true' : ''}`;
    const headers = {
      'X-Vault-Request': 'true',
      ...(token && { 'X-Vault-Token': token }),
      ...(namespace && { 'X-Vault-Namespace': namespace }),
    };
    const signal = AbortSignal.timeout(timeoutSeconds * 1000);
    const options = { method: method === 'LIST' ? 'GET' : method, headers, ca, signal };
    return new Promise((resolve, reject) => {
      const failed = (error: Error): void =>
        reject(signal.aborted ? new Error(`no answer in ${timeoutSeconds}s`) : error);
      (url.startsWith('https:') ? httpsRequest : httpRequest)(url, options, (response) => {
        readAtMost(response, LARGEST_REPLY).then((bytes) => {
          if (bytes) resolve([response.statusCode!, bytes.toString()]);
          else reject(new Error(`its answer is larger than ${LARGEST_REPLY / MIB} MiB`));
        }, failed);
      })
        .on('error', failed)
        .end(body && JSON.stringify(body));
    });
  }
}
