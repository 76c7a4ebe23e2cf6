import type { IncomingMessage, RequestListener } from 'node:http';
import { serviceServer } from 'grantline-runtime';

export type Reply = readonly [status: number, body: unknown];
export type Route = (request: IncomingMessage, rest: string) => Reply | Promise<Reply>;

/** A request that the client got wrong. */
export class BadRequest extends Error {}

const LARGEST_BODY = 65_536;

export async function jsonBody(request: IncomingMessage): Promise<Record<string, unknown>> {
  let text = '';
  for await (const chunk of request.setEncoding('utf8')) if (text.length <= LARGEST_BODY) text += chunk;
  if (text.length > LARGEST_BODY) throw new BadRequest(`the body has more than ${LARGEST_BODY} characters`);
  try {
    return { ...JSON.parse(text) };
  } catch {
    throw new BadRequest('the body is not JSON');
  }
}

export async function passOn(response: Response): Promise<Reply> {
  return [response.status, await response.json()];
}

/** Answers JSON by routes such as `GET /orders`. One that ends in `*` gets the rest of the path. */
export function router(routes: Readonly<Record<string, Route>>): RequestListener {
  async function answer(request: IncomingMessage): Promise<Reply> {
    const asked = `${request.method} ${decodeURIComponent(request.url!.split('?')[0]!)}`;
    for (const [pattern, route] of Object.entries(routes)) {
      const matches = pattern.endsWith('*') ? asked.startsWith(pattern.slice(0, -1)) : asked === pattern;
      if (matches) return route(request, asked.slice(pattern.length - 1));
    }
    return [404, { error: 'no such route' }];
  }
  function failure(error: Error): Reply {
    if (error instanceof BadRequest || error instanceof URIError) return [400, { error: error.message }];
    console.error(String(error));
    return [500, { error: 'internal error' }];
  }
  return async (request, response) => {
    const [status, body] = await answer(request).catch(failure);
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  };
}

export function serve(listener: RequestListener): void {
  const server = serviceServer(listener).listen(Number(process.env.PORT), process.env.HOST);
  // A container's first process ignores the signals that it does not handle.
  process.once('SIGTERM', () => server.close(() => process.exit()));
}
