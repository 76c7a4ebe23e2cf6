import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { type Caller, type CallerCheckOptions, tokenChecks } from './callers';
import { peerCheck, peerOf } from './peers';

export interface GuardOptions extends CallerCheckOptions {
  /** @default the workload's `verifyCallers` */
  readonly verify?: 'token' | 'certificate';
  /**
   * Called with the cause when a request gets a 503.
   * @default a line on standard error, at most one a second
   */
  readonly onError?: (error: Error) => void;
}

/** Middleware for Express and Connect. It calls `next` for a granted caller, and answers everyone else itself. */
export interface Guard {
  (request: IncomingMessage, response: ServerResponse, next: () => void): void;
  /** Guards a `node:http` listener: `createServer(guard().protect(listener))`. */
  protect(listener: RequestListener): RequestListener;
}

type Middleware = (request: IncomingMessage, response: ServerResponse, next: () => void) => void;

const REFUSALS = {
  noToken: { status: 401, error: 'no token', headers: { 'www-authenticate': 'Bearer' } },
  wrongToken: { status: 403, error: 'the token is not that of a granted caller', headers: {} },
  noReview: { status: 503, error: 'the token cannot be checked now', headers: { 'retry-after': '1' } },
  noCertificate: { status: 401, error: 'no certificate', headers: {} },
  wrongCertificate: { status: 403, error: 'the certificate is not that of a granted caller', headers: {} },
};

/** A WeakMap with an entry for each request would slow the garbage collector. */
const CALLER = Symbol('caller');
type Checked = IncomingMessage & { [CALLER]?: Caller };

function admit(request: Checked, caller: Caller, next: () => void): void {
  request[CALLER] = caller;
  next();
}

/** Who sent a request that a guard let through. Throws for any other request. */
export function callerOf(request: IncomingMessage): Caller {
  const caller = (request as Checked)[CALLER];
  if (!caller) throw new Error('No guard has checked this request');
  return caller;
}

/** The token in `Authorization: Bearer ...`. */
export function bearerToken({ headers }: Pick<IncomingMessage, 'headers'>): string | undefined {
  return /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
}

function refuse(response: ServerResponse, cause: keyof typeof REFUSALS): void {
  // Something else, such as a timeout, may have answered during the review.
  if (response.headersSent) return void response.end();
  const { status, error, headers } = REFUSALS[cause];
  response.writeHead(status, { ...headers, 'content-type': 'application/json' }).end(JSON.stringify({ error }));
}

function throttledLog(): (error: Error) => void {
  let last = -Infinity;
  return ({ message }) => {
    if (performance.now() - last < 1000) return;
    last = performance.now();
    console.error(`grantline-runtime: cannot review tokens: ${message}`);
  };
}

function byToken(options: GuardOptions): Middleware {
  const { known, check } = tokenChecks(options);
  const { onError = throttledLog() } = options;

  return (request, response, next) => {
    const token = request.headers['x-client-id'] || bearerToken(request);
    if (!token) return refuse(response, 'noToken');
    const cached = known(String(token));
    if (cached) return admit(request, cached, next);
    check(String(token)).then(
      (caller) => (caller ? admit(request, caller, next) : refuse(response, 'wrongToken')),
      (error: Error) => {
        refuse(response, 'noReview');
        onError(error);
      },
    );
  };
}

function byCertificate({ callers }: GuardOptions): Middleware {
  const check = peerCheck({ callers });

  return (request, response, next) => {
    const [peer, caller] = [peerOf(request.socket), check(request.socket)];
    // A connection keeps the certificate that opened it. This makes the caller open another in time, with its new one.
    if (!peer || !caller || Date.now() >= peer.reconnectAt) response.shouldKeepAlive = false;
    if (!caller) return refuse(response, peer ? 'wrongCertificate' : 'noCertificate');
    admit(request, caller, next);
  };
}

/**
 * Admits the workloads of `grantCall`: 401 without a token or certificate, 403 for a wrong one, 503 if a token cannot
 * be checked. For certificates, serve it with `serviceServer`.
 */
export function guard(options: GuardOptions = {}): Guard {
  const declared = process.env.GRANTLINE_TLS_DIR && !options.audience ? 'certificate' : 'token';
  const { verify = declared } = options;
  if (verify !== 'token' && verify !== 'certificate') throw new TypeError("verify must be 'token' or 'certificate'");
  const middleware = verify === 'token' ? byToken(options) : byCertificate(options);
  const protect: Guard['protect'] = (listener) => (request, response) =>
    middleware(request, response, () => listener(request, response));
  return Object.assign(middleware, { protect });
}
