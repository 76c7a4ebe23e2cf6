import type { EnvFromSource, EnvVar } from 'kubernetes-types/core/v1';
import { objectName } from '../../../core/checks/formats';
import { type Check, flag, listOf, matching, object, oneOf, optional, orToken, when } from '../../../core/checks/props';
import { isRecord, sortedEntries } from '../../../core/util/collections';
import { kubeletText } from '../../../delivery/containers';

/** A Secret or ConfigMap of the workload's namespace. */
export type VariableStore = ({ readonly secret: string } | { readonly configMap: string }) & {
  /**
   * Whether the pod starts without it.
   * @default false
   */
  readonly optional?: boolean;
};

/** A value that the kubelet looks up when the container starts. */
export type VariableSource =
  | (VariableStore & { readonly key: string })
  | {
      /** A field of the pod, such as `metadata.name` or `status.podIP`. */
      readonly field: string;
    }
  | {
      /** An amount of this container, such as `limits.memory`, in bytes or whole cores. */
      readonly resource: string;
    };

/** Every key of a Secret or ConfigMap, each as a variable. */
export type VariableSet = VariableStore & {
  /** Put before each key. */
  readonly prefix?: string;
};

const has = (field: string) => (value: unknown) => isRecord(value) && field in value;

function store(more: Readonly<Record<string, Check>>): Check {
  const shape = { optional: optional(flag), ...more };
  const name = orToken(objectName);
  return when(has('configMap'), object({ configMap: name, ...shape }), object({ secret: name, ...shape }));
}

export const storeKey: Check = matching('a key of letters, digits, "-", "_" and "."', /^[-\w.]{1,253}$/);

const podField = matching(
  "metadata.name, .namespace, .uid, .labels['<key>'] or .annotations['<key>'], spec.nodeName, spec.serviceAccountName, status.podIP or status.hostIP",
  /^(metadata\.(name|namespace|uid|(labels|annotations)\['[^']+'\])|spec\.(nodeName|serviceAccountName)|status\.(pod|host)IPs?)$/,
);
const amounts = ['cpu', 'memory', 'ephemeral-storage'].flatMap((name) => [`limits.${name}`, `requests.${name}`]);

export const variableSource: Check = when(
  has('field'),
  object({ field: podField }),
  when(has('resource'), object({ resource: oneOf(...amounts) }), store({ key: storeKey })),
);

export const variableSets: Check = listOf(store({ prefix: optional(storeKey) }));

function referenceTo(source: VariableSource): EnvVar['valueFrom'] {
  if ('field' in source) return { fieldRef: { apiVersion: 'v1', fieldPath: source.field } };
  if ('resource' in source) return { resourceFieldRef: { resource: source.resource } };
  const { key, optional } = source;
  return 'secret' in source
    ? { secretKeyRef: { name: source.secret, key, optional } }
    : { configMapKeyRef: { name: source.configMap, key, optional } };
}

export function environmentOf(env: Readonly<Record<string, string | number | boolean | VariableSource>>): EnvVar[] {
  return sortedEntries(env).map(([name, value]) =>
    typeof value === 'object' ? { name, valueFrom: referenceTo(value) } : { name, value: kubeletText(String(value)) },
  );
}

export function variableSetOf({ prefix, optional, ...from }: VariableSet): EnvFromSource {
  return 'secret' in from
    ? { prefix, secretRef: { name: from.secret, optional } }
    : { prefix, configMapRef: { name: from.configMap, optional } };
}
