import { once } from 'node:events';
import { createServer, request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { HOST } from '../node/lab';
import type { Servers } from '../support/servers';
import type { LiveAws } from './moto';

export interface ShortSessions extends LiveAws {
  /** When each session that was issued really ends, by access key. */
  readonly expiries: ReadonlyMap<string, number>;
  /** The parameters of each request for a session. */
  readonly asked: readonly URLSearchParams[];
  /** What requests were signed for, such as `eu-west-1/sts`. */
  readonly signedFor: Set<string>;
}

/**
 * moto behind a gate that does what it leaves out: the gate refuses a key whose session has ended. STS issues nothing
 * shorter than 15 minutes, so the gate also cuts every session down to `seconds`.
 */
export async function withShortSessions(servers: Servers, aws: LiveAws, seconds: number): Promise<ShortSessions> {
  const expiries = new Map<string, number>();
  const asked: URLSearchParams[] = [];
  const signedFor = new Set<string>();
  const gate = createServer(async (incoming, outgoing) => {
    const body = await buffer(incoming);
    const [, key = '', scope] =
      /Credential=(\w+)\/\d+\/([^/]+\/[^/]+)/.exec(incoming.headers.authorization ?? '') ?? [];
    if (scope) signedFor.add(scope);
    if ((expiries.get(key) ?? Infinity) <= Date.now()) {
      return void outgoing.writeHead(400).end('<Error><Code>ExpiredToken</Code></Error>');
    }
    const { expect: _answered, ...headers } = incoming.headers;
    const { method, url: path } = incoming;
    const forwarded = request(aws.endpoint, { method, path, headers, agent: false }).end(body);
    const [reply] = await once(forwarded, 'response').catch(() => []);
    if (!reply) return void outgoing.writeHead(502).end();
    const text = (await buffer(reply)).toString('latin1');
    const issued = text.includes('<Expiration>') && /<AccessKeyId>(\w+)/.exec(text)?.[1];
    if (!issued) return void outgoing.writeHead(reply.statusCode, reply.headers).end(text, 'latin1');
    const end = Math.floor(Date.now() / 1000 + seconds) * 1000;
    expiries.set(issued, end);
    asked.push(new URLSearchParams(body.toString()));
    outgoing.writeHead(200, { 'content-type': 'text/xml' });
    outgoing.end(text.replace(/(?<=<Expiration>)[^<]+/, new Date(end).toISOString()));
  });
  const port = await servers.freePort();
  await once(gate.listen(port, HOST), 'listening');
  servers.onStop(() => gate.close().closeAllConnections());
  return { ...aws, endpoint: `http://${HOST}:${port}`, expiries, asked, signedFor };
}
