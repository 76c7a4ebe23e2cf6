import { type TerraformMetaArguments, type TerraformProvider, TerraformResource, Token, Tokenization } from 'cdktf';
import type { Construct, IConstruct } from 'constructs';
import type { JobSpec } from 'kubernetes-types/batch/v1';
import type { PersistentVolumeClaimSpec } from 'kubernetes-types/core/v1';
import { isOverridden } from '../../../core/cdktf/arguments';
import { terraformData } from '../../../core/cdktf/text';
import { addResource } from '../../../core/constructs/resources';
import type { Manifest } from '../../../core/model/manifest';
import { labelKeys } from '../../../core/model/names';
import { disown, protect } from '../../../core/state/guard';
import { addressesOf, moveResources, takeOver } from '../../../core/state/moves';
import { addLifecycle, dependOn, stackOf } from '../../../core/synth/ordering';
import { addError, addRisk, addWarning } from '../../../core/synth/record';
import { groupBy, isRecord } from '../../../core/util/collections';
import { HOUR } from '../../../core/util/seconds';
import { describeObject, holdsData, runsPods } from '../kinds';
import { type ClusterConnection, KUBERNETES_PROVIDER } from './provider';
import { normalizeForManifest } from './normalize';
import { toTypedResource, typedResourceType } from './typed';

/** An object, and what Terraform must know about it. */
export interface PlacedObject {
  readonly manifest: Manifest;
  /** Its resource goes into this construct's stack. An owner's pods wait for its other objects. */
  readonly owner: Construct;
  /** Whether Terraform imports it in place of creating it. */
  readonly takeOver?: boolean;
  /** What else must exist first: Terraform resources, or objects of this cluster by `describeObject`. */
  readonly needs?: readonly (TerraformResource | string)[];
  /** An annotation of its pod template that something in the cluster writes, and Terraform must leave alone. */
  readonly foreignAnnotation?: string;
  /** Is given its Terraform resource, for what must refer to that. */
  readonly onResource?: (resource: TerraformResource) => void;
}

export interface BridgeTarget {
  readonly names: readonly string[];
  readonly connection: ClusterConnection;
  readonly provider: (scope: IConstruct) => TerraformProvider;
  readonly wait: boolean;
  /** By namespace, the `names` of the clusters that it was declared in before. */
  readonly formerNames: ReadonlyMap<string, readonly (readonly string[])[]>;
}

interface ObjectConfig extends TerraformMetaArguments {
  readonly type: string;
  readonly body: Record<string, unknown>;
}

function copyOf(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(copyOf);
  if (!isRecord(value) || Tokenization.isResolvable(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, copyOf(item)]));
}

class KubernetesObject extends TerraformResource {
  private readonly body: Record<string, unknown>;

  constructor(scope: Construct, id: string, { type, body, ...meta }: ObjectConfig) {
    super(scope, id, { ...meta, terraformResourceType: type, terraformGeneratorMetadata: KUBERNETES_PROVIDER });
    this.body = body;
  }

  protected override synthesizeAttributes(): Record<string, unknown> {
    // The report tells an override by comparing with the body, so that must stay as it is.
    return isOverridden(this) ? (copyOf(this.body) as Record<string, unknown>) : { ...this.body };
  }
}

const MANIFEST = 'kubernetes_manifest';

function addressParts(names: readonly string[], manifest: Manifest): string[] {
  const { namespace, name } = manifest.metadata;
  const kind = typedResourceType(manifest) ? [] : [manifest.kind.toLowerCase()];
  return [...names, ...kind, ...(namespace ? [namespace] : []), ...name.split('.')];
}

/** The `names` under which an object was declared, with the present ones last. */
function clusterHistoryOf({ kind, metadata }: Manifest, { names, formerNames }: BridgeTarget): (readonly string[])[] {
  return [...(formerNames.get(kind === 'Namespace' ? metadata.name : (metadata.namespace ?? '')) ?? []), names];
}

function labelsOf(manifest: Manifest, history: readonly (readonly string[])[]): string[] {
  return history.map((names) => `${describeObject(manifest)} in ${names.join('/')}`);
}

/** What a claim cannot change without being replaced. */
function fixedSettings({ kind, spec }: Manifest): string | undefined {
  if (kind !== 'PersistentVolumeClaim') return undefined;
  const { accessModes, storageClassName, volumeMode, volumeName } = (spec ?? {}) as PersistentVolumeClaimSpec;
  return ['claim', accessModes, storageClassName, volumeMode, volumeName].filter(Boolean).join(' ');
}

function keepState(
  { manifest, owner, ...placed }: PlacedObject,
  resource: TerraformResource,
  target: BridgeTarget,
): void {
  const history = clusterHistoryOf(manifest, target);
  if (history.length > 1) moveResources([resource], history);
  const { namespace, name } = manifest.metadata;
  if (placed.takeOver) takeOver(resource, namespace ? `${namespace}/${name}` : name);
  if (placed.foreignAnnotation) {
    const annotation = `spec[0].template[0].metadata[0].annotations["${placed.foreignAnnotation}"]`;
    addLifecycle(resource, { ignoreChanges: [annotation] });
  }
  if (!holdsData(manifest)) return;
  const allowDestroy = manifest.metadata.labels?.[labelKeys.disposable] === 'true';
  if (!allowDestroy) addLifecycle(resource, { preventDestroy: true });
  const labels = labelsOf(manifest, history);
  protect(owner, { labels, allowDestroy, resources: [resource], settings: fixedSettings(manifest) });
}

