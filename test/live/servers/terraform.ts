import { existsSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type { Servers } from '../support/servers';
import { condaPackage, TOOLS } from '../support/tools';

const TOOL = process.env.GRANTLINE_OPENTOFU
  ? { name: 'opentofu', version: '1.11.5', binary: 'bin/tofu', registry: 'registry.opentofu.org' }
  : { name: 'terraform', version: '1.15.5', binary: 'bin/terraform', registry: 'registry.terraform.io' };

export function install(): string {
  return join(condaPackage(TOOL.name, TOOL.version), TOOL.binary);
}

/** `registry`, or the folder of a filesystem mirror. */
const SOURCE = process.env.GRANTLINE_PROVIDERS;

export function hasProvider(name: string): boolean {
  return SOURCE === 'registry' || (!!SOURCE && existsSync(join(SOURCE, TOOL.registry, 'hashicorp', name)));
}

/** `describe`, or a skipped one that gives the reason. */
export function describeWithProviders(title: string, tests: () => void): void {
  if (hasProvider('vault') && hasProvider('kubernetes')) describe(title, tests);
  else describe.skip(`${title} [needs the Vault and Kubernetes providers: set GRANTLINE_PROVIDERS]`, tests);
}

export function terraformEnv(servers: Servers): Record<string, string | undefined> {
  servers.provide('terraform', install());
  const config = join(servers.home, 'terraformrc');
  if (SOURCE === 'registry') {
    writeFileSync(
      config,
      `plugin_cache_dir = ${JSON.stringify(TOOLS)}\nplugin_cache_may_break_dependency_lock_file = true\n`,
    );
    return {
      TF_CLI_CONFIG_FILE: config,
      SSL_CERT_FILE: process.env.SSL_CERT_FILE,
      HTTPS_PROXY: process.env.HTTPS_PROXY,
    };
  }
  writeFileSync(
    config,
    `provider_installation {\n  filesystem_mirror { path = ${JSON.stringify(resolve(SOURCE ?? servers.home))} }\n}\n`,
  );
  return { TF_CLI_CONFIG_FILE: config };
}
