import type { TerraformResource } from 'cdktf';
import type { Construct } from 'constructs';
import { throwError } from '../../core/checks/findings';
import type { Check } from '../../core/checks/props';
import { ancestor, type DeclarationProps } from '../../core/constructs/declaration';
import type { Platform } from '../../core/constructs/platform';
import { GranteeBase } from '../../core/grant/grantee';
import type { PodContext, PodIdentity, PodPatch, PodPrincipal, VaultAccess } from '../../core/grant/pod';
import type { Manifest } from '../../core/model/manifest';
import { dottedName, joinName, serviceAccountUser } from '../../core/model/names';
import type { GranteeDetails, KubernetesDetails } from '../../core/report/format';
import { addWarning } from '../../core/synth/record';
import { createDeliveryResources } from '../../delivery/pod-grants';
import { createPolicy, usesVault } from '../../vault/policy';
import { tokenLifetime, type TokenProps } from '../../vault/token';
import { apiRolesOf } from '../api/grant';
import type { Cluster } from '../cluster/cluster';
import type { Reviewer } from '../cluster/login/login';
import { Namespace } from '../namespace/namespace';
import { describeObject } from '../objects/kinds';
import { reviewerBinding } from '../objects/rbac';
import { reserveSecrets } from './filled-secrets';

/** @internal */
interface AccountProps extends DeclarationProps {
  readonly namespace?: Namespace;
  readonly token?: TokenProps;
  readonly vaultAccess?: VaultAccess;
  readonly verifyCallers?: string;
}

/**
 * The base of every workload, whoever deploys its pods. It manages the ServiceAccount's login, permissions and Secrets.
 */
export abstract class WorkloadBase extends GranteeBase {
  readonly kind = 'workload';
  readonly platform: Platform;
  readonly cluster: Cluster;
  readonly namespace: Namespace;
  readonly nameParts: readonly string[];
  /** The ServiceAccount to which its grants are bound. */
  abstract readonly serviceAccountName: string;
  private vault: GranteeDetails['vault'];

  /** @internal */
  protected constructor(
    scope: Construct,
    id: string,
    private readonly accountProps: AccountProps,
    shape: Readonly<Record<string, Check>>,
  ) {
    super(scope, id, accountProps, shape);
    this.namespace = accountProps.namespace ?? ancestor(this, Namespace, 'namespace');
    this.cluster = this.namespace.cluster;
    this.platform = this.cluster.platform;
    this.nameParts = [this.cluster.name, this.namespace.name, this.name];
  }

  /** @internal */
  protected describeAccount(more: Partial<KubernetesDetails> = {}): GranteeDetails {
    const { name: cluster, props } = this.cluster;
    const kubernetes = {
      cluster,
      context: props.connection?.context,
      namespace: this.namespace.name,
      serviceAccount: this.serviceAccountName,
      loginMode: props.login.mode,
      reviewer: this.loginReviewer,
      ...more,
    };
    return { vault: this.vault, kubernetes };
  }

  /** @internal */
  protected podIdentity(controller: PodIdentity['controller']): PodIdentity {
    const { path: mount, login, props } = this.cluster;
    const role = joinName([this.namespace.name, this.name]);
    return {
      platform: this.platform,
      name: this.name,
      namespace: this.namespace.name,
      serviceAccount: this.serviceAccountName,
      controller,
      secretsOperator: props.secretsOperator,
      login: { method: login.auth.method, mount, role, audience: login.audience },
      vaultAccess: this.accountProps.vaultAccess,
    };
  }

  /** @internal */
  protected checkAccountName(): void {
    if (this.serviceAccountName !== 'default') return;
    const problem = 'every pod without a ServiceAccount of its own runs as "default", and would have its grants';
    throwError(this, 'invalid-name', problem, 'give the workload another name');
  }

  /** Whether `grantApi` gave it any right. @internal */
  protected get hasApiGrants(): boolean {
    return this.grants.some(({ what }) => what.kind === 'kubernetes-api');
  }

  /** Creates its login, its roles and its deliveries' objects. Returns what its pods wait for. @internal */
  protected createAccess(pod: PodContext, patches: readonly PodPatch[]): (TerraformResource | string)[] {
    const principal = this.createLogin(pod, patches);
    if (principal) this.waitFor(principal.role, ...createDeliveryResources(this, pod, principal));
    const { manifests } = this.cluster;
    for (const each of apiRolesOf(this, { name: pod.serviceAccount, namespace: pod.namespace }))
      manifests.add(each, { owner: this });

    const needs = [...this.prerequisites, ...this.allowReviews()];
    const placed = new Set<string>();
    for (const { objects = [] } of patches) {
      const inNamespace = objects.map((each): Manifest => ({
        ...each,
        metadata: { ...each.metadata, namespace: pod.namespace },
      }));
      for (const [index, manifest] of inNamespace.entries()) {
        // Two deliveries may need the same object, such as the operator's login.
        if (placed.size === placed.add(JSON.stringify(manifest)).size) continue;
        const earlier = inNamespace.slice(0, index).map(describeObject);
        manifests.add(manifest, {
          owner: this,
          needs: [...needs, `ServiceAccount ${pod.namespace}/${pod.serviceAccount}`, ...earlier],
        });
      }
    }
    reserveSecrets(this, patches);
    return needs;
  }

  private get ownReviewer(): Reviewer {
    const binding = dottedName([this.platform.name, ...this.nameParts, 'reviewer']);
    return { user: serviceAccountUser(this.namespace.name, this.serviceAccountName), binding };
  }

  /** With whose token Vault reviews its logins. */
  private get loginReviewer(): Reviewer | undefined {
    const { reviewer } = this.cluster.login;
    return this.vault && (reviewer === 'client' ? this.ownReviewer : reviewer);
  }

  /** A workload that has nothing to do with Vault gets none. */
  private createLogin(
    { login, namespace, serviceAccount }: PodContext,
    patches: readonly PodPatch[],
  ): PodPrincipal | undefined {
    const props = this.accountProps;
    if (!usesVault(this)) {
      const idle = (['vaultAccess', 'token'] as const).find((prop) => props[prop]);
      const fix = 'remove it, or grant the workload something in Vault';
      if (idle) addWarning(this, 'nothing-in-vault', `${idle} is set, but the workload has no grant in Vault`, fix);
      // Its agent would otherwise fail to log in, and hold back the application.
      if (!props.vaultAccess) return undefined;
    }
    const policy = createPolicy(
      this,
      patches.flatMap(({ rules = [] }) => rules),
    );
    const token = tokenLifetime(this, props.token);
    const account = { namespace, serviceAccount, audience: login.audience };
    const role = this.cluster.login.auth.createRole({ who: this, name: login.role, ...account, policy, token });
    this.vault = { policy: policy.name, rules: policy.rules, login, token };
    return { policy: policy.name, token, role };
  }

  /** It reviews its callers' tokens, or Vault reviews its login with its own token. Returns what its login waits for. */
  private allowReviews(): string[] {
    const { binding } = this.ownReviewer;
    const forLogin = this.loginReviewer?.binding;
    if (forLogin === binding || this.accountProps.verifyCallers === 'token') {
      this.cluster.manifests.add(reviewerBinding(binding, this.namespace.name, this.serviceAccountName), {
        owner: this,
      });
    }
    return forLogin ? [`ClusterRoleBinding ${forLogin}`] : [];
  }
}
