// Reads a platform's Vault resources back from the construct tree, whoever declared them.
import { type TerraformDataSource, type TerraformResource, Token } from 'cdktf';
import { isInstance } from '../core/cdktf/frameworks';
import type { Platform } from '../core/constructs/platform';
import { stackOf } from '../core/synth/ordering';
import type { Arguments } from './deployer-rules';

export type VaultElement = TerraformResource | TerraformDataSource;

/** The resources and data sources that Terraform handles with this platform's provider. */
export function vaultElementsOf(platform: Platform): VaultElement[] {
  const providers = platform.vaultProviders as ReadonlySet<unknown>;
  // A provider without an alias also serves what names no provider.
  const byDefault = new Set([...platform.vaultProviders].filter(({ alias }) => !alias).map(stackOf));
  return platform.node.root.node
    .findAll()
    .filter((each) => isInstance(each, 'TerraformResource') || isInstance(each, 'TerraformDataSource'))
    .filter(({ terraformResourceType: type, provider, cdktfStack }) => {
      return type.startsWith('vault_') && (provider ? providers.has(provider) : byDefault.has(cdktfStack));
    });
}

/** What Terraform makes of a string, or `undefined` if that depends on an expression. */
function literal(template: string): string | undefined {
  if (Token.isUnresolved(template)) return undefined;
  let computed = false;
  const text = template.replace(/\$\{"([$%]+)"\}|\$\$\{|%%\{|[$%]\{/g, (match, quoted?: string) => {
    computed ||= match.length === 2;
    return quoted ?? match.slice(1);
  });
  return computed ? undefined : text;
}

/** By type, then by name. */
type Blocks = Record<string, Record<string, Record<string, unknown>>>;

/** Overrides included. */
export function argumentsOf(element: VaultElement): Arguments {
  const { resource, data } = element.toTerraform() as { resource?: Blocks; data?: Blocks };
  const body = (resource ?? data)![element.terraformResourceType]![element.friendlyUniqueId]!;
  return (name) => {
    const value = body[name] ?? (name === 'namespace' ? '' : undefined);
    return typeof value === 'string' || typeof value === 'boolean' ? literal(String(value)) : undefined;
  };
}
