import type { Construct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import { objectName } from '../../core/checks/formats';
import { instanceOf, object, oneOf, optional } from '../../core/checks/props';
import { tidyCopy } from '../../core/checks/tidy';
import type { DeclarationProps, OwnShape } from '../../core/constructs/declaration';
import type { Grant, GrantHandle } from '../../core/grant/grant';
import { dottedName } from '../../core/model/names';
import type { GranteeDetails } from '../../core/report/format';
import { addError } from '../../core/synth/record';
import { unlessEmpty } from '../../core/util/collections';
import { refuseGrant } from '../../delivery/handle';
import { deliver, locateInPod } from '../../delivery/pod-grants';
import { type TokenProps, tokenProps } from '../../vault/token';
import { Namespace } from '../namespace/namespace';
import { WorkloadBase } from './base';
import { KINDS, type WorkloadKind } from './controller';
import { filledSecretsOf } from './filled-secrets';
import { checkSharedAccount } from './neighbours';
import { egressRules } from './network/egress';
import type { PodSelection } from './network/policy';
import { selector } from './props';

export interface ExistingWorkloadProps extends DeclarationProps {
  /**
   * The workload's namespace. Set it if the namespace is declared in another stack.
   * @default the enclosing Namespace
   */
  readonly namespace?: Namespace;
  /**
   * The name of its ServiceAccount. Whoever deploys the pods creates it.
   * @default the workload's name
   */
  readonly serviceAccount?: string;
  /**
   * What runs its pods, so that the operator can restart them when a credential changes.
   * @default nothing is restarted
   */
  readonly controller?: { readonly kind: WorkloadKind; readonly name: string };
  /**
   * The labels that select the pods. Required with closed egress, and for access to a database that runs as a workload.
   */
  readonly podLabels?: Readonly<Record<string, string>>;
  /** @default derived from the grants, so that the token lasts longer than each of its leases */
  readonly token?: TokenProps;
}

const shape: OwnShape<ExistingWorkloadProps> = {
  namespace: optional(instanceOf(Namespace)),
  serviceAccount: optional(objectName),
  controller: optional(object({ kind: oneOf(...Object.keys(KINDS)), name: objectName })),
  podLabels: optional(selector),
  token: optional(tokenProps),
};

/**
 * Pods that Helm, Argo CD or another tool deploys. They can get credentials in Secrets, and permissions from
 * `grantApi`.
 */
export class ExistingWorkload extends WorkloadBase {
  readonly serviceAccountName: string;
  /** The workload's pods. Undefined unless `podLabels` is set. */
  readonly pods?: PodSelection;

  /** @internal */
  constructor(
    scope: Construct,
    id: string,
    private readonly props: ExistingWorkloadProps,
  ) {
    props = tidyCopy(props);
    super(scope, id, props, shape);
    this.serviceAccountName = props.serviceAccount ?? this.name;
    this.pods = props.podLabels && { namespace: this.namespace.name, podLabels: props.podLabels };
    this.checkAccountName();
    if (this.namespace.hasDeployers && !props.controller) {
      const problem = `namespace "${this.namespace.name}" has deployers, and their admission policy identifies a workload's pods by name`;
      throwError(this, 'missing-prop', problem, "give controller: { kind: 'Deployment', name: '...' }");
    }
  }

  /** @internal */
  locate(grant: Grant): GrantHandle {
    const { delivery, path, mode, rename } = grant.options;
    if (grant.what.kind === 'kubernetes-api') return { env: {} };
    if (!delivery?.readsOutsidePod) {
      const fix = 'give the grant delivery: kubernetesSecret({ name }), or deploy the pods with Workload.of';
      refuseGrant(grant, 'the pods are deployed elsewhere, so grantline cannot add anything to them', fix);
    }
    if (path || mode || rename)
      refuseGrant(grant, 'whoever deploys the pods mounts the Secret', 'drop path, mode and rename');
    locateInPod(grant, this.podIdentity(this.props.controller));
    return { env: {} };
  }

  /** @internal */
  describe(): GranteeDetails {
    return this.describeAccount();
  }

  /** @internal */
  override createPrincipal(): void {
    const { name, serviceAccountName: serviceAccount, props } = this;
    const pod = { ...this.podIdentity(props.controller), container: { name }, spec: { containers: [] } };
    const { patches } = deliver(this, pod);
    this.createAccess(pod, patches);
    if (this.namespace.egress === 'closed') this.openEgress();
    const controller = props.controller?.name ?? name;
    const selectors = props.podLabels ? [props.podLabels] : [];
    const secrets = filledSecretsOf(patches);
    this.namespace.reserveIdentity({
      name,
      serviceAccount,
      networkPolicy: this.policyName,
      controller,
      configMaps: [],
      services: [],
      selectors,
      secrets,
    });
  }

  /** @internal */
  override finishSynth(): void {
    super.finishSynth();
    checkSharedAccount(this, false);
  }

  /** Its chart may have a policy of the workload's own name. */
  private get policyName(): string {
    return dottedName([this.name, 'grants']);
  }

  private openEgress(): void {
    const egress = unlessEmpty(egressRules(this, {}, this.hasApiGrants));
    if (!egress) return;
    if (!this.pods) {
      const problem = `namespace "${this.namespace.name}" has closed egress, and without podLabels no NetworkPolicy can let these pods connect`;
      return addError(this, 'missing-prop', problem, 'give podLabels');
    }
    const metadata = { name: this.policyName, namespace: this.namespace.name };
    const spec = { podSelector: { matchLabels: this.pods.podLabels }, policyTypes: ['Egress'], egress };
    this.cluster.manifests.add(
      { apiVersion: 'networking.k8s.io/v1', kind: 'NetworkPolicy', metadata, spec },
      { owner: this },
    );
  }
}
