import { request as plainRequest } from 'node:http';
import { request as tlsRequest, type RequestOptions } from 'node:https';

export interface Reply {
  readonly status: number;
  readonly text: string;
  /** The body as JSON, if it is JSON. */
  readonly json: any;
}

/** One request on a connection of its own. Unlike `fetch`, it takes a CA and a client certificate. */
export function request(url: string, { body, ...options }: RequestOptions & { body?: unknown } = {}): Promise<Reply> {
  return new Promise((resolve, reject) => {
    const send = url.startsWith('https:') ? tlsRequest : plainRequest;
    const payload = body === undefined || typeof body === 'string' ? body : JSON.stringify(body);
    const described = payload !== undefined && {
      'content-type': 'application/json',
      'content-length': Buffer.byteLength(payload),
    };
    const headers = { ...described, ...options.headers };
    const outgoing = send(
      url,
      { agent: false, timeout: 90_000, method: body === undefined ? 'GET' : 'POST', ...options, headers },
      (reply) => {
        let text = '';
        reply.setEncoding('utf8').on('data', (chunk) => (text += chunk));
        reply.on('error', reject).on('end', () => resolve({ status: reply.statusCode!, text, json: parse(text) }));
      },
    );
    outgoing.on('timeout', () => outgoing.destroy(new Error(`${url} timed out`))).on('error', reject);
    outgoing.end(payload);
  });
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The body of a successful reply. Any other throws. */
export function succeeded({ status, text, json }: Reply, what: string): any {
  if (status >= 300) throw Object.assign(new Error(`${what}: ${status} ${text.slice(0, 2000)}`), { status });
  return json;
}
