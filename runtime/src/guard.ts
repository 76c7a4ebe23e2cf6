import type { IncomingMessage, RequestListener, ServerResponse } from 'node:http';
import { type Caller, callerCheck, type CallerCheckOptions } from './callers';

export interface GuardOptions extends CallerCheckOptions {
  /**
   * Told why a request got 503.
   * @default a line on standard error, at most one a second
   */
  readonly onError?: (error: Error) => void;
}

/** Middleware for Express and Connect. It calls `next` for a granted caller, and answers everyone else itself. */
export interface Guard {
  (request: IncomingMessage, response: ServerResponse, next: () => void): void;
  /** The same for `node:http`: `createServer(guard().protect(listener))`. */
  protect(listener: RequestListener): RequestListener;
}

const REFUSALS = {
  401: { error: 'no token', headers: { 'www-authenticate': 'Bearer' } },
  403: { error: 'the token is not that of a granted caller', headers: {} },
  503: { error: 'the token cannot be checked now', headers: { 'retry-after': '1' } },
};

const admitted = new WeakMap<IncomingMessage, Caller>();

/** Who sent a request that a guard let through. Throws for any other request. */
export function callerOf(request: IncomingMessage): Caller {
  const caller = admitted.get(request);
  if (!caller) throw new Error('No guard has checked this request');
  return caller;
}

/** The token in `Authorization: Bearer ...`. */
export function bearerToken({ headers }: Pick<IncomingMessage, 'headers'>): string | undefined {
  return /^Bearer +(\S+)$/i.exec(headers.authorization ?? '')?.[1];
}

function refuse(response: ServerResponse, status: keyof typeof REFUSALS): void {
  // Something else, such as a timeout, may have answered during the review.
  if (response.headersSent) return void response.end();
  const { error, headers } = REFUSALS[status];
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

/** Admits the workloads of `grantCall`: 401 without a token, 403 for a wrong one, 503 if it cannot be checked. */
export function guard(options: GuardOptions = {}): Guard {
  const check = callerCheck(options);
  const { onError = throttledLog() } = options;

  const middleware = (request: IncomingMessage, response: ServerResponse, next: () => void): void => {
    const token = request.headers['x-client-id'] || bearerToken(request);
    if (!token) return refuse(response, 401);
    check(String(token)).then(
      (caller) => {
        if (!caller) return refuse(response, 403);
        admitted.set(request, caller);
        next();
      },
      (error: Error) => {
        refuse(response, 503);
        onError(error);
      },
    );
  };
  const protect: Guard['protect'] = (listener) => (request, response) =>
    middleware(request, response, () => listener(request, response));
  return Object.assign(middleware, { protect });
}
