import { VaultProvider } from '@cdktf/provider-vault/lib/provider';
import type { TerraformProvider, TerraformStack } from 'cdktf';
import type { Construct, IConstruct } from 'constructs';
import { requireProvider, requireTerraform } from '../cdktf/provider-versions';
import { terraformText } from '../cdktf/text';
import { vaultAddress } from '../checks/addresses';
import { certificates } from '../checks/certificates';
import { throwError } from '../checks/findings';
import { isLoopback, serviceAccountName } from '../checks/formats';
import { image } from '../checks/images';
import { callback, type Check, instanceOf, listOf, object, oneOf, optional } from '../checks/props';
import { tidyCopy } from '../checks/tidy';
import { vaultNamespace } from '../checks/vault';
import { logicalId } from '../model/names';
import { networkPeers, type NetworkProps } from '../model/network';
import { checkUnprivileged, serverImage, type ServerKind } from '../model/server';
import { Program } from '../synth/program';
import { addWarning, claim } from '../synth/record';
import { joinSynthesis } from '../synth/steps';
import { isRecord } from '../util/collections';
import { ancestor, Declaration, type DeclarationProps, type OwnShape } from './declaration';
import { perStack } from './resources';
/** An engine or login method that is built into Vault, but is an external plugin in OpenBao. */
export type Plugin = 'aws' | 'consul' | 'gcp' | 'ldap' | 'mongodb';

const PLUGINS: readonly Plugin[] = ['aws', 'consul', 'gcp', 'ldap', 'mongodb'];

export interface VaultProps extends NetworkProps {
  /** Where pods and machines reach Vault. */
  readonly address: string;
  /**
   * Where Terraform reaches Vault.
   * @default `address`
   */
  readonly deployAddress?: string;
  /** @default 'vault' */
  readonly server?: ServerKind;
  /**
   * The PEM certificate of the CA that signed Vault's certificate, for agents. Terraform reads `VAULT_CACERT`.
   * @default the system's trust store
   */
  readonly ca?: string;
  /**
   * An existing Vault namespace to work in. Needs Vault Enterprise or OpenBao.
   * @default the root namespace
   */
  readonly namespace?: string;
  /**
   * The external plugins that your OpenBao has registered, under Vault's names for them.
   * @default none
   */
  readonly plugins?: readonly Plugin[];
  /**
   * Vault's ServiceAccount as `<namespace>/<name>`, for a cluster with the login mode `in-cluster`.
   * @default none: set `vaultServiceAccount` on that login instead
   */
  readonly serviceAccount?: string;
  /**
   * Makes your own provider, for instance with a login block. Called once for each stack.
   * @default a provider for `deployAddress` that reads `VAULT_TOKEN`
   */
  readonly provider?: (stack: TerraformStack) => VaultProvider;
}

/** Where Terraform, and whoever deploys, reaches Vault. */
export function deployAddressOf({ address, deployAddress }: VaultProps): string {
  return deployAddress ?? address;
}

/** The images that grantline adds to pods. Replace them to use a private registry. */
export interface Images {
  /** @default the server's own image: hashicorp/vault:1.21.4 or openbao/openbao:2.7.2 */
  readonly agent?: string;
  /**
   * Serves cloud credentials on loopback.
   * @default busybox:1.37.0
   */
  readonly busybox?: string;
}

export interface PlatformProps extends DeclarationProps {
  /** A Vault that runs already, or a `VaultServer`. */
  readonly vault: VaultProps | { readonly vaultProps: VaultProps };
  readonly images?: Images;
}

const shape: OwnShape<PlatformProps> = {
  vault: object<VaultProps>({
    address: vaultAddress,
    deployAddress: optional(vaultAddress),
    server: optional(oneOf('vault', 'vault-enterprise', 'openbao')),
    ca: optional(certificates),
    namespace: optional(vaultNamespace),
    plugins: optional(listOf(oneOf(...PLUGINS))),
    serviceAccount: optional(serviceAccountName),
    provider: optional(callback),
    network: optional(networkPeers),
  }),
  images: optional(object<Images>({ agent: optional(image), busybox: optional(image) })),
};

