// Node's own `fetch` cannot present a certificate without a dependency, so this one is built on `https`.
import type { IncomingMessage } from 'node:http';
import { Agent, request as httpsRequest, type RequestOptions } from 'node:https';
import { pipeline, Readable, type Transform } from 'node:stream';
import { createSecureContext } from 'node:tls';
import { createBrotliDecompress, createGunzip, createInflate } from 'node:zlib';
import type { Certificate } from './certificate';
import type { Credential } from './follow';

const WITHOUT_BODY = [204, 205, 304];
const REDIRECTS = [301, 302, 303, 307, 308];
const IDEMPOTENT = ['GET', 'HEAD', 'OPTIONS', 'PUT', 'DELETE'];
const DECODERS = new Map<string | undefined, () => Transform>([
  ['gzip', createGunzip],
  ['deflate', createInflate],
  ['br', createBrotliDecompress],
]);
/** For a server that does not say how long it keeps an idle connection. The same as `fetch` has. */
const IDLE_MS = 4000;

/** Each error also reaches the last stream, and so whoever reads it. */
const ignore = (): void => undefined;

function send(url: URL, options: RequestOptions, body?: Buffer | Readable): Promise<IncomingMessage> {
  return new Promise((resolve, reject) => {
    let answered = false;
    const request = httpsRequest(url, options, (response) => {
      answered = true;
      resolve(response);
    });
    request.on('error', (error: NodeJS.ErrnoException) => {
      // The server closed an idle connection just as it was picked.
      const wasStale = !answered && request.reusedSocket && error.code === 'ECONNRESET';
      if (wasStale && IDEMPOTENT.includes(request.method) && !(body instanceof Readable))
        resolve(send(url, options, body));
      else reject(error);
    });
    if (body instanceof Readable) pipeline(body, request, (error) => error && reject(error));
    else request.end(body);
  });
}

function headersOf(request: Request, body?: Buffer | Readable): Record<string, string> {
  const headers: Record<string, string> = {};
  request.headers.forEach((value, name) => (headers[name] = value));
  // They may have been passed on from an incoming request. Node would check the callee's certificate against `host`.
  for (const name of ['host', 'content-length', 'transfer-encoding']) delete headers[name];
  if (body instanceof Readable) headers['transfer-encoding'] = 'chunked';
  else if (body) headers['content-length'] = String(body.length);
  return headers;
}

function toResponse(url: URL, method: string, reply: IncomingMessage): Response {
  const { statusCode: status = 0, statusMessage: statusText } = reply;
  const headers = new Headers();
  for (const [name, values = []] of Object.entries(reply.headersDistinct))
    for (const value of values) headers.append(name, value);
  let body: ReadableStream | null = null;
  if (method === 'HEAD' || WITHOUT_BODY.includes(status)) reply.resume();
  else {
    const decoder = DECODERS.get(reply.headers['content-encoding']);
    body = Readable.toWeb(decoder ? pipeline(reply, decoder(), ignore) : reply) as ReadableStream;
  }
  return Object.defineProperty(new Response(body, { status, statusText, headers }), 'url', { value: url.href });
}

/** A `fetch` that presents the current certificate, trusts its CA alone, and follows no redirect. */
export function tlsFetch(own: Credential<Certificate>): (url: URL, init: RequestInit) => Promise<Response> {
  // A connection keeps the certificate that opened it, so each certificate has its own. Idle ones end by themselves.
  const currentAgent = own.derive(
    (fields) => new Agent({ secureContext: createSecureContext(fields), keepAlive: true, timeout: IDLE_MS }),
  );

  return async (url, init) => {
    const request = new Request(url, init);
    const { method, signal } = request;
    const isStream = typeof init.body === 'object' && init.body !== null && Symbol.asyncIterator in init.body;
    const given = request.body ?? undefined;
    const body = given && (isStream ? Readable.from(given as never) : Buffer.from(await request.arrayBuffer()));
    const headers = headersOf(request, body);
    const options = { method, headers, signal: init.signal ?? undefined, agent: currentAgent() };
    const reply = await send(url, options, body).catch((cause: unknown) => {
      throw signal.aborted ? signal.reason : new TypeError('fetch failed', { cause });
    });
    if (request.redirect === 'error' && REDIRECTS.includes(reply.statusCode ?? 0)) {
      reply.destroy();
      throw new TypeError('fetch failed', { cause: new Error('unexpected redirect') });
    }
    return toResponse(url, method, reply);
  };
}
