import { type ApiObject, JsonPatch } from 'cdk8s';
import type { Construct, IConstruct } from 'constructs';
import type { StatefulSetSpec } from 'kubernetes-types/apps/v1';
import { throwError } from '../../core/checks/findings';
import { ancestor } from '../../core/constructs/declaration';
import type { Platform } from '../../core/constructs/platform';
import { holdersOf } from '../../core/grant/add-grant';
import type { Grant, GrantHandle } from '../../core/grant/grant';
import { GranteeBase } from '../../core/grant/grantee';
import type { PodIdentity, PodPrincipal } from '../../core/grant/pod';
import { dottedName, joinName, labelKeys, podPaths, serviceAccountUser } from '../../core/model/names';
import type { VaultRule } from '../../core/model/rules';
import type { GranteeDetails } from '../../core/report/format';
import { addWarning, claim } from '../../core/synth/record';
import { unlessEmpty } from '../../core/util/collections';
import { createDeliveryResources, deliver, locateInPod } from '../../delivery/pod-grants';
import { createPolicy, usesVault } from '../../vault/policy';
import { tokenLifetime } from '../../vault/token';
import type { Cluster } from '../cluster/cluster';
import type { Reviewer } from '../cluster/login/login';
import { Namespace } from '../namespace/namespace';
import { podOf } from '../objects/kinds';
import { reviewerBinding } from '../objects/rbac';
import { adoptedShape, type AdoptedWorkloadProps } from './adoption';
import { jobName, type WorkloadKind } from './controller';
import { calleeVariables, type CallOptions, grantCall } from './network/calls';
import { egressRules } from './network/egress';
import { checkHostNetwork, withClusterDns } from './network/host-network';
import { grantOwnCertificate } from './network/mutual-tls';
import { ingressRules, type PodSelection } from './network/policy';
import { addObject, adoptedObjects, declaredObjects, type WorkloadObjects } from './objects';
import { checkPod, checkRestricted } from './pod/checks';
import { filesPatch } from './pod/files';
import { applicationIn, configMapsOf, optedOut, type PodTemplate, withGrants } from './pod/pod';
import { withShutdown } from './pod/shutdown';
import { type CommonWorkloadProps, type WorkloadProps, workloadShape } from './props';

/** Pods with an identity of their own. Nothing can connect to them but granted callers and what `expose` opens. */
export class Workload extends GranteeBase {
  /**
   * Lets a Deployment, StatefulSet, DaemonSet, Job or CronJob of your own take grants.
   * `object` is a cdk8s or cdk8s-plus construct in the namespace's `chart`.
   */
  static of(scope: Construct, id: string, object: IConstruct, props: AdoptedWorkloadProps = {}): Workload {
    return new Workload(scope, id, props, { object });
  }

  readonly kind = 'workload';
  readonly platform: Platform;
  readonly cluster: Cluster;
  readonly namespace: Namespace;
  readonly nameParts: readonly string[];
  /** Its Deployment, or whichever kind runs its pods, for JSON patches. */
  readonly apiObject: ApiObject;
  readonly serviceAccount: ApiObject;
  /** Left out without a `port`. */
  readonly service?: ApiObject;
  /** The annotations that list which containers a webhook must leave alone. @internal */
  readonly webhookOptOuts = new Set<string>();
  private readonly objects: WorkloadObjects;
  private vault: GranteeDetails['vault'];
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
    super(scope, id, props, adopted ? adoptedShape : workloadShape);
    this.namespace = props.namespace ?? ancestor(this, Namespace, 'namespace');
    this.cluster = this.namespace.cluster;
    this.platform = this.cluster.platform;
    this.nameParts = [this.cluster.name, this.namespace.name, this.name];
    this.checkProps();

