import { Token } from 'cdktf';
import { cidr } from '../checks/addresses';
import { dnsLabel } from '../checks/formats';
import { labelSelector } from '../checks/labels';
import { type Check, listOf, object, optional, port, when } from '../checks/props';
import { isRecord, sortedEntries } from '../util/collections';

/** A network location that a NetworkPolicy can match. A NetworkPolicy cannot match a host name. */
export type NetworkPeer =
  | {
      readonly cidr: string;
      /** @default the port of the address */
      readonly port?: number;
    }
  | {
      readonly namespace: string;
      /** @default every pod of the namespace */
      readonly podLabels?: Readonly<Record<string, string>>;
      /** The pod's port, where it differs from the Service's. */
      readonly port?: number;
    };

export const networkPeer: Check = when(
  (peer) => isRecord(peer) && 'cidr' in peer,
  object({ cidr, port: optional(port) }),
  object({ namespace: dnsLabel(), podLabels: optional(labelSelector), port: optional(port) }),
);

export const networkPeers: Check = listOf(networkPeer, 1);

/** `10.0.0.0/8`, `namespace monitoring`, `pods app=prometheus in monitoring`. */
export function describePeer(peer: NetworkPeer): string {
  if ('cidr' in peer) return peer.cidr;
  const labels = sortedEntries(peer.podLabels ?? {}).map((pair) => pair.join('='));
  return labels.length > 0 ? `pods ${labels.join(',')} in ${peer.namespace}` : `namespace ${peer.namespace}`;
}

export interface NetworkProps {
  /**
   * Where the server is on the network, for namespaces with closed egress. If this names a workload's pods, that
   * workload admits the server's grantees and Vault.
   * @default its host, if that is an IP address
   */
  readonly network?: readonly NetworkPeer[];
}

/** Something that a grantee must be able to connect to. */
export interface Destination {
  /** For errors: `the Postgres "orders"`. */
  readonly name: string;
  readonly host?: string;
  readonly port: number;
  readonly peers?: readonly NetworkPeer[];
}

export function destinationOf(name: string, address: string, peers?: readonly NetworkPeer[]): Destination {
  if (Token.isUnresolved(address)) return { name, port: Number(/:(\d+)\/?$/.exec(address)?.[1] ?? 443), peers };
  const { hostname, port: given, protocol } = new URL(address);
  return {
    name,
    host: hostname.replace(/^\[|\]$/g, ''),
    port: Number(given) || (protocol === 'http:' ? 80 : 443),
    peers,
  };
}
