import { type ApiObject, type Chart, Lazy } from 'cdk8s';
import type { Construct } from 'constructs';
import { flag, instanceOf, oneOf, optional } from '../../core/checks/props';
import { tidyCopy } from '../../core/checks/tidy';
import { ancestor, Declaration, type DeclarationProps, type OwnShape } from '../../core/constructs/declaration';
import { type DestroyProps, EXISTING, type Ownership, type TakeOverProps } from '../../core/constructs/ownership';
import type { Platform } from '../../core/constructs/platform';
import type { Grantee } from '../../core/grant/grant';
import type { Manifest } from '../../core/model/manifest';
import { dottedName, labelKeys, POD_SECURITY } from '../../core/model/names';
import { formerly } from '../../core/state/moves';
import { grantApi } from '../api/grant';
import type { ApiRule } from '../api/rule';
import { Cluster } from '../cluster/cluster';
import { checkOutside, type Deployers, deployers, subjectsOf } from '../cluster/deployers';
import { type SidecarProps, sidecarProps } from '../cluster/sidecars';
import { describeObject, podOf } from '../objects/kinds';
import { labels } from '../objects/labels';
import { checkRestricted } from '../workload/pod/checks';
import { admissionBinding, admissionPolicy, admissionSpec } from './admission';
import type { Identity } from './identity';
import { operatorInNamespace } from './operator-admission';

export interface ExistingNamespaceProps extends DeclarationProps {
  /**
   * The namespace's cluster. Set it if the cluster is declared in another stack.
   * @default the enclosing Cluster
   */
  readonly cluster?: Cluster;
  /**
   * With `closed`, a pod in the namespace can connect only to what its grants and its workload's `egress` allow.
   * @default 'open'
   */
  readonly egress?: 'open' | 'closed';
  /**
   * Who deploys here, besides the cluster's `deployers`.
   * @default the cluster's alone. Without any, whoever may create a pod here can run it as any workload.
   */
  readonly deployers?: Deployers;
  /** @default the cluster's settings; this prop is merged over them */
  readonly sidecars?: SidecarProps;
  /**
   * The namespace's previous `Cluster`, which must represent the same real cluster. Terraform then keeps the deployed
   * namespace and its objects. After several edits, pass a list with the oldest entry first.
   * @default none: a new cluster declares a different namespace
   */
  readonly formerly?: { readonly cluster: Cluster } | readonly { readonly cluster: Cluster }[];
}

export interface NamespaceProps extends ExistingNamespaceProps, DestroyProps, TakeOverProps {
  /**
   * Labels for the namespace. They can override the default label that enforces the `restricted` Pod Security Standard.
   */
  readonly labels?: Readonly<Record<string, string>>;
}

const existingShape: OwnShape<ExistingNamespaceProps> = {
  cluster: optional(instanceOf(Cluster)),
  egress: optional(oneOf('open', 'closed')),
  deployers: optional(deployers),
  sidecars: optional(sidecarProps),
  formerly: formerly({ cluster: instanceOf(Cluster) }),
};
const shape: OwnShape<NamespaceProps> = {
  ...existingShape,
  labels: optional(labels),
  allowDestroy: optional(flag),
  takeOver: optional(flag),
};

export function namespaceObject(name: string, props: Pick<NamespaceProps, 'labels' | 'allowDestroy'>): Manifest {
  const all = {
    [POD_SECURITY]: 'restricted',
    ...props.labels,
    ...(props.allowDestroy && { [labelKeys.disposable]: 'true' }),
  };
  return { apiVersion: 'v1', kind: 'Namespace', metadata: { name, labels: all } };
}

export class Namespace extends Declaration {
  /** A namespace that someone else creates. */
  static existing(scope: Construct, id: string, props: ExistingNamespaceProps = {}): Namespace {
    return new Namespace(scope, id, props, EXISTING);
  }