/** `json` is the object's text. */
export function checkComposed({ manifest, owner }: PlacedObject, json: string): void {
  if (json === json.normalize('NFC')) return;
  const problem = `${describeObject(manifest)} holds decomposed letters, which Terraform would compose`;
  addError(owner, 'text-not-nfc', problem, "pass the text through normalize('NFC'), or use apply: 'kubectl'");
}

function checkSecretValues({ manifest, owner }: PlacedObject): void {
  if (
    manifest.kind === 'Secret' &&
    !manifest.metadata.labels?.[labelKeys.public] &&
    Object.keys({ ...(manifest.data as object), ...(manifest.stringData as object) }).length > 0
  ) {
    const problem = `the values of ${describeObject(manifest)} reach Terraform's state`;
    addRisk(owner, 'secret-in-state', problem, 'keep them in a KvStore', describeObject(manifest));
  }
}

function waiting(manifest: Manifest, argument: string | undefined, wait: boolean): object {
  // Most storage classes bind a claim only once a pod uses it, and the pods wait for the claim.
  if (manifest.kind === 'PersistentVolumeClaim') return { wait_until_bound: false };
  if (manifest.kind !== 'Job' || !wait) return argument ? { [argument]: wait } : {};
  // The provider would give up on a Job after one minute.
  const deadline = (manifest.spec as JobSpec).activeDeadlineSeconds;
  const patience = `${deadline ? deadline + 60 : HOUR}s`;
  return { wait_for_completion: true, timeouts: { create: patience, update: patience } };
}

function configOf(placed: PlacedObject, target: BridgeTarget, tokenless: ReadonlySet<string>): ObjectConfig {
  const { manifest, owner } = placed;
  const { namespace } = manifest.metadata;
  const typed = toTypedResource(
    manifest,
    (account) => !tokenless.has(`ServiceAccount ${namespace}/${String(account)}`),
  );
  if (typed) {
    for (const field of typed.uncarried) {
      const problem = `${describeObject(manifest)} has ${field}, which ${typed.type} cannot carry`;
      addError(owner, 'field-not-carried', problem, "correct or remove the field, or use apply: 'kubectl'");
    }
    return { type: typed.type, body: { ...typed.body, ...waiting(manifest, typed.waits, target.wait) } };
  }
  if (Token.isUnresolved(target.connection.host)) {
    const problem = `${describeObject(manifest)} needs ${MANIFEST}, which asks the cluster while planning, but the cluster's host is a Terraform token`;
    addError(
      owner,
      'cluster-unknown-at-plan',
      problem,
      "connect by a kubeconfig or a literal host, or use apply: 'kubectl'",
    );
  }
  return { type: MANIFEST, body: { manifest: terraformData(normalizeForManifest(manifest)) } };
}

/** The provider asks the cluster for a kind while it plans, before it has created anything. */
function checkDefinitions(objects: readonly PlacedObject[]): void {
  for (const definition of objects.filter(({ manifest }) => manifest.kind === 'CustomResourceDefinition')) {
    const { group, names } = (definition.manifest.spec ?? {}) as { group?: string; names?: { kind?: string } };
    const user = objects.find(
      ({ manifest, owner }) =>
        manifest.kind === names?.kind &&
        manifest.apiVersion.startsWith(`${group}/`) &&
        stackOf(owner) === stackOf(definition.owner),
    );
    if (!user) continue;
    const problem = `Terraform cannot plan ${describeObject(user.manifest)} until its CustomResourceDefinition is in the cluster`;
    const fix = 'deploy once without it, or declare the definition in a stack that is deployed first';
    addWarning(user.owner, 'definition-in-same-stack', problem, fix, definition.manifest.metadata.name);
  }
}

/** Turns each object into a Terraform resource, ordered after its namespace and after what its pods need. Returns those by `describeObject`. */
export function bridge(objects: readonly PlacedObject[], target: BridgeTarget): Map<string, TerraformResource> {
  checkDefinitions(objects);
  const tokenless = new Set(
    objects
      .filter(({ manifest }) => manifest.automountServiceAccountToken === false)
      .map(({ manifest }) => describeObject(manifest)),
  );
  const bridged = objects.map((placed) => {
    checkSecretValues(placed);
    const resource = addResource(placed.owner, KubernetesObject, addressParts(target.names, placed.manifest), {
      ...configOf(placed, target, tokenless),
      provider: target.provider(placed.owner),
    });
    keepState(placed, resource, target);
    placed.onResource?.(resource);
    return { ...placed, resource };
  });
  const resources = new Map(bridged.map(({ manifest, resource }) => [describeObject(manifest), resource]));

  for (const siblings of groupBy(bridged, ({ owner }) => owner).values()) {
    // A Service with a load balancer may itself wait for the pods.
    const support = siblings.filter(({ manifest }) => !runsPods(manifest) && manifest.kind !== 'Service');
    for (const { manifest, resource, needs = [] } of siblings) {
      const local = runsPods(manifest) ? support.map((each) => each.resource) : [];
      const earlier = [`Namespace ${manifest.metadata.namespace}`, ...local, ...needs];
      dependOn(
        resource,
        earlier.flatMap((each) => (typeof each === 'string' ? (resources.get(each) ?? []) : each)),
      );
    }
  }
  return resources;
}

/** Makes Terraform forget each object that it may have created, without deleting it. */
export function forget(objects: readonly PlacedObject[], target: BridgeTarget): void {
  for (const { manifest, owner } of objects) {
    // Terraform needs a resource's provider even to forget it.
    target.provider(owner);
    const history = clusterHistoryOf(manifest, target);
    const addresses = addressesOf(
      typedResourceType(manifest) ?? MANIFEST,
      history.map((names) => addressParts(names, manifest)),
    );
    disown(owner, { addresses, labels: holdsData(manifest) ? labelsOf(manifest, history) : [] });
  }
}
