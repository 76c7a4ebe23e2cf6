import type { Socket } from 'node:net';
import type { TLSSocket } from 'node:tls';
import type { Caller, CallerCheckOptions } from './callers';
import { requiredVariable } from './environment';

/** The other end of a connection, by its certificate. Times are milliseconds since 1970. */
export interface Peer {
  /** Left out unless a trusted CA has signed exactly one. */
  readonly spiffeId?: string;
  readonly expiresAt: number;
  /** From then on, its connection is not kept for another request. */
  readonly reconnectAt: number;
}

/** Gives the caller at the other end of a TLS connection, or nothing if it is refused. Ask for each request. */
export type PeerCheck = (socket: Socket) => Caller | undefined;

/** Longer than a server keeps an idle connection, so that none is reused after its certificate has expired. */
const RECONNECT_MS = { most: 600_000, share: 0.2 };

const peers = new WeakMap<Socket, Peer>();

/** Nothing for a connection without a client certificate. */
export function peerOf(socket: Socket): Peer | undefined {
  const known = peers.get(socket);
  if (known) return known;
  const { authorized } = socket as Partial<TLSSocket>;
  const presented = (socket as Partial<TLSSocket>).getPeerX509Certificate?.();
  if (!presented) return undefined;
  // Node quotes and escapes a name that holds a comma, so none can pass for two.
  const uris = (presented.subjectAltName ?? '').split(', ').filter((name) => name.startsWith('URI:'));
  const [from, expiresAt] = [Date.parse(presented.validFrom), Date.parse(presented.validTo)];
  const peer = {
    spiffeId: authorized && uris.length === 1 ? uris.join().slice('URI:'.length) : undefined,
    expiresAt,
    reconnectAt: expiresAt - Math.min(RECONNECT_MS.most, (expiresAt - from) * RECONNECT_MS.share),
  };
  peers.set(socket, peer);
  return peer;
}

function parseCaller(username: string): Caller {
  const [, namespace, name] = /^spiffe:\/\/\S+\/([^/\s]+)\/([^/\s]+)$/.exec(username) ?? [];
  if (namespace && name) return Object.freeze({ username, namespace, name });
  throw new TypeError(`The caller ${JSON.stringify(username)} is not spiffe://<domain>/<cluster>/<namespace>/<name>`);
}

/** The check behind `guard` where callers have certificates, for WebSockets and other frameworks. */
export function peerCheck(options: Pick<CallerCheckOptions, 'callers'> = {}): PeerCheck {
  const remedy = "declare the workload with verifyCallers: 'certificate'";
  const ids = options.callers ?? requiredVariable('GRANTLINE_CALLERS', remedy).split(',').filter(Boolean);
  const callers = new Map(ids.map((id) => [id, parseCaller(id)]));
  return (socket) => {
    const peer = peerOf(socket);
    return peer?.spiffeId && Date.now() < peer.expiresAt ? callers.get(peer.spiffeId) : undefined;
  };
}
