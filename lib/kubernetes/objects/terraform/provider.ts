import { TerraformProvider, type TerraformStack } from 'cdktf';
import { requireProvider, requireTerraform } from '../../../core/cdktf/provider-versions';
import { terraformData } from '../../../core/cdktf/text';
import { url } from '../../../core/checks/addresses';
import { certificates } from '../../../core/checks/certificates';
import { throwError } from '../../../core/checks/findings';
import {
  all,
  anyText,
  type Check,
  listOf,
  object,
  optional,
  printed,
  recordOf,
  text,
  word,
} from '../../../core/checks/props';
import { type SecretInput, secretInput } from '../../../core/constructs/secret-input';
import { logicalId } from '../../../core/model/names';

/** The release whose schema the typed resources follow. No cdktf bindings exist for it. */
export const KUBERNETES_PROVIDER = { providerName: 'kubernetes', providerVersion: '3.2.1' } as const;

/** How Terraform reaches the cluster: by a context of a kubeconfig, or by `host`. */
export interface ClusterConnection {
  readonly context?: string;
  /**
   * The path of the kubeconfig file. Terraform's provider does not read the variable `KUBECONFIG`.
   * @default '~/.kube/config', unless `host` is given
   */
  readonly kubeconfig?: string;
  readonly host?: string;
  /** The PEM certificate of the API server's CA. */
  readonly ca?: string;
  readonly token?: SecretInput;
  /** A command that prints an ExecCredential, such as `aws eks get-token`. */
  readonly exec?: {
    readonly command: string;
    readonly args?: readonly string[];
    readonly env?: Readonly<Record<string, string>>;
  };
}

export const clusterConnection: Check = all(
  object<ClusterConnection>({
    context: optional(word),
    kubeconfig: optional(word),
    host: optional(url),
    ca: optional(certificates),
    token: optional(secretInput),
    exec: optional(
      object({ command: text, args: optional(listOf(anyText)), env: optional(recordOf(text, printed(anyText))) }),
    ),
  }),
  (value, field, place) => {
    const { context, kubeconfig, host } = value as ClusterConnection;
    if (context || kubeconfig || host) return;
    throwError(
      place,
      'missing-prop',
      `${field} names no cluster`,
      'give a context, a kubeconfig or a host: the current context is never guessed',
    );
  },
);

export class KubernetesProvider extends TerraformProvider {
  private readonly aliasName: string;
  private readonly settings: Record<string, unknown>;

  constructor(stack: TerraformStack, names: readonly string[], connection: ClusterConnection) {
    let id = `kubernetes-provider-${logicalId(names)}`;
    while (stack.node.tryFindChild(id)) id += '+';
    super(stack, id, {
      terraformResourceType: 'kubernetes',
      terraformGeneratorMetadata: KUBERNETES_PROVIDER,
      terraformProviderSource: 'hashicorp/kubernetes',
    });
    requireTerraform(stack);
    requireProvider(stack, 'kubernetes');
    const { context, kubeconfig, host, ca, token, exec } = connection;
    this.aliasName = logicalId(names);
    this.settings = {
      ...terraformData({
        config_path: kubeconfig ?? (context ? '~/.kube/config' : undefined),
        config_context: context,
        host,
        cluster_ca_certificate: ca,
        exec: exec && [{ api_version: 'client.authentication.k8s.io/v1beta1', ...exec }],
      }),
      token: token?.argument(stack),
    };
  }

  override get alias(): string {
    return this.aliasName;
  }

  protected override synthesizeAttributes(): Record<string, unknown> {
    return { ...this.settings, alias: this.aliasName };
  }
}
