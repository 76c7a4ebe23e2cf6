import { ApiObject, App as Cdk8sApp, Chart } from 'cdk8s';
import { type TerraformProvider } from 'cdktf';
import type { Construct, IConstruct } from 'constructs';
import { maskTokens, mayHoldToken } from '../../core/cdktf/tokens';
import { throwError } from '../../core/checks/findings';
import { flag, oneOf, optional, type Shape } from '../../core/checks/props';
import { asTextReference, isReference } from '../../core/checks/references';
import { perStack } from '../../core/constructs/resources';
import type { Manifest } from '../../core/model/manifest';
import { dottedName, labelKeys } from '../../core/model/names';
import { YAML_HEADER } from '../../core/synth/output';
import { Program } from '../../core/synth/program';
import { addError, claim } from '../../core/synth/record';
import { groupBy, isRecord, sortBy } from '../../core/util/collections';
import { toYaml } from '../../core/util/yaml';
import { checkApiVersion } from './api-versions';
import { asHelmInstalls } from './helm';
import { applyOrder, describeObject, isClusterScoped, LARGEST_CONFIG_MAP, runsPods } from './kinds';
import { applyCommand } from './kubectl';
import { checkSizes } from './sizes';
import { bridge, checkComposed, forget, type PlacedObject } from './terraform/bridge';
import { type ClusterConnection, clusterConnection, KubernetesProvider } from './terraform/provider';
import { typedResourceType, withProviderHooks } from './terraform/typed';

export interface ApplyProps {
  /** Required unless `apply` is `kubectl`. */
  readonly connection?: ClusterConnection;
  /**
   * Who applies the Kubernetes objects. The YAML is written either way.
   * @default 'terraform'
   */
  readonly apply?: 'terraform' | 'kubectl';
  /**
   * Whether Terraform waits until the pods run and Jobs finish.
   * @default true
   */
  readonly waitForRollout?: boolean;
  /**
   * Set this for the one deploy that switches `apply` to `kubectl`. Terraform removes the objects from its state, and
   * deletes none of them.
   * @default false
   */
  readonly handOver?: boolean;
}

export const applyShape: Shape<ApplyProps> = {
  connection: optional(clusterConnection),
  apply: optional(oneOf('terraform', 'kubectl')),
  waitForRollout: optional(flag),
  handOver: optional(flag),
};

type Placement = Omit<PlacedObject, 'manifest'>;

/** `kubectl apply` copies each object into an annotation, and all annotations share 256 KiB. */
const LARGEST_APPLIED = 256 * 1024;

/** `appliedBytes` is the object's size if kubectl applies it. */
function checkObject(owner: IConstruct, manifest: Manifest, appliedBytes: number): void {
  const name = describeObject(manifest);
  const values = manifest.kind === 'ConfigMap' ? Object.values<string>({ ...(manifest.data as object) }) : [];
  const bytes = values.reduce((total, value) => total + Buffer.byteLength(String(value)), 0);
  if (bytes > LARGEST_CONFIG_MAP) {
    const problem = `${name} holds ${bytes} bytes, and a ConfigMap takes ${LARGEST_CONFIG_MAP}`;
    addError(owner, 'object-too-large', problem, 'split it; for many secrets, grant their folder');
  } else if (appliedBytes > LARGEST_APPLIED) {
    const problem = `${name} has ${appliedBytes} bytes, and kubectl apply takes ${LARGEST_APPLIED}`;
    addError(owner, 'object-too-large', problem, 'split it, or let Terraform apply the cluster');
  }
  if (!manifest.metadata.namespace && !isClusterScoped(manifest) && typedResourceType(manifest)) {
    addError(
      owner,
      'missing-prop',
      `${name} has no namespace`,
      "create it in a namespace's chart, or give metadata.namespace",
    );
  }
}

/** Spells a number token as a string token, which can be masked. */
const numbersAsTokens = (_key: string, value: unknown): unknown => asTextReference(value);

/** The paths of the fields that hold a cdktf token: a string, a part of one, a number or a list. */
function tokenFields(value: unknown, path: string): string[] {
  if (Array.isArray(value) && !isReference(value))
    return value.flatMap((item, i) => tokenFields(item, `${path}[${i}]`));
  if (!isRecord(value)) return isReference(value) ? [path] : [];
  return Object.entries(value).flatMap(([key, item]) =>
    tokenFields(isReference(key) ? key : item, path ? `${path}.${maskTokens(key)}` : key),
  );
}

