import { type ApiObject, JsonPatch } from 'cdk8s';
import type { Construct, IConstruct } from 'constructs';
import type { StatefulSetSpec } from 'kubernetes-types/apps/v1';
import { throwError } from '../../core/checks/findings';
import { tidyCopy } from '../../core/checks/tidy';
import { holdersOf } from '../../core/grant/add-grant';
import type { Grant, GrantHandle } from '../../core/grant/grant';
import type { PodIdentity } from '../../core/grant/pod';
import { labelKeys, podPaths } from '../../core/model/names';
import type { NetworkPeer } from '../../core/model/network';
import type { GranteeDetails } from '../../core/report/format';
import { claim } from '../../core/synth/record';
import { distinctBy, unlessEmpty } from '../../core/util/collections';
import { deliver, locateInPod } from '../../delivery/pod-grants';
import { jobName, podOf } from '../objects/kinds';
import { adoptedShape, type AdoptedWorkloadProps } from './adoption';
import { WorkloadBase } from './base';
import { hasOwnRights } from './chart';
import { KINDS, type WorkloadKind } from './controller';
import { ExistingWorkload, type ExistingWorkloadProps } from './existing';
import { filledSecretsOf, restartAnnotationOf } from './filled-secrets';
import { checkSelector, checkSharedAccount } from './neighbours';
import { admittedBy, type Allowance, allowanceOf, type AllowFromOptions } from './network/allow-from';
import { calleeVariables, type CallOptions, grantCall } from './network/calls';
import { egressRules } from './network/egress';
import { checkHostNetwork, withClusterDns } from './network/host-network';
import { admittedClients } from './network/hosted';
import { grantOwnCertificate } from './network/mutual-tls';
import { type Admitted, describeAdmitted, ingressRules, type PodSelection } from './network/policy';
import { containerPortsOf } from './network/ports';
import { checkRoutes } from './network/routes';
import { addObject, adoptedObjects, declaredObjects, isTakenOver, policyNameOf, type WorkloadObjects } from './objects';
import { checkPod, checkRestricted, warnOfPrivateFiles } from './pod/checks';
import { filesPatch } from './pod/files';
import { applicationIn, configMapsOf, optedOut, type PodTemplate, withGrants } from './pod/pod';
import { withShutdown } from './pod/shutdown';
import { type CommonWorkloadProps, type WorkloadProps, workloadShape } from './props';

/** Pods with an identity of their own. Only granted callers, `allowFrom` and `expose` let anything connect to them. */
export class Workload extends WorkloadBase {
  /**
   * Lets a Deployment, StatefulSet, DaemonSet, Job or CronJob of your own take grants. `object` is in the namespace's
   * `chart`: a cdk8s or cdk8s-plus construct, or a `Helm` or `Include` that has one such object.
   */
  static of(scope: Construct, id: string, object: IConstruct, props: AdoptedWorkloadProps = {}): Workload {
    return new Workload(scope, id, props, { object });
  }

  /** Pods that are deployed outside this program, known by their ServiceAccount. Grant with `kubernetesSecret`. */
  static existing(scope: Construct, id: string, props: ExistingWorkloadProps = {}): ExistingWorkload {
    return new ExistingWorkload(scope, id, props);
  }

  /** Its Deployment, or whichever kind runs its pods, for JSON patches. */
  readonly apiObject: ApiObject;
  readonly serviceAccount: ApiObject;
  readonly serviceAccountName: string;
  /** The workload's Service, for JSON patches. Undefined if the workload has no port. */
  readonly service?: ApiObject;
  /** The annotations that list which containers a webhook must leave alone. @internal */
  readonly webhookOptOuts = new Set<string>();
  /** The host and port of its Service: `cart.shop.svc:7070`. Left out without a `port`. */
  readonly address?: string;
  private readonly objects: WorkloadObjects;
  private readonly allowances: Allowance[] = [];
  private admitted: readonly Admitted[] = [];
  private loopbackPorts: readonly number[] = [];
  /** The containers that its deliveries add, for the access report. @internal */
  helpers: readonly string[] = [];

