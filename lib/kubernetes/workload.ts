import { type ApiObject, type Duration, Lazy } from 'cdk8s';
import type { Construct } from 'constructs';
import type { PodSpec, PodTemplateSpec } from 'kubernetes-types/core/v1';
import { distinct, sortedEntries } from '../core/collections';
import { ancestor } from '../core/declaration';
import type { GrantOptions, PodContext, PodPatch } from '../core/delivery';
import { fail, risk } from '../core/findings';
import { checkGrant, type Grant, grant, Grantee, type GrantHandle, holdersOf, type VaultRule } from '../core/grant';
import { DAY, duration } from '../core/lifetime';
import { dnsLabel, dottedName, environmentName, joinName, labelKeys, serviceAccountUser } from '../core/names';
import type { Platform } from '../core/platform';
import { atSynth, type Manifest } from '../core/program';
import { optional } from '../core/props';
import type { GranteeDetails } from '../core/report';
import { SHORTEST_TOKEN } from '../delivery/containers';
import { stemOf } from '../delivery/handle';
import { deliver, locateInPod } from '../delivery/pod-grants';
import { createPolicy, principalName, usesVault } from '../vault/policy';
import { tokenLifetime } from '../vault/token';
import type { Cluster } from './cluster';
import { filesPatch } from './files';
import { Namespace } from './namespace';
import { ingressPolicy, type PodSelection } from './network-policy';
import { declaredPod, withGrants } from './pod';
import { reviewerBinding } from './rbac';
import { type WorkloadProps, workloadShape } from './workload-props';

export interface CallOptions extends Pick<GrantOptions, 'name' | 'rename'> {
  /**
   * How long the caller's token lasts. The kubelet replaces it in time.
   * @default 10 minutes, the least that Kubernetes gives
   */
  readonly tokenTtl?: Duration;
}

const SERVICE_TYPES = { cluster: undefined, 'node-port': 'NodePort', 'load-balancer': 'LoadBalancer' };

/** Pods with an identity of their own. Nothing can connect to them but granted callers and what `expose` opens. */
export class Workload extends Grantee {
  readonly kind = 'workload';
  readonly platform: Platform;
  readonly cluster: Cluster;
  readonly namespace: Namespace;
  readonly nameParts: readonly string[];
  /** Its Deployment, for JSON patches. */
  readonly apiObject: ApiObject;
  readonly serviceAccount: ApiObject;
  /** Left out without a `port`. */
  readonly service?: ApiObject;
  private readonly pod: PodSpec;
  private template?: PodTemplateSpec;
  private vault: GranteeDetails['vault'];

  constructor(
    scope: Construct,
    id: string,
    private readonly props: WorkloadProps,
  ) {
    super(scope, id, props, workloadShape, dnsLabel());
    this.namespace = props.namespace ?? ancestor(this, Namespace, 'namespace');
    this.cluster = this.namespace.cluster;
    this.platform = this.cluster.platform;
    this.nameParts = [this.cluster.name, this.namespace.name, this.name];
    this.checkServing();
    this.pod = declaredPod(this, this.name, props);

    this.serviceAccount = this.add('v1', 'ServiceAccount', { automountServiceAccountToken: false });
    const selector = { matchLabels: this.pods.podLabels };
    const spec = {
      replicas: props.replicas ?? 1,
      selector,
      template: Lazy.any({ produce: () => this.template ?? {} }),
    };
    this.apiObject = this.add('apps/v1', 'Deployment', { spec });
    this.cluster.manifests.place(this.apiObject, {
      owner: this,
      needs: () => [...this.prerequisites, ...this.reviewerNeeded()],
    });
    if (props.port) {
      const ports = [{ port: props.servicePort ?? props.port, targetPort: props.port }];
      const type = props.expose && SERVICE_TYPES[props.expose];
      this.service = this.add('v1', 'Service', { spec: { type, selector: this.pods.podLabels, ports } });
    }
    atSynth(this, 'grantees', () => this.build());
  }

  /** Lets `caller` connect, and gives it this workload's address and a token that is good for this workload alone. */
  grantCall(caller: Workload, options: CallOptions = {}): GrantHandle {
    checkGrant(this, caller, options, { tokenTtl: optional(duration(SHORTEST_TOKEN, DAY)) });
    const { port, servicePort = port, verifyCallers } = this.props;
    if (!(caller instanceof Workload) || caller.cluster !== this.cluster) {
      const problem = `${caller.node.path} is no workload of cluster "${this.cluster.name}", so neither its token nor its address can be checked here`;
      fail(this, 'call-across-clusters', problem, 'expose this workload, and sign requests with a transit key');
    }
    if (!port || !verifyCallers) {
      const problem = `${caller.node.path} is to call it, but it has no ${port ? 'verifyCallers' : 'port'}`;
      fail(this, 'not-callable', problem, "give it a port, and verifyCallers: 'token' or 'network'");
    }
    const url = `http://${this.name}.${this.namespace.name}.svc:${servicePort}`;
    const seconds = options.tokenTtl?.toSeconds() ?? SHORTEST_TOKEN;
    const handle = grant(this, caller, {
      what: { kind: 'workload', name: this.nameParts.join('/') },
      verb: 'call',
      stem: this.name,
      token: verifyCallers === 'token' ? { audience: principalName(this), seconds } : undefined,
      settings: { [environmentName(stemOf({ options, stem: this.name }), 'url')]: url },
      destinations: [{ name: this.node.path, port, peers: [this.pods] }],
      route: { verifiedBy: verifyCallers },
      options: { name: options.name, rename: options.rename },
    });
    return { ...handle, url };
  }