/** The objects of one cluster. They are cdk8s objects, and leave as YAML and, unless told otherwise, as Terraform. */
export class Manifests {
  private readonly app = new Cdk8sApp();
  private readonly chartOwners = new Map<Chart, Placement>();
  private readonly placements = new Map<ApiObject, Placement>();
  private readonly rendered = new Map<ApiObject, PlacedObject>();
  private byNamespace?: ReadonlyMap<string, readonly PlacedObject[]>;
  private readonly foreign: PlacedObject[] = [];
  private readonly formerNames = new Map<string, readonly (readonly string[])[]>();
  private readonly own: Chart;
  private count = 0;
  /** The Kubernetes provider in the stack of `scope`. */
  readonly provider: (scope: IConstruct) => TerraformProvider;

  /** `names` is the folder below `cdk8s.out`, and starts each Terraform address. */
  constructor(
    private readonly scope: Construct,
    private readonly names: readonly [string, string],
    private readonly props: ApplyProps,
    /** Further kinds that kubectl prunes, also after the last object of one is gone. */
    private readonly alsoPruned: readonly string[] = [],
  ) {
    const { apply = 'terraform', connection, handOver: handsOver } = props;
    if (handsOver && apply !== 'kubectl') {
      throwError(
        scope,
        'invalid-prop',
        'handOver is set, but Terraform still applies the cluster',
        "add apply: 'kubectl'",
      );
    }
    if (!connection && (apply === 'terraform' || handsOver)) {
      throwError(
        scope,
        'missing-prop',
        'connection is missing',
        "give { context: '...' }, or set apply: 'kubectl' without handOver",
      );
    }
    this.provider = perStack((stack) => new KubernetesProvider(stack, names, connection!));
    this.own = this.chart(scope);
    claim(scope, 'cluster name', names.join('/'), 'app');
  }

  /** A chart for the user's own cdk8s objects. Their Terraform resources go into the stack of `owner`. */
  chart(owner: Construct, namespace?: string): Chart {
    // The id shows in the names that cdk8s generates, so it must not depend on the program's order.
    const id = namespace ? `${this.names[1]}-${namespace}` : this.names[1];
    const chart = new Chart(this.app, this.app.node.tryFindChild(id) ? `${id}-${this.count++}` : id, {
      namespace,
      disableResourceNameHashes: true,
    });
    this.chartOwners.set(chart, { owner });
    return chart;
  }

  add(manifest: Manifest, placement: Placement): ApiObject {
    const object = new ApiObject(this.own, `grantline-${this.count++}`, manifest);
    this.place(object, placement);
    return object;
  }

  /** Says that someone else owns an object. If the program owned it before, Terraform forgets it. */
  disown(manifest: Manifest, owner: Construct): void {
    this.foreign.push({ manifest, owner });
  }

  /** Says that a namespace and its objects were declared in other clusters before, the oldest first. */
  moveNamespace(namespace: Construct & { readonly name: string }, former: readonly Manifests[]): void {
    this.formerNames.set(
      namespace.name,
      former.map(({ names }) => names),
    );
    // Terraform destroys what does not move, such as an admission policy, through the old provider.
    for (const each of former) if (each.props.connection) each.provider(namespace);
  }

  /** Says where an object belongs, also one that the user made. */
  place(object: ApiObject, placement: Placement): void {
    this.placements.set(object, placement);
  }

  /** An object as it is deployed, once the cluster has been rendered. */
  finished(object: ApiObject): Manifest | undefined {
    return this.rendered.get(object)?.manifest;
  }

  /** The objects of a namespace as they are deployed, or with `''` those outside namespaces. */
  finishedIn(namespace: string): readonly PlacedObject[] {
    this.byNamespace ??= groupBy(this.rendered.values(), ({ manifest }) => manifest.metadata.namespace ?? '');
    return this.byNamespace.get(namespace) ?? [];
  }

  /** Every object as it is deployed. */
  get allFinished(): PlacedObject[] {
    return [...this.rendered.values()];
  }

