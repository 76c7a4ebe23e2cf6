import { existsSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Servers } from '../support/servers';
import { condaPackage } from '../support/tools';

const TOOL = process.env.GRANTLINE_OPENTOFU
  ? { name: 'opentofu', version: '1.11.5', binary: 'bin/tofu', registry: 'registry.opentofu.org' }
  : { name: 'terraform', version: '1.15.5', binary: 'bin/terraform', registry: 'registry.terraform.io' };

/** The oldest releases that the output allows, or the newest that conda-forge has. */
export const PROVIDERS = process.env.GRANTLINE_NEWEST_PROVIDERS
  ? { vault: '5.9.0', kubernetes: '3.1.0', aws: '6.46.0' }
  : { vault: '5.8.0', kubernetes: '3.1.0', aws: '6.25.0' };

export type ProviderName = keyof typeof PROVIDERS;

/** Returns the folder that holds the provider's versions, as in a filesystem mirror. */
export function installProvider(name: ProviderName): string {
  const plugins = join(condaPackage(`terraform-provider-${name}`, PROVIDERS[name]), 'plugins');
  return join(plugins, 'registry.terraform.io/hashicorp', name);
}

/** The AWS provider comes with moto. */
export function install(): string {
  installProvider('vault');
  installProvider('kubernetes');
  return join(condaPackage(TOOL.name, TOOL.version), TOOL.binary);
}

/** Puts `terraform` on the servers' PATH, and returns the variables with which it finds these providers. */
export function terraformEnv(servers: Servers, providers: readonly ProviderName[] = ['vault', 'kubernetes']) {
  servers.provide('terraform', install());
  const mirror = join(servers.home, 'providers');
  for (const name of providers) {
    const folder = join(mirror, TOOL.registry, 'hashicorp', name, PROVIDERS[name]);
    if (existsSync(folder)) continue;
    mkdirSync(folder, { recursive: true });
    symlinkSync(join(installProvider(name), PROVIDERS[name], 'linux_amd64'), join(folder, 'linux_amd64'));
  }
  const config = join(servers.home, 'terraformrc');
  writeFileSync(config, `provider_installation {\n  filesystem_mirror { path = ${JSON.stringify(mirror)} }\n}\n`);
  return { TF_CLI_CONFIG_FILE: config };
}
