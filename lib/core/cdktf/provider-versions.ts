import type { TerraformStack } from 'cdktf';

/**
 * From the oldest release that the live suite runs, up to the next major one. The bindings would pin their own
 * version: Vault's 5.6.0 lacks several write-only arguments, and Kubernetes' 2.38.0 lacks native sidecars.
 */
export const PROVIDER_VERSIONS = {
  aws: '>= 6.25.0, < 7.0.0',
  kubernetes: '>= 3.1.0, < 4.0.0',
  vault: '>= 5.8.0, < 6.0.0',
} as const;

interface StackOverrides {
  readonly rawOverrides?: { terraform?: { required_providers?: Record<string, { version?: unknown } | undefined> } };
}

/** Puts our range in place of the bindings' exact version, unless the user has overridden the version. */
export function requireProvider(stack: TerraformStack, name: keyof typeof PROVIDER_VERSIONS): void {
  // cdktf has no public way to read an override, and a second one would replace the user's.
  const overridden = (stack as unknown as StackOverrides).rawOverrides?.terraform?.required_providers?.[name];
  if (overridden?.version === undefined)
    stack.addOverride(`terraform.required_providers.${name}.version`, PROVIDER_VERSIONS[name]);
}