  /** @internal */
  locate(given: Grant): GrantHandle {
    return locateInPod(given, this.context);
  }

  /** @internal */
  describe(): GranteeDetails {
    const { name: cluster, props, login } = this.cluster;
    const kubernetes = {
      cluster,
      context: props.connection?.context,
      namespace: this.namespace.name,
      serviceAccount: this.name,
      loginMode: props.login.mode,
      reviewer: this.vault && login.reviewer,
      expose: this.props.expose,
    };
    return { vault: this.vault, kubernetes };
  }

  private get pods(): PodSelection {
    return { namespace: this.namespace.name, podLabels: { [labelKeys.workload]: this.name } };
  }

  private get context(): Omit<PodContext, 'container'> {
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

  private reviewerNeeded(): string[] {
    const { reviewer } = this.cluster.login;
    return this.vault && reviewer ? [`ClusterRoleBinding ${reviewer.binding}`] : [];
  }

  private checkServing(): void {
    const { port, expose, verifyCallers, servicePort, overrides } = this.props;
    const needsPort = Object.entries({ expose, verifyCallers, servicePort }).find(([, value]) => value);
    if (!port && needsPort)
      fail(this, 'missing-prop', `${needsPort[0]} is set, but port is missing`, 'give the port that it listens on');
    if (port && /^\d/.test(this.name)) {
      fail(
        this,
        'invalid-name',
        `the name "${this.name}" starts with a digit, which a Service's cannot`,
        'start it with a letter',
      );
    }
    if (overrides?.pod?.serviceAccountName || overrides?.pod?.serviceAccount) {
      fail(
        this,
        'invalid-prop',
        'overrides.pod changes the ServiceAccount, to which the grants are bound',
        'set the prop `name` instead',
      );
    }
    if (expose && verifyCallers === 'network') {
      const problem = `expose "${expose}" opens the port that alone checks its callers`;
      risk(this, 'exposed-without-token-check', problem, "use verifyCallers: 'token'");
    }
  }

  private add(apiVersion: string, kind: string, fields: object, name: string = this.name): ApiObject {
    const labels = { 'app.kubernetes.io/name': this.name, ...this.props.labels };
    const manifest: Manifest = {
      apiVersion,
      kind,
      metadata: { name, namespace: this.namespace.name, labels },
      ...fields,
    };
    return this.cluster.manifests.add(manifest, { owner: this });
  }

  private build(): void {
    const callers = holdersOf(this).map(([caller]) => caller as Workload);
    const delivered = deliver(this, { ...this.context, container: this.pod.containers[0]! });
    const patches = [...delivered.patches, filesPatch(this.name, this.props.files)];
    if (usesVault(this))
      this.logIn(patches.flatMap((patch: PodPatch & { rules?: readonly VaultRule[] }) => patch.rules ?? []));
    const env = { ...delivered.env, ...(this.props.verifyCallers === 'token' && this.verifyTokens(callers)) };
    const labels = { 'app.kubernetes.io/name': this.name, ...this.props.labels, ...this.pods.podLabels };
    const metadata = { labels, annotations: this.props.annotations };
    this.template = withGrants(this, { metadata, spec: this.pod }, { ...delivered, patches, env });
    for (const [name, data] of patches.flatMap(({ configMaps }) => sortedEntries(configMaps ?? {}))) {
      this.add('v1', 'ConfigMap', { data }, name);
    }
    const spec = ingressPolicy(
      this.pods,
      this.props,
      callers.map(({ pods }) => pods),
    );
    this.add('networking.k8s.io/v1', 'NetworkPolicy', { spec });
  }

  private logIn(extraRules: readonly VaultRule[]): void {
    const { login, namespace } = this.context;
    const policy = createPolicy(this, extraRules);
    const token = tokenLifetime(this, this.props.token);
    const role = {
      who: this,
      name: login.role,
      namespace,
      serviceAccount: this.name,
      audience: login.audience,
      policy,
      token,
    };
    this.waitFor(this.cluster.login.auth.createRole(role));
    this.vault = { policy: policy.name, rules: policy.rules, login, token };
  }

  /** Gives a callee the right to review tokens, and returns the variables that say which to accept. */
  private verifyTokens(callers: readonly Workload[]): Record<string, string> {
    const binding = dottedName([this.platform.name, ...this.nameParts, 'reviewer']);
    this.cluster.manifests.add(reviewerBinding(binding, this.namespace.name, this.name), { owner: this });
    const users = distinct(callers.map(({ namespace, name }) => serviceAccountUser(namespace.name, name)));
    return { GRANTLINE_AUDIENCE: principalName(this), GRANTLINE_CALLERS: users.join(',') };
  }
}
