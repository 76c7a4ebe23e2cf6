// Decides connections as Kubernetes specifies NetworkPolicy, from the synthesized objects alone.
import { BlockList, isIPv4 } from 'node:net';

/** A pod, or an address outside the cluster. */
export type End = { namespace: string; labels: Record<string, string> } | { ip: string };

function selects(selector: any, labels: Record<string, string>): boolean {
  if (selector?.matchExpressions) throw new Error('matchExpressions are not evaluated');
  return Object.entries(selector?.matchLabels ?? {}).every(([key, value]) => labels[key] === value);
}

function inRange(ip: string, cidr: string): boolean {
  const [network, bits] = cidr.split('/') as [string, string];
  const family = (address: string) => (isIPv4(address) ? 'ipv4' : 'ipv6');
  const range = new BlockList();
  range.addSubnet(network, Number(bits), family(network));
  return range.check(ip, family(ip));
}

function isPeer({ ipBlock, namespaceSelector, podSelector }: any, end: End, home: string): boolean {
  if ('ip' in end) return !!ipBlock && inRange(end.ip, ipBlock.cidr);
  if (ipBlock) return false;
  const labels = { 'kubernetes.io/metadata.name': end.namespace };
  return (
    (namespaceSelector ? selects(namespaceSelector, labels) : end.namespace === home) &&
    selects(podSelector, end.labels)
  );
}

/** A list that is missing or empty matches everything. */
const anyOf = (list: any[] | undefined, test: (item: any) => boolean) => !list?.length || list.some(test);

export function canConnect(objects: readonly any[], from: End, to: End, port: number, protocol = 'TCP'): boolean {
  const allows = (own: End, type: string, peers: 'from' | 'to', other: End): boolean => {
    if ('ip' in own) return true;
    const policies = objects.filter(
      ({ kind, metadata, spec }) =>
        kind === 'NetworkPolicy' &&
        metadata.namespace === own.namespace &&
        spec.policyTypes.includes(type) &&
        selects(spec.podSelector, own.labels),
    );
    const matches = (rule: any) =>
      anyOf(rule[peers], (peer) => isPeer(peer, other, own.namespace)) &&
      anyOf(rule.ports, (each) => each.port === port && each.protocol === protocol);
    return anyOf(policies, ({ spec }) => (spec[type.toLowerCase()] ?? []).some(matches));
  };
  return allows(from, 'Egress', 'to', to) && allows(to, 'Ingress', 'from', from);
}

/** The pods of a Deployment, given as `<namespace>/<name>`. */
export function podsOf(objects: readonly any[], id: string): End {
  const { metadata, spec } = objects.find(
    ({ kind, metadata }) => kind === 'Deployment' && `${metadata.namespace}/${metadata.name}` === id,
  );
  return { namespace: metadata.namespace, labels: spec.template.metadata.labels };
}
