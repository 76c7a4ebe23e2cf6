// What the report keeps of a Kubernetes object. A kind that is not named here is kept whole.
import type { Manifest } from '../../model/manifest';
import { labelKeys } from '../../model/names';
import type { JsonObject } from '../format';
import { recordFiles } from './files';
import { compact, objectAt, objectsAt, only, spell, without } from './json';
import { decidingAnnotations, recordPods } from './pods';
import { fingerprint, type Redactor, SECRET } from './redact';

/** The type under which the pods of a workload are recorded, whichever kind runs them. */
export const PODS = 'Pods';

const HARMLESS_KINDS =
  /^((Horizontal|Vertical)PodAutoscaler|PodDisruptionBudget|ResourceQuota|LimitRange|PriorityClass|PrometheusRule)$/;
const KNOWN_GROUPS = /^(v1|(apps|batch|[\w.]+\.k8s\.io)\/\w+)$/;
const HARMLESS_IN_CONTROLLER =
  /^(activeDeadlineSeconds|backoffLimit\w*|completion\w+|concurrencyPolicy|\w+HistoryLimit|jobTemplate|manualSelector|maxFailedIndexes|minReadySeconds|ordinals|parallelism|paused|persistentVolumeClaimRetentionPolicy|pod\w+Policy|progressDeadlineSeconds|replicas|schedule|selector|serviceName|startingDeadlineSeconds|strategy|successPolicy|suspend|template|timeZone|ttlSecondsAfterFinished|updateStrategy|volumeClaimTemplates)$/;
const HARMLESS_IN_SERVICE =
  /^(clusterIPs?|healthCheckNodePort|internalTrafficPolicy|ipFamil\w+|publishNotReadyAddresses|sessionAffinity\w*|trafficDistribution)$/;
/** What ties a claim to data that exists. */
const ORIGIN_OF_CLAIM = /^(dataSource\w*|selector|volumeName)$/;

export interface KubernetesOrigin {
  /** Whether grantline made it, and not the user's own cdk8s code. */
  readonly isOurs: boolean;
  readonly belongsToGrantee: boolean;
  readonly isPatched?: boolean;
  /** For a workload, the containers that fetch and serve its credentials. */
  readonly helpers?: readonly string[];
}

function controller(kind: string, manifest: JsonObject, redactor: Redactor, helpers?: readonly string[]): JsonObject {
  if (kind === 'Pod') return recordPods(manifest, redactor, helpers);
  const outer = objectAt(manifest.spec);
  const spec = { ...outer, ...objectAt(objectAt(outer.jobTemplate).spec) };
  const claims = objectsAt(spec.volumeClaimTemplates).map((claim) => only(objectAt(claim.spec), ORIGIN_OF_CLAIM));
  const rest = {
    ...without(spec, HARMLESS_IN_CONTROLLER),
    claims: claims.filter((each) => Object.keys(each).length > 0),
  };
  return {
    ...recordPods(objectAt(spec.template), redactor, helpers),
    controller: compact(redactor.copy(rest, true)),
  };
}

function service(spec: JsonObject): JsonObject {
  const ports = objectsAt(spec.ports).map(
    ({ protocol = 'TCP', port = '', targetPort = port }) => `${spell(protocol)} ${spell(port)} to ${spell(targetPort)}`,
  );
  return { type: 'ClusterIP', ...without(spec, HARMLESS_IN_SERVICE), ports };
}