  constructor(scope: Construct, id: string, props: WorkloadProps);
  /** @internal */
  constructor(scope: Construct, id: string, props: AdoptedWorkloadProps, adopted: { object: IConstruct });
  constructor(
    scope: Construct,
    id: string,
    private readonly props: CommonWorkloadProps,
    adopted?: { object: IConstruct },
  ) {
    props = tidyCopy(props);
    super(scope, id, props, adopted ? adoptedShape : workloadShape);
    this.checkProps();
    this.objects = adopted
      ? adoptedObjects(this, props, adopted.object)
      : declaredObjects(this, props as WorkloadProps);
    const { controller, serviceAccount, service, servicePort } = this.objects;
    this.apiObject = controller;
    this.serviceAccount = serviceAccount;
    this.serviceAccountName = serviceAccount.name;
    this.checkAccountName();
    this.service = service;
    this.address = service && props.port ? `${service.name}.${this.namespace.name}.svc:${servicePort}` : undefined;
    for (const pair of Object.entries(props.serviceAnnotations ?? {})) service?.metadata.addAnnotation(...pair);
    for (const pair of Object.entries(props.serviceAccountAnnotations ?? {}))
      serviceAccount.metadata.addAnnotation(...pair);
    grantOwnCertificate(this, props);
  }

  /** Lets `caller` connect, and gives it this workload's address and the token or certificate that it checks. */
  grantCall(caller: Workload, options: CallOptions = {}): GrantHandle {
    return grantCall(this, this.props, caller, options);
  }

  /**
   * Lets a client that is not a granted caller connect to one port. Use it for Prometheus, an ingress controller or an
   * address range.
   */
  allowFrom(peer: NetworkPeer, options: AllowFromOptions = {}): void {
    this.assertBeforeSynth();
    this.allowances.push(allowanceOf(this, { ...this.props, servicePort: this.objects.servicePort }, peer, options));
  }

  /** Its pods, also as a peer for `network`, `egress` and `allowFrom`. */
  get pods(): PodSelection {
    return { namespace: this.namespace.name, podLabels: { [labelKeys.workload]: this.name } };
  }

  /**
   * The DNS names of the workload's Services. Short names such as `api` are omitted, because they are not unique across
   * namespaces.
   */
  override get hostNames(): readonly string[] {
    const names = this.objects.services.map(({ name }) => `${name}.${this.namespace.name}.svc`);
    return names.flatMap((name) => [name, `${name}.cluster.local`]);
  }

  /** @internal */
  get trustFolder(): string {
    return podPaths.trust;
  }

  /** @internal */
  locate(given: Grant): GrantHandle {
    return locateInPod(given, this.identity);
  }

  /** @internal */
  describe(): GranteeDetails {
    return this.describeAccount({
      expose: this.props.expose,
      admits: unlessEmpty(this.admitted.map(describeAdmitted)),
    });
  }

  private get identity(): PodIdentity {
    return this.podIdentity({ kind: this.apiObject.kind, name: this.apiObject.name });
  }

  private checkProps(): void {
    const { egress, nodePort } = this.props;
    if (egress && this.namespace.egress === 'open') {
      const problem = `egress is set, but every pod of namespace "${this.namespace.name}" can connect anywhere`;
      throwError(this, 'invalid-prop', problem, "give the namespace egress: 'closed'");
    }
    if (nodePort) claim(this, 'node port', String(nodePort), this.cluster.node.path);
  }

