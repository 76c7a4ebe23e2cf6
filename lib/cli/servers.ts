import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import { readSmallFile } from '../access/bounded';
import { CommandError } from '../access/errors';
import { ClusterClient } from '../access/verify/cluster';
import { VaultClient } from '../access/verify/vault';
import { clusterOf, isWorkload, type Servers } from '../access/verify/verifier';
import { UNKNOWN } from '../core/cdktf/tokens';
import type { AccessReport, ReportedGrantee } from '../core/report/format';
import { textsAt } from '../core/report/output/json';
import { distinct, remember } from '../core/util/collections';
import { withoutLastSlash } from '../core/util/paths';

export interface ServerOptions {
  readonly vaultAddress?: string;
  /** `CLUSTER=CONTEXT`, or a context alone where there is one cluster. */
  readonly contexts: readonly string[];
  readonly kubeconfig?: string;
  /** `ACCOUNT=PROFILE`, or a profile alone for every account. */
  readonly awsProfiles: readonly string[];
  readonly timeoutSeconds: number;
}

/** Where the `vault` and `bao` commands and Terraform's provider look for it. */
function operatorToken(): string {
  const file = join(homedir(), '.vault-token');
  const token = process.env.VAULT_TOKEN || process.env.BAO_TOKEN || (existsSync(file) ? readSmallFile(file) : '');
  if (token.trim()) return token.trim();
  throw new CommandError(
    "verify reads roles and policies with your Vault token; set VAULT_TOKEN, for instance to the deployer's",
  );
}

function privateCa(): string | undefined {
  const file = process.env.VAULT_CACERT || process.env.BAO_CACERT;
  if (file && !existsSync(file)) throw new CommandError(`VAULT_CACERT names ${file}, which does not exist`);
  return file ? readSmallFile(file) : undefined;
}

function vaultsOf(
  report: AccessReport,
  grantees: readonly ReportedGrantee[],
  options: ServerOptions,
): Map<string, VaultClient> {
  const named = new Set(grantees.map(({ platform }) => platform));
  const used = new Set(report.grantees.filter(({ vault }) => vault).map(({ platform }) => platform));
  const platforms = report.platforms.filter(({ name }) => named.has(name) && used.has(name));
  const addresses = distinct(platforms.map(({ vault }) => withoutLastSlash(vault.address)));
  // One token must not travel to a Vault that did not issue it.
  if (addresses.length > 1) {
    throw new CommandError(
      `the report spans ${addresses.length} Vaults; verify one platform at a time, as with --who '${platforms[0]!.name}/*'`,
    );
  }
  const address = options.vaultAddress ?? addresses[0];
  if (address && !(/^https?:\/\/[^@]+$/.test(address) && URL.canParse(address))) {
    throw new CommandError(
      "Vault's address is no http or https URL without credentials; give one with --vault-address",
    );
  }
  const connect = (namespace?: string): VaultClient =>
    new VaultClient({
      address: address!,
      namespace,
      token: operatorToken(),
      ca: privateCa(),
      timeoutSeconds: options.timeoutSeconds,
    });
  return new Map(platforms.map(({ name, vault }) => [name, connect(vault.namespace)]));
}

function clustersOf(
  grantees: readonly ReportedGrantee[],
  { contexts, kubeconfig, timeoutSeconds }: ServerOptions,
): Map<string, ClusterClient> {
  const workloads = grantees.filter(isWorkload);
  const declared = new Map(workloads.map((who) => [clusterOf(who), who.kubernetes.context]));
  const ids = [...declared.keys()];
  for (const given of contexts) {
    const [, name, context] = /^(?:([^=]+)=)?(.+)$/s.exec(given)!;
    const named = ids.filter((id) => !name || `/${id}`.endsWith(`/${name}`));
    if (named.length !== 1)
      throw new CommandError(
        `--context ${given} must name one of the clusters ${ids.join(', ')}: --context CLUSTER=CONTEXT`,
      );
    declared.set(named[0]!, context);
  }
  const byContext = new Map<string, ClusterClient>();
  const connect = (id: string, context?: string): ClusterClient => {
    if (context && context !== UNKNOWN)
      return remember(byContext, context, () => new ClusterClient({ context, kubeconfig, timeoutSeconds }));
    throw new CommandError(
      `the report names no kubeconfig context for ${id}, and none is guessed; give --context ${id}=CONTEXT`,
    );
  };
  return new Map([...declared].map(([id, context]) => [id, connect(id, context)]));
}

function profilesOf({ output = [] }: AccessReport, given: readonly string[]): Map<string | undefined, string> {
  const accounts = distinct(
    output.flatMap(({ type, fields }) => (type === 'provider.aws' ? textsAt(fields.allowed_account_ids) : [])),
  );
  return new Map(
    given.map((each) => {
      const [, account, profile] = /^(?:([^=]+)=)?(.+)$/s.exec(each)!;
      if (!account || accounts.includes(account)) return [account, profile!];
      throw new CommandError(
        `--aws-profile ${each} names no account of the report, which has ${accounts.join(', ') || 'none'}`,
      );
    }),
  );
}

/** Works out every address and credential before the first request. */
export function serversFor(
  report: AccessReport,
  grantees: readonly ReportedGrantee[],
  options: ServerOptions,
): Servers {
  const [vaults, clusters] = [vaultsOf(report, grantees, options), clustersOf(grantees, options)];
  const profiles = profilesOf(report, options.awsProfiles);
  return {
    vault: (who) => vaults.get(who.platform)!,
    cluster: (who) => clusters.get(clusterOf(who))!,
    vaultOf: (platform) => vaults.get(platform),
    clusterNamed: (id) => clusters.get(id),
    aws: (accountId) => ({
      accountId,
      profile: profiles.get(accountId) ?? profiles.get(undefined),
      timeoutSeconds: options.timeoutSeconds,
    }),
  };
}
