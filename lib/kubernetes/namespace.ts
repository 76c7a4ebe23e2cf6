import type { ApiObject, Chart } from 'cdk8s';
import type { Construct } from 'constructs';
import { ancestor, Declaration, type DeclarationProps, type OwnShape } from '../core/declaration';
import { labelKeys } from '../core/names';
import { flag, instanceOf, optional } from '../core/props';
import type { DestroyProps } from '../core/stacks';
import { EXISTING, type Ownership } from '../vault/engine';
import { Cluster } from './cluster';
import { labels } from './labels';

export interface ExistingNamespaceProps extends DeclarationProps {
  /**
   * Names the cluster from another stack.
   * @default the enclosing Cluster
   */
  readonly cluster?: Cluster;
}

export interface NamespaceProps extends ExistingNamespaceProps, DestroyProps {
  /** Added to the one that enforces the `restricted` Pod Security Standard, which they can replace. */
  readonly labels?: Readonly<Record<string, string>>;
}

const existingShape: OwnShape<ExistingNamespaceProps> = { cluster: optional(instanceOf(Cluster)) };
const shape: OwnShape<NamespaceProps> = { ...existingShape, labels: optional(labels), allowDestroy: optional(flag) };

export class Namespace extends Declaration {
  /** A namespace that someone else creates. */
  static existing(scope: Construct, id: string, props: ExistingNamespaceProps = {}): Namespace {
    return new Namespace(scope, id, props, EXISTING);
  }

  readonly cluster: Cluster;
  /** Left out for an existing namespace. */
  readonly apiObject?: ApiObject;
  private userChart?: Chart;

  constructor(scope: Construct, id: string, props?: NamespaceProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: NamespaceProps, ownership: Ownership);
  constructor(scope: Construct, id: string, props: NamespaceProps = {}, ownership?: Ownership) {
    super(scope, id, props, ownership ? existingShape : shape);
    this.cluster = props.cluster ?? ancestor(this, Cluster, 'cluster');
    if (ownership) return;
    const all = {
      'pod-security.kubernetes.io/enforce': 'restricted',
      ...props.labels,
      ...(props.allowDestroy && { [labelKeys.disposable]: 'true' }),
    };
    const manifest = { apiVersion: 'v1', kind: 'Namespace', metadata: { name: this.name, labels: all } };
    this.apiObject = this.cluster.manifests.add(manifest, { owner: this, holdsData: !props.allowDestroy });
  }

  /** The scope for cdk8s and cdk8s-plus objects of your own in this namespace. They are deployed with the rest. */
  get chart(): Chart {
    return (this.userChart ??= this.cluster.manifests.chart(this, this.name));
  }
}