/**
 * One Vault, and everything that is granted through it. Every global name that it generates starts with the platform's
 * name.
 */
export class Platform extends Declaration {
  readonly vault: VaultProps & { readonly server: ServerKind };
  readonly images: Required<Images>;
  /** The Vault provider in the stack of `scope`, for resources of your own. */
  readonly vaultProvider: (scope: IConstruct) => VaultProvider;
  /** The providers made so far, one for each stack that uses this Vault. @internal */
  readonly vaultProviders = new Set<TerraformProvider>();

  constructor(scope: Construct, id: string, props: PlatformProps) {
    const given = props?.vault;
    const own = tidyCopy({
      ...props,
      vault: (isRecord(given) && 'vaultProps' in given ? given.vaultProps : given) as VaultProps,
    });
    super(scope, id, own, shape);
    const { vault, images } = own;
    this.vault = { ...vault, server: vault.server ?? 'vault' };
    const agent = serverImage(this.vault.server);
    this.images = { agent: images?.agent ?? agent, busybox: images?.busybox ?? 'busybox:1.37.0' };
    this.vaultProvider = perStack((stack) => {
      const provider = this.createProvider(stack);
      this.vaultProviders.add(provider);
      return provider;
    });
    this.checkServer();
    checkUnprivileged(this, this.images.agent);
    claim(this, 'platform name', this.name, 'app');
    joinSynthesis(this);
  }

  /** Reserves a name in this platform's Vault, which other platforms may share. A second claim of it is an error. */
  claimInVault(scope: IConstruct, kind: string, name: string): void {
    claim(scope, kind, name, this.vaultId);
  }

  /** The same for all platforms in one namespace of one Vault. @internal */
  get vaultId(): string {
    return `${this.vault.address} ${this.vault.namespace ?? ''}`;
  }

  /** Throws if the server is OpenBao and `vault.plugins` does not list this plugin. */
  requirePlugin(scope: IConstruct, plugin: Plugin): void {
    if (this.vault.server !== 'openbao' || this.vault.plugins?.includes(plugin)) return;
    const fix = `register it on the server and declare it with vault: { plugins: ['${plugin}'] }, or use Vault`;
    throwError(scope, 'server-lacks-plugin', `OpenBao has no ${plugin} plugin built in`, fix);
  }

  /** Terraform needs the provider to destroy the last of the platform's resources. @internal */
  override keepState(): void {
    this.vaultProvider(this);
  }

  private checkServer(): void {
    const { address, namespace, server } = this.vault;
    if (namespace && server === 'vault') {
      const problem = `vault.namespace is "${namespace}", but Vault's community edition has no namespaces`;
      throwError(
        this,
        'server-lacks-namespaces',
        problem,
        "set vault.server to 'vault-enterprise' or 'openbao', or drop the namespace",
      );
    }
    if (address.startsWith('http:') && !isLoopback(address)) {
      addWarning(
        this,
        'vault-without-tls',
        `tokens and secrets travel to ${address} unencrypted`,
        'use an https address',
      );
    }
  }

  private createProvider(stack: TerraformStack): VaultProvider {
    const { namespace, provider } = this.vault;
    requireTerraform(stack);
    requireProvider(stack, 'vault');
    if (provider) return provider(stack);
    Program.of(this).needsVaultToken = true;
    const config = { alias: logicalId([this.name]), address: terraformText(deployAddressOf(this.vault)), namespace };
    return new VaultProvider(stack, `vault-provider-${this.node.path}`, config);
  }
}

export interface PlatformMemberProps extends DeclarationProps {
  /**
   * The parent platform. Set it if the platform is declared in another stack.
   * @default the enclosing Platform
   */
  readonly platform?: Platform;
}

/** The checks that every member of a platform has in common. */
export const memberShape: { readonly platform: Check } = { platform: optional(instanceOf(Platform)) };

export function platformOf(member: IConstruct, props: PlatformMemberProps | undefined): Platform {
  return props?.platform ?? ancestor(member, Platform, 'platform');
}
