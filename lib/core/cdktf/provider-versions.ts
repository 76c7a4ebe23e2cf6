import type { TerraformStack } from 'cdktf';
import { isRecord } from '../util/collections';

/**
 * From the oldest release that the live suite runs, up to the next major one. The bindings would pin their own
 * version: Vault's 5.6.0 lacks several write-only arguments, and Kubernetes' 2.38.0 lacks native sidecars.
 */
const PROVIDER_VERSIONS = {
  aws: '>= 6.25.0, < 7.0.0',
  kubernetes: '>= 3.1.0, < 4.0.0',
  vault: '>= 5.8.0, < 6.0.0',
} as const;

/** cdktf has no public way to read an override, and a second one would replace the user's. */
function overrideUnlessSet(stack: TerraformStack, path: string, value: string): void {
  const { rawOverrides } = stack as unknown as { rawOverrides?: unknown };
  const set = path.split('.').reduce((parent, key) => (isRecord(parent) ? parent[key] : undefined), rawOverrides);
  if (set === undefined) stack.addOverride(path, value);
}

/** Write-only arguments and ephemeral variables came with this version, in Terraform and OpenTofu alike. */
export function requireTerraform(stack: TerraformStack): void {
  overrideUnlessSet(stack, 'terraform.required_version', '>= 1.11');
}

/** Puts our range in place of the bindings' exact version, unless the user has overridden the version. */
export function requireProvider(stack: TerraformStack, name: keyof typeof PROVIDER_VERSIONS): void {
  overrideUnlessSet(stack, `terraform.required_providers.${name}.version`, PROVIDER_VERSIONS[name]);
}