  /** The objects of one kind that the user has declared so far. */
  usersObjects(kind: string): ApiObject[] {
    const charts = this.app.node.children.filter((chart) => chart !== this.own);
    const objects = charts.flatMap((chart) => chart.node.findAll()).filter(ApiObject.isApiObject);
    return objects.filter((object) => object.kind === kind);
  }

  /** Reserves the name of an object that something in the cluster creates. */
  reserve(manifest: Manifest, owner: Construct): void {
    claim(owner, 'Kubernetes object', describeObject(manifest), this.names.join('/'));
  }

  private collect(owner: string): (PlacedObject & { readonly object: ApiObject })[] {
    const objects = this.app.node.findAll().filter(ApiObject.isApiObject);
    const placed = objects.map((object) => {
      const json = object.toJson() as Manifest;
      const { namespace, labels, ...rest } = json.metadata;
      // A chart stamps its namespace on cluster-scoped objects too.
      const metadata = {
        ...rest,
        ...(!isClusterScoped(json) && namespace && { namespace }),
        labels: { ...labels, [labelKeys.owner]: owner },
      };
      const chart = object.node.scopes[1] as Chart;
      const placement = this.placements.get(object) ?? this.chartOwners.get(chart) ?? { owner: this.scope };
      const manifest = { ...json, metadata };
      return { ...placement, object, manifest: this.props.handOver ? withProviderHooks(manifest) : manifest };
    });
    return sortBy(placed, ({ manifest }) => applyOrder(manifest));
  }

  /** Writes the YAML and the Terraform resources. The owner calls it in the step `renderClusterObjects`. */
  render(): void {
    const { apply = 'terraform', connection = {}, waitForRollout = true } = this.props;
    const owner = dottedName(this.names, 63);
    const { installed: placed, leftOut } = asHelmInstalls(this.collect(owner), apply);
    for (const each of placed) this.rendered.set(each.object, each);
    const documents = placed.map((each) => this.document(each, apply));
    const objects = placed.map(({ manifest }, index) =>
      documents[index]?.startsWith('#')
        ? (JSON.parse(maskTokens(JSON.stringify(manifest, numbersAsTokens))) as Manifest)
        : manifest,
    );
    const program = Program.of(this.scope);
    program.manifests.set(this.names.join('/'), {
      objects,
      yaml: YAML_HEADER + documents.join('---\n'),
      applyCommand:
        apply === 'kubectl'
          ? (folder) => applyCommand(folder, objects, { ...connection, owner }, this.alsoPruned)
          : undefined,
    });
    const target = {
      names: this.names,
      connection,
      provider: this.provider,
      wait: waitForRollout,
      formerNames: this.formerNames,
    };
    const resources = apply === 'terraform' ? bridge(placed, target) : undefined;
    if (this.props.handOver) forget(placed, target);
    if (resources || this.props.handOver) forget([...this.foreign, ...leftOut], target);
    for (const [position, { object, owner, manifest }] of placed.entries()) {
      const label = describeObject(manifest);
      const resource = resources?.get(label);
      program.objects.push({
        construct: object,
        owner,
        cluster: this.scope,
        folder: this.names.join('/'),
        label,
        resource,
        position,
        runsPods: runsPods(manifest),
        isUnawaitedJob: Boolean(resource) && manifest.kind === 'Job' && !waitForRollout,
      });
    }
  }

  private document({ manifest, owner }: PlacedObject, apply: string): string {
    const name = describeObject(manifest);
    this.reserve(manifest, owner);
    const json = JSON.stringify(manifest);
    const bytes = Buffer.byteLength(json);
    checkObject(owner, manifest, apply === 'kubectl' ? bytes : 0);
    checkApiVersion(owner, manifest);
    checkSizes(owner, manifest, bytes);
    // A text of one byte for each character has nothing to compose.
    if (apply === 'terraform' && bytes > json.length) checkComposed({ manifest, owner }, json);
    const fields = mayHoldToken(json) ? tokenFields(manifest, '') : [];
    for (const field of apply === 'kubectl' ? fields : []) {
      const problem = `${field} of ${name} holds a Terraform token, which kubectl cannot resolve`;
      addError(owner, 'token-in-yaml', problem, 'give a plain value, or let Terraform apply the cluster');
    }
    return fields.length > 0 ? `# ${name} is left out: only Terraform knows its ${fields[0]}.\n` : toYaml(manifest);
  }
}