/** Our admission policy is recorded as whom it guards, whom it trusts, and a fingerprint of the rest. */
function admissionPolicy({ variables, validations, matchConstraints, ...rest }: JsonObject): JsonObject {
  const expressions = new Map(objectsAt(variables).map(({ name, expression = '' }) => [name, spell(expression)]));
  const [users = '', ...groups] = (expressions.get('trusted') ?? '').split(/(?<=\]|\.groups) \|\| (?=")/);
  const named = (kind: string, text: string): string[] =>
    (text.match(/"(?:[^"\\]|\\.)*"/g) ?? []).map((name) => `${kind} ${name.slice(1, -1)}`);
  const checks = objectsAt(validations).map(({ expression = '' }) => spell(expression));
  const operators = new Set(checks.join().match(/(?<=request\.userInfo\.username == )"[^"]*"/g));
  // Without what the API server fills in, so that verify finds the same.
  const { resourceRules, ...others } = objectAt(matchConstraints);
  const matched = objectsAt(resourceRules).map((rule) => [
    rule.apiGroups,
    rule.operations,
    rule.resources,
    rule.resourceNames,
  ]);
  const limits = compact(without(others, /^matchPolicy$/));
  return {
    ...rest,
    guards: named('workload', expressions.get('workloads') ?? ''),
    trusted: [
      ...named('user', users),
      ...named('group', groups.join()),
      ...named('secrets operator', [...operators].join()),
    ],
    checks: fingerprint(JSON.stringify([[...expressions], checks, matched, limits])),
  };
}

/** A ConfigMap is an application's plain settings, unless it configures Vault, an agent or the cluster itself. */
function configMap(
  { data, binaryData }: JsonObject,
  { name, namespace = '' }: Manifest['metadata'],
  origin: KubernetesOrigin,
): JsonObject {
  const files = Object.entries({ ...objectAt(data), ...objectAt(binaryData) }).map(
    ([key, text = '']) => [key, spell(text)] as const,
  );
  if (origin.isOurs && origin.belongsToGrantee) return name.endsWith('.files') ? {} : recordFiles(files);
  const decides = origin.isOurs || namespace.startsWith('kube-') || /auth|rbac|polic|acl/.test(name);
  return decides
    ? { files: Object.fromEntries(files.map(([key, text]) => [key, fingerprint(withoutPeers(text))])) }
    : {};
}

/** The number of Vault's nodes decides no access. */
function withoutPeers(config: string): string {
  return config.replace(/\s*retry_join \{[^}]*\}/g, '');
}

function body(manifest: Manifest, origin: KubernetesOrigin, redactor: Redactor): JsonObject {
  const { apiVersion, kind, metadata, ...given } = manifest;
  const [fields, known] = [given as JsonObject, KNOWN_GROUPS.test(apiVersion)];
  const spec = objectAt(fields.spec);
  if (kind === 'ExternalSecret' && origin.isOurs) {
    const reads = objectsAt(spec.data).map(({ remoteRef }) => objectAt(remoteRef).key);
    return redactor.copy({ ...without(spec, /^data$/), reads }, true);
  }
  switch (known ? kind : undefined) {
    case 'Service':
      return compact(redactor.copy(service(spec), true));
    case 'ConfigMap':
      return configMap(fields, metadata, origin);
    case 'Secret': {
      const keys = Object.keys({ ...objectAt(fields.data), ...objectAt(fields.stringData) });
      return compact({ type: fields.type, data: Object.fromEntries(keys.sort().map((key) => [key, SECRET])) });
    }
    case 'PersistentVolumeClaim':
      return redactor.copy(only(spec, ORIGIN_OF_CLAIM), true);
    case 'CustomResourceDefinition':
      return redactor.copy(only(spec, /^(conversion|scope)$/), true);
    case 'ValidatingAdmissionPolicy':
      return redactor.copy(
        origin.isOurs ? { ...admissionPolicy(spec), patched: origin.isPatched || undefined } : spec,
        true,
      );
    default:
      return redactor.copy({ ...without(fields, /^(spec|status)$/), ...spec }, known || origin.isOurs);
  }
}

/** Its type and fields in the report, or nothing for an object that decides no access. */
export function recordManifest(
  manifest: Manifest,
  origin: KubernetesOrigin & { readonly runsPods: boolean },
  redactor: Redactor,
): { type: string; fields: JsonObject } | undefined {
  const { apiVersion, kind, metadata } = manifest;
  if (HARMLESS_KINDS.test(kind)) return undefined;
  // A Namespace's labels are what policies select, and a ClusterRole's are what aggregates it.
  const labels = Object.entries(metadata.labels ?? {}).filter(
    ([key]) =>
      key !== labelKeys.owner &&
      key !== labelKeys.disposable &&
      (/^(Namespace|ClusterRole)$/.test(kind) || /identity|secret|inject/.test(key)),
  );
  const own = compact(
    redactor.copy({ labels: Object.fromEntries(labels), annotations: decidingAnnotations(metadata.annotations) }, true),
  );
  // Calico has a NetworkPolicy too, and Knative a Service.
  const isForeign = !origin.isOurs && !KNOWN_GROUPS.test(apiVersion);
  if (origin.runsPods && !isForeign) {
    const pods = controller(kind, manifest as unknown as JsonObject, redactor, origin.helpers);
    return { type: PODS, fields: compact({ ...pods, metadata: kind === 'Pod' ? undefined : own }) };
  }
  const fields = { ...own, ...body(manifest, origin, redactor) };
  return kind === 'ConfigMap' && Object.keys(fields).length === 0
    ? undefined
    : { type: isForeign ? `${kind}.${apiVersion.split('/')[0]}` : kind, fields };
}
