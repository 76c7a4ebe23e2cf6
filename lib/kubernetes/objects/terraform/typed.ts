import { type Container, type LifecycleHandler, type PodSpec } from 'kubernetes-types/core/v1';
import { terraformData } from '../../../core/cdktf/text';
import type { Manifest } from '../../../core/model/manifest';
import { isRecord, remember } from '../../../core/util/collections';
import { podOf, withChangedContainers, withChangedPod } from '../kinds';
import schema from './schema.json';
import { normalizeForTyped } from './normalize';

/** By argument: an attribute's type, or the index of a nested block. */
type Block = Readonly<Record<string, string | number | undefined>>;
type Data = Record<string, unknown>;

const blocks = schema.blocks as readonly Block[];
const kinds = schema.kinds as Readonly<Record<string, { readonly type: string; readonly block: number }>>;

/** Fields whose argument is neither their snake case nor its singular. */
const IRREGULAR: Readonly<Record<string, string>> = {
  cephfs: 'ceph_fs',
  clusterIPs: 'cluster_ips',
  externalIPs: 'external_ips',
  nonResourceURLs: 'non_resource_urls',
  policies: 'policy',
  timeZone: 'timezone',
};

const spellings = new Map<string, string[]>();

function argumentFor(field: string, block: Block): string | undefined {
  const candidates = remember(spellings, field, () => {
    const snake = field.replace(/([a-z0-9])([A-Z])/g, '$1_$2').toLowerCase();
    return [snake, snake.replace(/s$/, ''), IRREGULAR[field] ?? snake];
  });
  return candidates.find((name) => Object.hasOwn(block, name));
}

function convert(data: Data, block: Block, path: string, uncarried: string[]): Data {
  const body: Data = {};
  for (const [field, value] of Object.entries(data)) {
    if (value === undefined || value === null) continue;
    const name = argumentFor(field, block);
    const type = name === undefined ? undefined : block[name];
    if (name === undefined || type === undefined) uncarried.push(path + field);
    else if (typeof type === 'number') {
      const nested = (item: unknown, at: string): unknown =>
        isRecord(item) ? convert(item, blocks[type]!, `${at}.`, uncarried) : uncarried.push(at);
      body[name] = Array.isArray(value)
        ? value.map((item, index) => nested(item, `${path}${field}[${index}]`))
        : nested(value, path + field);
    } else if (type === 'string' && typeof value === 'number' && /^(default_)?mode$/.test(name)) {
      body[name] = `0${value.toString(8)}`;
    } else body[name] = terraformData(value);
  }
  return body;
}

/** The provider has no argument for the kubelet's own sleep, so the image's `sleep` has to do. */
function withoutSleep(hook?: LifecycleHandler): LifecycleHandler | undefined {
  return hook?.sleep ? { exec: { command: ['sleep', String(hook.sleep.seconds)] } } : hook;
}

function withHooksAsCommands({ lifecycle, ...container }: Container): Container {
  const hooks = lifecycle && { postStart: withoutSleep(lifecycle.postStart), preStop: withoutSleep(lifecycle.preStop) };
  return { ...container, ...(hooks && { lifecycle: { ...lifecycle, ...hooks } }) };
}

/** An object with its hooks as Terraform wrote them. kubectl would add a second handler to each, which is refused. */
export function withProviderHooks(manifest: Manifest): Manifest {
  if (!podOf(manifest)) return manifest;
  // Through JSON, which leaves out the fields without a value.
  const changed = withChangedPod(manifest, (pod) => withChangedContainers(pod, withHooksAsCommands));
  return JSON.parse(JSON.stringify(changed)) as Manifest;
}

/** The provider sends its own default for these, which is not what Kubernetes would do without them. */
function withKubernetesDefaults(pod: PodSpec, mountsToken: (serviceAccount: unknown) => boolean): PodSpec {
  const runAsNonRoot = pod.securityContext?.runAsNonRoot;
  const inherit = (container: Container): Container => ({
    ...withHooksAsCommands(container),
    securityContext: container.securityContext && { runAsNonRoot, ...container.securityContext },
  });
  return { automountServiceAccountToken: mountsToken(pod.serviceAccountName), ...withChangedContainers(pod, inherit) };
}

export interface TypedResource {
  readonly type: string;
  readonly body: Data;
  /** Paths of the fields for which the resource has no argument. */
  readonly uncarried: readonly string[];
  /** Its `wait_for_*` argument, if it has one. */
  readonly waits?: string;
}

export function typedResourceType({ apiVersion, kind }: Manifest): string | undefined {
  return kinds[`${apiVersion}/${kind}`]?.type;
}

/** An object as the provider's typed resource, or `undefined` for a kind that has none. */
export function toTypedResource(
  manifest: Manifest,
  mountsToken: (serviceAccount: unknown) => boolean,
): TypedResource | undefined {
  const typed = kinds[`${manifest.apiVersion}/${manifest.kind}`];
  if (!typed) return undefined;
  const complete = withChangedPod(normalizeForTyped(manifest), (pod) => withKubernetesDefaults(pod, mountsToken));
  const { apiVersion, kind, ...fields } = complete as Data;
  if (kind === 'Secret') {
    // The provider's `data` is plain text.
    Object.assign(fields, { binaryData: fields.data, data: fields.stringData, stringData: undefined });
  }
  // cdk8s-plus writes an empty spec, for which the provider has no block.
  if (kind === 'Namespace' && isRecord(fields.spec) && Object.keys(fields.spec).length === 0) delete fields.spec;
  const block = blocks[typed.block]!;
  const uncarried: string[] = [];
  const waits = ['wait_for_rollout', 'wait_for_completion', 'wait_for_load_balancer'].find((name) => name in block);
  return { type: typed.type, body: convert(fields, block, '', uncarried), uncarried, waits };
}