  readonly platform: Platform;
  readonly cluster: Cluster;
  /** The Namespace object, for JSON patches. Undefined for an existing namespace. */
  readonly apiObject?: ApiObject;
  readonly egress: 'open' | 'closed';
  /** Whether it is known to refuse pods that break the `restricted` standard. @internal */
  readonly restricted: boolean = false;
  /** @internal */
  readonly sidecars?: SidecarProps;
  private readonly deployers: readonly Deployers[];
  private readonly identities: Identity[] = [];
  private userChart?: Chart;

  constructor(scope: Construct, id: string, props?: NamespaceProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: NamespaceProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: NamespaceProps = {}, ownership?: Ownership) {
    props = tidyCopy(props);
    super(scope, id, props, ownership ? existingShape : shape);
    this.cluster = props.cluster ?? ancestor(this, Cluster, 'cluster');
    this.platform = this.cluster.platform;
    this.egress = props.egress ?? 'open';
    this.sidecars = props.sidecars;
    this.deployers = [this.cluster.props.deployers ?? [], props.deployers ?? []].flat();
    if (this.egress === 'closed') this.closeEgress();
    const { manifests } = this.cluster;
    if (props.formerly)
      manifests.moveNamespace(
        this,
        [props.formerly].flat().map(({ cluster }) => cluster.manifests),
      );
    const manifest = namespaceObject(this.name, props);
    if (ownership) {
      manifests.disown(manifest, this);
      return;
    }
    this.restricted = manifest.metadata.labels?.[POD_SECURITY] === 'restricted';
    this.apiObject = manifests.add(manifest, { owner: this, takeOver: props.takeOver });
  }

  /** The scope for cdk8s and cdk8s-plus objects of your own in this namespace. They are deployed with the rest. */
  get chart(): Chart {
    return (this.userChart ??= this.cluster.manifests.chart(this, this.name));
  }

  /** Lets a workload of this cluster use Kubernetes' API on the objects in this namespace. */
  grantApi(who: Grantee, rules: ApiRule | readonly ApiRule[]): void {
    grantApi(this, { cluster: this.cluster, namespace: this.name }, who, rules);
  }

  /** @internal */
  get hasDeployers(): boolean {
    return this.deployers.length > 0;
  }

  /** Judges the pods that are no workload's. Each workload judges its own. @internal */
  override finishSynth(): void {
    if (!this.restricted) return;
    for (const { manifest, owner } of this.cluster.manifests.finishedIn(this.name)) {
      const pod = podOf(manifest);
      if (pod && !('serviceAccountName' in owner)) checkRestricted(this, this.name, pod, describeObject(manifest));
    }
  }

  /** Keeps an identity for the deployers, if there are any. Returns the objects that do so. @internal */
  reserveIdentity(identity: Identity): string[] {
    if (!this.hasDeployers) return [];
    const { platform, manifests } = this.cluster;
    const name = dottedName([platform.name, this.cluster.name, this.name, 'identities']);
    if (this.identities.push(identity) === 1) {
      const subjects = subjectsOf(this.deployers);
      checkOutside(this, this.name, subjects);
      const policies = this.egress === 'closed' ? [this.egressPolicy] : [];
      const produce = (): object =>
        admissionSpec(this.identities, subjects, policies, operatorInNamespace(this.cluster.props, this.identities));
      const spec = Lazy.any({ produce });
      manifests.add(admissionPolicy(name, spec), { owner: this });
      manifests.add(admissionBinding(name, this.name), {
        owner: this,
        needs: [`ValidatingAdmissionPolicy ${name}`],
      });
    }
    return [`ValidatingAdmissionPolicyBinding ${name}`];
  }

  private get egressPolicy(): string {
    return dottedName([this.cluster.platform.name, 'closed-egress']);
  }

  private closeEgress(): void {
    const metadata = { name: this.egressPolicy, namespace: this.name };
    const spec = { podSelector: {}, policyTypes: ['Egress'] };
    this.cluster.manifests.add(
      { apiVersion: 'networking.k8s.io/v1', kind: 'NetworkPolicy', metadata, spec },
      { owner: this },
    );
  }
}
