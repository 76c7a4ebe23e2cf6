import { readFile } from 'node:fs/promises';
import * as http from 'node:http';
import * as https from 'node:https';
import { type JsonObject, parseObject } from './json';

export interface JsonRequest {
  readonly method: string;
  readonly path: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: object;
}

export interface JsonReply {
  readonly status: number;
  /** Left out if the server sent anything but a JSON object. */
  readonly body?: JsonObject;
}

export interface JsonClientOptions {
  readonly address: string;
  readonly ca?: string;
  readonly caFile?: string;
  readonly timeoutMs: number;
  /** @default 32 MiB, the largest request that Vault accepts */
  readonly largestReply?: number;
}

/** A burst of requests waits for these, so that it cannot flood the server with connections. */
const CONNECTIONS = 32;

/** Leaving the loop closes the connection, so a reply that never ends costs no more than `limit`. */
async function readText(response: AsyncIterable<Buffer>, limit: number): Promise<string> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    if ((size += chunk.length) > limit) throw new Error(`The server's reply is larger than ${limit} bytes`);
    chunks.push(chunk);
  }
  return new TextDecoder().decode(Buffer.concat(chunks));
}

/** JSON over kept-alive connections. Node's `fetch` cannot be given a CA without a dependency. */
export function jsonClient(options: JsonClientOptions): (request: JsonRequest) => Promise<JsonReply> {
  const { address, caFile, timeoutMs, largestReply = 32 * 1024 * 1024 } = options;
  const transport = new URL(address).protocol === 'https:' ? https : http;
  const agent = new transport.Agent({ keepAlive: true, maxSockets: CONNECTIONS, timeout: 30_000 });

  return async ({ method, path, headers, body }) => {
    // Read each time, because a CA is rotated too.
    const ca = options.ca ?? (caFile ? await readFile(caFile, 'utf8') : undefined);
    const settings = {
      method,
      agent,
      ca,
      headers: { ...headers, 'content-type': 'application/json' },
      signal: AbortSignal.timeout(timeoutMs),
    };
    const send = (): Promise<http.IncomingMessage> =>
      new Promise((resolve, reject) => {
        let answered = false;
        const request = transport.request(address.replace(/\/$/, '') + path, settings, (response) => {
          answered = true;
          resolve(response);
        });
        request.on('error', (error: NodeJS.ErrnoException) => {
          // The server closed an idle connection just as it was picked.
          if (!answered && request.reusedSocket && error.code === 'ECONNRESET') resolve(send());
          else reject(error);
        });
        request.end(body && JSON.stringify(body));
      });
    const response = await send();
    return { status: response.statusCode!, body: parseObject(await readText(response, largestReply)) };
  };
}