    this.objects = adopted
      ? adoptedObjects(this, props, adopted.object)
      : declaredObjects(this, props as WorkloadProps);
    this.apiObject = this.objects.controller;
    this.service = this.objects.service;
    this.serviceAccount = addObject(this, props, 'v1', 'ServiceAccount', { automountServiceAccountToken: false });
    grantOwnCertificate(this, props);
  }

  /** Lets `caller` connect, and gives it this workload's address and the token or certificate that it checks. */
  grantCall(caller: Workload, options: CallOptions = {}): GrantHandle {
    return grantCall(this, this.props, caller, options);
  }

  /** Its pods, also as a peer for `network` and `egress`. */
  get pods(): PodSelection {
    return { namespace: this.namespace.name, podLabels: { [labelKeys.workload]: this.name } };
  }

  /** The names of its Services. The shorter forms are left out: each namespace may have an `api`. */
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
    return locateInPod(given, this.context);
  }

  /** @internal */
  describe(): GranteeDetails {
    const { name: cluster, props } = this.cluster;
    const kubernetes = {
      cluster,
      context: props.connection?.context,
      namespace: this.namespace.name,
      serviceAccount: this.name,
      loginMode: props.login.mode,
      reviewer: this.loginReviewer,
      expose: this.props.expose,
    };
    return { vault: this.vault, kubernetes };
  }

  private get context(): PodIdentity {
    const { path: mount, login } = this.cluster;
    const role = joinName([this.namespace.name, this.name]);
    return {
      platform: this.platform,
      name: this.name,
      namespace: this.namespace.name,
      login: { method: login.auth.method, mount, role, audience: login.audience },
      vaultAccess: this.props.vaultAccess,
    };
  }

  private get ownReviewer(): Reviewer {
    const binding = dottedName([this.platform.name, ...this.nameParts, 'reviewer']);
    return { user: serviceAccountUser(this.namespace.name, this.name), binding };
  }

  /** With whose token Vault reviews its logins. */
  private get loginReviewer(): Reviewer | undefined {
    const { reviewer } = this.cluster.login;
    return this.vault && (reviewer === 'client' ? this.ownReviewer : reviewer);
  }

  private checkProps(): void {
    const { egress, nodePort } = this.props;
    if (this.name === 'default') {
      const problem = 'every pod without a ServiceAccount of its own runs as "default", and would have its grants';
      throwError(this, 'invalid-name', problem, 'give the workload another name');
    }
    if (egress && this.namespace.egress === 'open') {
      const problem = `egress is set, but every pod of namespace "${this.namespace.name}" can connect anywhere`;
      throwError(this, 'invalid-prop', problem, "give the namespace egress: 'closed'");
    }
    if (nodePort) claim(this, 'node port', String(nodePort), this.cluster.node.path);
  }

  /** From its grants follow its pod, its policy and login role, and its NetworkPolicy. @internal */
  override createPrincipal(): void {
    const { props, objects } = this;
    const callers = holdersOf(this).map(([caller]) => caller as Workload);
    const { template: declared, withheld } = objects.declared();
    const spec = withClusterDns(this, withShutdown(this, props, Boolean(this.service), declared.spec));
    const template = { ...declared, spec };
    const pod = { ...this.context, spec, container: applicationIn(spec, withheld) };
    const delivered = deliver(this, pod);
    this.loopbackPorts = delivered.patches.flatMap(({ loopbackPorts = [] }) => loopbackPorts);
    this.helpers = delivered.patches.flatMap(({ initContainers = [] }) => initContainers.map(({ name }) => name));
    const sidecars = [this.cluster.props.sidecars, this.namespace.sidecars, props.sidecars];
    const env = { ...delivered.env, ...calleeVariables(this, props, callers) };
    const additions = { ...delivered, env, withheld, sidecars, files: filesPatch(this.name, props.files) };
    const configMaps = configMapsOf(additions);

    const principal = this.createLogin(delivered.patches.flatMap(({ rules = [] }) => rules));
    if (principal) this.waitFor(principal.role, ...createDeliveryResources(this, pod, principal));
    const reviewers = this.allowReviews();
    this.limitConnections(callers);
    for (const [name, data] of configMaps) addObject(this, props, 'v1', 'ConfigMap', { data }, name);
    this.setPodTemplate(optedOut(withGrants(this, template, additions), this.webhookOptOuts));
    const guards = this.namespace.guard({
      name: this.name,
      controller: this.apiObject.name,
      configMaps: configMaps.map(([name]) => name),
      services: objects.services.map(({ name }) => name),
    });
    this.cluster.manifests.place(this.apiObject, {
      owner: this,
      needs: [...this.prerequisites, ...reviewers, ...guards],
    });
  }

  /** Judges the pod as it is deployed, with the user's JSON patches. @internal */
  override finishSynth(): void {
    super.finishSynth();
    const deployed = this.cluster.manifests.finished(this.apiObject);
    if (deployed && podOf(deployed)?.hostNetwork) checkHostNetwork(this, this.loopbackPorts);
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

  /** A workload that has nothing to do with Vault gets none. */
  private createLogin(extraRules: readonly VaultRule[]): PodPrincipal | undefined {
    if (!usesVault(this)) {
      const idle = (['vaultAccess', 'token'] as const).find((prop) => this.props[prop]);
      const fix = 'remove it, or grant the workload something in Vault';
      if (idle) addWarning(this, 'nothing-in-vault', `${idle} is set, but the workload has no grant in Vault`, fix);
      // Its agent would otherwise fail to log in, and hold back the application.
      if (!this.props.vaultAccess) return undefined;
    }
    const { login, namespace } = this.context;
    const policy = createPolicy(this, extraRules);
    const token = tokenLifetime(this, this.props.token);
    const account = { namespace, serviceAccount: this.name, audience: login.audience };
    const role = this.cluster.login.auth.createRole({ who: this, name: login.role, ...account, policy, token });
    this.vault = { policy: policy.name, rules: policy.rules, login, token };
    return { policy: policy.name, token, role };
  }

  /** It reviews its callers' tokens, or Vault reviews its login with its own token. Returns what its login waits for. */
  private allowReviews(): string[] {
    const { binding } = this.ownReviewer;
    const forLogin = this.loginReviewer?.binding;
    if (forLogin === binding || this.props.verifyCallers === 'token') {
      this.cluster.manifests.add(reviewerBinding(binding, this.namespace.name, this.name), { owner: this });
    }
    return forLogin ? [`ClusterRoleBinding ${forLogin}`] : [];
  }

  private limitConnections(callers: readonly Workload[]): void {
    const closed = this.namespace.egress === 'closed';
    const spec = {
      podSelector: { matchLabels: this.pods.podLabels },
      policyTypes: closed ? ['Ingress', 'Egress'] : ['Ingress'],
      ingress: unlessEmpty(
        ingressRules(
          this.props,
          callers.map(({ pods }) => pods),
        ),
      ),
      egress: closed ? unlessEmpty(egressRules(this, this.props)) : undefined,
    };
    addObject(this, this.props, 'networking.k8s.io/v1', 'NetworkPolicy', { spec });
  }
}
