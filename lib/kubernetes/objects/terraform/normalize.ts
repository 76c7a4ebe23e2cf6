// Charts write out fields that mean the same as nothing. The provider refuses some, and plans others for ever.
import type { Manifest } from '../../../core/model/manifest';
import { isRecord } from '../../../core/util/collections';

/** An empty object means something elsewhere: `emptyDir: {}` is a volume, and `podSelector: {}` is every pod. */
const NOTHING_IF_EMPTY =
  /^(affinity|(node|pod|podAnti)Affinity|behavior|capabilities|dnsConfig|lifecycle|rollingUpdate|seLinuxOptions|securityContext|sessionAffinityConfig|strategy|updateStrategy)$/;

/** Kubernetes' defaults for fields that the provider has no argument for. */
const DEFAULTS: Readonly<Record<string, unknown>> = {
  hostUsers: true,
  preemptionPolicy: 'PreemptLowerPriority',
  procMount: 'Default',
  setHostnameAsFQDN: false,
};

/** Their keys are the user's own. */
const FREE_FORM = /^(annotations|binaryData|data|labels|matchLabels|nodeSelector|stringData)$/;

function isNothing(field: string, value: unknown): boolean {
  if (value === undefined || value === null || DEFAULTS[field] === value) return true;
  // Kubernetes adds these two by itself.
  if (field === 'finalizers' && /^kubernetes\.io\/pvc?-protection$/.test(String(value))) return true;
  if (Array.isArray(value)) return value.length === 0;
  return isRecord(value) && NOTHING_IF_EMPTY.test(field) && Object.keys(value).length === 0;
}

function withoutNothings(value: unknown): unknown {
  if (Array.isArray(value)) return value.filter((item) => item !== undefined && item !== null).map(withoutNothings);
  if (!isRecord(value)) return value;
  const kept: Record<string, unknown> = {};
  for (const [field, given] of Object.entries(value)) {
    const item = FREE_FORM.test(field) ? given : withoutNothings(given);
    if (!isNothing(field, item)) kept[field] = item;
  }
  return kept;
}

/** The provider insists on a rule. No object can have this name, so this one allows nothing. */
const NO_RIGHTS = { apiGroups: [''], resources: ['serviceaccounts'], resourceNames: ['no rights'], verbs: ['get'] };

/** A claim template may repeat what Kubernetes knows anyway. */
function withBareClaims(spec: unknown): unknown {
  if (!isRecord(spec) || !Array.isArray(spec.volumeClaimTemplates)) return spec;
  const claims = spec.volumeClaimTemplates.map((claim: Manifest) => ({ metadata: claim.metadata, spec: claim.spec }));
  return { ...spec, volumeClaimTemplates: claims };
}

/** The provider insists on the `metadata` of each template. */
function withTemplateMetadata(spec: unknown): unknown {
  if (!isRecord(spec)) return spec;
  const templates = ['template', 'jobTemplate'].flatMap((field) => {
    const template = spec[field];
    return isRecord(template)
      ? [[field, { metadata: {}, ...template, spec: withTemplateMetadata(template.spec) }]]
      : [];
  });
  return { ...spec, ...(Object.fromEntries(templates) as object) };
}

/** The same object for a typed resource. */
export function normalizeForTyped({ status: _status, ...given }: Manifest): Manifest {
  const manifest = withoutNothings({ ...given, spec: withTemplateMetadata(withBareClaims(given.spec)) }) as Manifest;
  return manifest.kind === 'Role' && !manifest.rules ? { ...manifest, rules: [NO_RIGHTS] } : manifest;
}

/** The same object for `kubernetes_manifest`, which refuses `status`, and fails if the server drops a field. */
export function normalizeForManifest({ status: _status, ...given }: Manifest): Manifest {
  const manifest = given as Manifest;
  if (manifest.kind !== 'CustomResourceDefinition' || !isRecord(manifest.spec)) return manifest;
  return {
    ...manifest,
    spec: { ...manifest.spec, preserveUnknownFields: manifest.spec.preserveUnknownFields || undefined },
  };
}
