// Objects that send traffic to pods. NetworkPolicy drops that traffic without a word, unless the pods admit it.
import type { Service, ServicePort } from 'kubernetes-types/core/v1';
import type { NetworkPolicySpec } from 'kubernetes-types/networking/v1';
import type { Manifest } from '../../../core/model/manifest';
import { addWarning, singletonOf } from '../../../core/synth/record';
import { groupBy, isRecord, remember } from '../../../core/util/collections';
import { describeObject, templateOf } from '../../objects/kinds';
import { hasLabels, serviceSelects } from '../../objects/labels';
import type { Manifests } from '../../objects/manifests';
import type { WorkloadIdentity } from '../identity';

type Data = Readonly<Record<string, unknown>>;

interface Backend {
  readonly service: Manifest;
  /** Of the Service. Left out for any. */
  readonly port?: unknown;
  readonly route: string;
}

/** By kind, the fields that name a Service. */
const REFERENCES: readonly (readonly [kind: RegExp, field: string])[] = [
  [/^(Ingress|APIService|\w+WebhookConfiguration)$/, 'service'],
  [/^(HTTP|GRPC|TCP|TLS|UDP)Route$/, 'backendRefs'],
  [/^(IngressRoute(TCP|UDP)?|HTTPProxy)$/, 'services'],
  [/^VirtualService$/, 'destination'],
  [/^Route$/, 'to'],
];

function valuesAt(value: unknown, field: string): Data[] {
  if (Array.isArray(value)) return value.flatMap((item) => valuesAt(item, field));
  if (!isRecord(value)) return [];
  return Object.entries(value).flatMap(([key, item]) =>
    key === field ? [item].flat().filter(isRecord) : valuesAt(item, field),
  );
}

function backendsOf(manifest: Manifest, services: ReadonlyMap<string, Manifest>): Backend[] {
  const { kind, metadata } = manifest;
  const spec = (manifest.spec ?? {}) as Data;
  const route = describeObject(manifest);
  if (kind === 'Service')
    return ['LoadBalancer', 'NodePort'].includes(String(spec.type)) ? [{ service: manifest, route }] : [];
  if (kind === 'ServiceMonitor') {
    const { matchLabels } = (spec.selector ?? {}) as { matchLabels?: Record<string, string> };
    const { any, matchNames = [metadata.namespace] } = (spec.namespaceSelector ?? {}) as {
      any?: boolean;
      matchNames?: unknown[];
    };
    const watched = [...services.values()].filter(
      (each) =>
        matchLabels &&
        hasLabels(each.metadata.labels, matchLabels) &&
        (any || matchNames.includes(each.metadata.namespace)),
    );
    return watched.flatMap((service) => valuesAt(spec, 'endpoints').map(({ port }) => ({ service, port, route })));
  }
  const field = REFERENCES.find(([kinds]) => kinds.test(kind))?.[1];
  return (field ? valuesAt(manifest, field) : []).flatMap(({ name, host, namespace, port }) => {
    const [first, second] = String(name ?? host).split('.');
    const service = services.get(`Service ${String(namespace ?? second ?? metadata.namespace)}/${first}`);
    return service ? { service, port: isRecord(port) ? (port.number ?? port.name) : port, route } : [];
  });
}

class Backends extends Map<Manifests, ReadonlyMap<string | undefined, readonly Backend[]>> {}

function backendsIn({ cluster: { manifests }, namespace }: WorkloadIdentity): readonly Backend[] {
  const byNamespace = remember(singletonOf(namespace, Backends), manifests, () => {
    const objects = manifests.allFinished.map(({ manifest }) => manifest);
    const services = new Map(
      objects.filter(({ kind }) => kind === 'Service').map((each) => [describeObject(each), each]),
    );
    const backends = objects.flatMap((each) => backendsOf(each, services));
    return groupBy(backends, ({ service }) => service.metadata.namespace);
  });
  return byNamespace.get(namespace.name) ?? [];
}

/** Policies add up, so one of the user's own may admit what the workload's does not. */
function hasOwnPolicy(who: WorkloadIdentity, labels?: Record<string, string>): boolean {
  return who.cluster.manifests.finishedIn(who.namespace.name).some(({ manifest, owner }) => {
    if (manifest.kind !== 'NetworkPolicy' || owner === who) return false;
    const { podSelector, ingress = [] } = manifest.spec as NetworkPolicySpec;
    return ingress.length > 0 && hasLabels(labels, podSelector?.matchLabels ?? {});
  });
}

/** `openPorts` are those on which the workload admits anybody besides its callers. */
export function checkRoutes(who: WorkloadIdentity, deployed: Manifest, openPorts: readonly number[]): void {
  const { metadata, spec } = templateOf(deployed) ?? {};
  const podPort = ({ port, targetPort = port }: ServicePort): number | undefined =>
    typeof targetPort === 'number'
      ? targetPort
      : spec?.containers.flatMap(({ ports = [] }) => ports).find(({ name }) => name === targetPort)?.containerPort;
  for (const { service, port, route } of backendsIn(who)) {
    const { selector, ports = [] } = (service as Service).spec ?? {};
    if (!serviceSelects(selector, metadata?.labels)) continue;
    const used = ports.filter((each) => port === undefined || port === each.port || port === each.name);
    const [first, ...others] = used.flatMap((each) => podPort(each) ?? []);
    if (!first || [first, ...others].some((each) => openPorts.includes(each)) || hasOwnPolicy(who, metadata?.labels))
      continue;
    const problem = `${route} leads to its port ${first}, where it admits nobody but granted callers`;
    const peer = service.kind === route.split(' ')[0] ? "{ cidr: '...' }" : "{ namespace: '...' }";
    addWarning(
      who,
      'route-not-admitted',
      problem,
      `admit the sender with allowFrom(${peer}, { port: ${first} })`,
      route,
    );
  }
}