  /** From its grants follow its pod, its policy and login role, and its NetworkPolicy. @internal */
  override createPrincipal(): void {
    const { props, objects, apiObject } = this;
    const callers = holdersOf(this).map(([caller]) => caller as Workload);
    const { template: declared, withheld, keepsUser } = objects.declared();
    const own = this.hasApiGrants ? { ...declared.spec, automountServiceAccountToken: true } : declared.spec;
    const spec = withClusterDns(this, withShutdown(this, props, Boolean(this.address), own));
    const template = { ...declared, spec };
    const pod = { ...this.identity, spec, container: applicationIn(spec, withheld) };
    const delivered = deliver(this, pod);
    const { patches } = delivered;
    this.loopbackPorts = patches.flatMap(({ loopbackPorts = [] }) => loopbackPorts);
    this.helpers = patches.flatMap(({ initContainers = [] }) => initContainers.map(({ name }) => name));
    const sidecars = [this.cluster.props.sidecars, this.namespace.sidecars, props.sidecars];
    const env = { ...delivered.env, ...calleeVariables(this, props, callers) };
    const additions = {
      ...delivered,
      env,
      withheld,
      sidecars,
      user: keepsUser ? 'image' : props.user,
      files: filesPatch(this.name, props.files),
    };
    const configMaps = configMapsOf(additions);

    const needs = this.createAccess(pod, patches);
    const policy = this.limitConnections(callers, template);
    for (const [name, data] of configMaps) addObject(this, props, 'v1', 'ConfigMap', { data }, name);
    const equipped = withGrants(this, template, additions);
    if (additions.user === 'image') warnOfPrivateFiles(this, equipped.spec, pod.container);
    this.setPodTemplate(optedOut(equipped, this.webhookOptOuts));
    const guards = this.namespace.reserveIdentity({
      name: this.name,
      serviceAccount: this.serviceAccountName,
      networkPolicy: policy.name,
      controller: apiObject.name,
      configMaps: configMaps.map(([name]) => name),
      services: objects.services.map(({ name }) => name),
      selectors: objects.selectors,
      secrets: filledSecretsOf(patches),
    });
    this.cluster.manifests.place(apiObject, {
      owner: this,
      needs: [...needs, ...guards, `ServiceAccount ${pod.namespace}/${pod.serviceAccount}`],
      takeOver: isTakenOver(props, apiObject.kind),
      foreignAnnotation: KINDS[apiObject.kind as WorkloadKind].finishes
        ? undefined
        : restartAnnotationOf(this, patches),
    });
  }

  /** Judges the pod as it is deployed, with the user's JSON patches, and among the other objects. @internal */
  override finishSynth(): void {
    super.finishSynth();
    const deployed = this.cluster.manifests.finished(this.apiObject);
    if (!deployed) return;
    const { port, expose, selector } = this.props as WorkloadProps;
    checkSharedAccount(this, !this.objects.keepsAccount);
    if (selector) checkSelector(this, selector);
    if (podOf(deployed)?.hostNetwork) checkHostNetwork(this, this.loopbackPorts);
    else checkRoutes(this, deployed, [...(expose && port ? [port] : []), ...this.admitted.map((each) => each.port)]);
  }

  private setPodTemplate(template: PodTemplate): void {
    const { apiObject } = this;
    const kind = apiObject.kind as WorkloadKind;
    this.objects.setTemplate(template);
    const spec = (): StatefulSetSpec => apiObject.toJson().spec as StatefulSetSpec;
    const claims = kind === 'StatefulSet' ? (spec().volumeClaimTemplates ?? []) : [];
    checkPod(
      this,
      kind,
      template.spec,
      claims.flatMap(({ metadata }) => metadata?.name ?? []),
    );
    if (this.namespace.restricted) checkRestricted(this, this.namespace.name, template.spec);
    if (kind === 'Job') apiObject.addJsonPatch(JsonPatch.replace('/metadata/name', jobName(apiObject.name, spec())));
  }

  private limitConnections(callers: readonly Workload[], template: PodTemplate): ApiObject {
    const { props, objects } = this;
    const { containers, initContainers = [], automountServiceAccountToken } = template.spec;
    const ports = [
      ...containerPortsOf(props),
      ...[...containers, ...initContainers].flatMap((each) => each.ports ?? []),
    ];
    const allowed = this.allowances.flatMap((each) => admittedBy(this, each, ports));
    const clients = admittedClients(this, { ...props, servicePort: objects.servicePort }, template, allowed);
    this.admitted = distinctBy([...allowed, ...clients], describeAdmitted);

    const closed = this.namespace.egress === 'closed';
    const usesApi = (): boolean =>
      props.verifyCallers === 'token' ||
      this.hasApiGrants ||
      Boolean(objects.keepsAccount && automountServiceAccountToken && hasOwnRights(this));
    const calling = callers.map(({ pods }) => pods);
    const spec = {
      podSelector: { matchLabels: this.pods.podLabels },
      policyTypes: closed ? ['Ingress', 'Egress'] : ['Ingress'],
      ingress: unlessEmpty(ingressRules(props, calling, this.admitted)),
      egress: closed ? unlessEmpty(egressRules(this, props, usesApi())) : undefined,
    };
    return addObject(this, props, 'networking.k8s.io/v1', 'NetworkPolicy', { spec }, policyNameOf(this, objects));
  }
}
