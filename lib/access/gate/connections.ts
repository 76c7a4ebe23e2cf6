// The rules of NetworkPolicies, as single connections that can be compared.
import { NAMESPACE_NAME } from '../../core/model/names';
import type { Json, JsonObject } from '../../core/report/format';
import { listAt, objectAt, objectsAt, spell, textsAt } from '../../core/report/output/json';
import { sortedEntries } from '../../core/util/collections';
import { includesRange } from './cidr';

export type Direction = 'Ingress' | 'Egress';

/** One peer on one range of ports. What is left out is not limited. */
export interface Connection {
  readonly pods?: { readonly namespaces: readonly string[]; readonly labels: readonly string[] };
  readonly addresses?: { readonly cidr: string; readonly except: readonly string[] };
  readonly protocol?: string;
  readonly ports?: readonly [first: Json, last: Json];
}

export const EVERY_CONNECTION: Connection = {};

/** What a label selector asks for: `key=value`, or an expression. */
export function requirementsOf(selector: Json | undefined): string[] {
  const { matchLabels, matchExpressions } = objectAt(selector);
  return [
    ...sortedEntries(objectAt(matchLabels)).map(([key, value = '']) => `${key}=${spell(value)}`),
    ...objectsAt(matchExpressions).map(({ key, operator, values }) => `${key} ${operator} (${textsAt(values).sort()})`),
  ];
}

export function selects(selector: Json | undefined, labels: JsonObject): boolean {
  const { matchLabels, matchExpressions } = objectAt(selector);
  const holds = ({ key = '', operator, values }: JsonObject): boolean => {
    const value = labels[spell(key)];
    if (operator === 'Exists' || operator === 'DoesNotExist') return (value === undefined) !== (operator === 'Exists');
    return listAt(values).some((each) => each === value) === (operator === 'In');
  };
  return (
    Object.entries(objectAt(matchLabels)).every(([key, value]) => labels[key] === value) &&
    objectsAt(matchExpressions).every(holds)
  );
}

/** The directions in which a policy isolates its pods. */
export function directionsOf({ policyTypes, egress }: JsonObject): string[] {
  const named = textsAt(policyTypes);
  return named.length > 0 ? named : ['Ingress', ...(listAt(egress).length > 0 ? ['Egress'] : [])];
}

function peerOf({ ipBlock, namespaceSelector, podSelector }: JsonObject, namespace: string): Connection {
  const { cidr, except } = objectAt(ipBlock);
  if (cidr) return { addresses: { cidr: spell(cidr), except: textsAt(except) } };
  const namespaces = namespaceSelector ? requirementsOf(namespaceSelector) : [`${NAMESPACE_NAME}=${namespace}`];
  return { pods: { namespaces, labels: requirementsOf(podSelector) } };
}

/** What one policy allows in one direction. An empty list of peers or of ports means all. */
export function connectionsOf(policy: JsonObject, direction: Direction, namespace: string): Connection[] {
  const orAll = (limits: Connection[]): Connection[] => (limits.length > 0 ? limits : [EVERY_CONNECTION]);
  return objectsAt(policy[direction.toLowerCase()]).flatMap((rule) => {
    const peers = objectsAt(direction === 'Ingress' ? rule.from : rule.to).map((peer) => peerOf(peer, namespace));
    const ports = objectsAt(rule.ports).map(({ protocol = 'TCP', port, endPort = port }): Connection => {
      return { protocol: spell(protocol), ports: port === undefined ? undefined : [port, endPort!] };
    });
    return orAll(peers).flatMap((peer) => orAll(ports).map((port) => ({ ...peer, ...port })));
  });
}

function coversPeer({ pods, addresses }: Connection, inner: Connection): boolean {
  if (pods) {
    const asks = (part: 'namespaces' | 'labels'): boolean =>
      pods[part].every((each) => inner.pods![part].includes(each));
    return inner.pods !== undefined && asks('namespaces') && asks('labels');
  }
  if (!addresses || !inner.addresses) return !addresses;
  const { cidr, except } = inner.addresses;
  const staysOut = (range: string): boolean =>
    except.some((each) => includesRange(each, range)) || !(includesRange(range, cidr) || includesRange(cidr, range));
  return includesRange(addresses.cidr, cidr) && addresses.except.every(staysOut);
}

export function coversConnection(outer: Connection, inner: Connection): boolean {
  const [[first, last] = [], [from, to] = []] = [outer.ports, inner.ports];
  const hasPorts =
    !outer.ports || (first === from && last === to) || (Number(first) <= Number(from) && Number(to) <= Number(last));
  return (!outer.protocol || outer.protocol === inner.protocol) && hasPorts && coversPeer(outer, inner);
}

function describePeer({ pods, addresses }: Connection): string {
  if (addresses) return [addresses.cidr, ...addresses.except].join(' except ');
  if (!pods) return 'any address';
  const namespaces = pods.namespaces.map((each) => each.replace(`${NAMESPACE_NAME}=`, '')).join(', ');
  const which = pods.labels.length > 0 ? `the pods with ${pods.labels.join(', ')}` : 'every pod';
  return `${which} in ${namespaces ? `namespace ${namespaces}` : 'the cluster'}`;
}

/** `accept connections from every pod in namespace monitoring on TCP 9090`. */
export function describeConnection(direction: Direction, connection: Connection): string {
  const { protocol, ports = [] } = connection;
  const where = protocol ? [protocol, [...new Set(ports)].map(spell).join('-')].join(' ').trim() : 'any port';
  return `${direction === 'Ingress' ? 'accept connections from' : 'connect to'} ${describePeer(connection)} on ${where}`;
}
