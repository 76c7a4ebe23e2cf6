// Shares the report's objects out among the servers that have them, and names those that no check reads.
import { logicalId } from '../../core/model/names';
import type { AccessReport, ReportedGrantee, ReportedObject } from '../../core/report/format';
import { spell, textsAt } from '../../core/report/output/json';
import { groupBy } from '../../core/util/collections';
import { readAuthorizations } from './aws';
import { ClusterObjects } from './cluster-objects';
import type { Tally, Task } from './deployed';
import { checkIam, isIamObject } from './iam-objects';
import { roleFolder } from './role';
import { VaultObjects } from './vault-objects';
import { clusterOf, isWorkload, type Servers } from './verifier';

/** These exist only in Terraform, or are checked with each grantee. */
function isCoveredElsewhere({ type, origin, fields }: ReportedObject): boolean {
  const isGranteesPolicy = type === 'vault_policy' && origin === 'grants' && !fields.policy;
  return (
    isGranteesPolicy || /^(provider\.|data\.|(required_provider|var|local|output|backend|ServiceAccount)$)/.test(type)
  );
}

class OutputCheck {
  private readonly providers: Map<string, ReportedObject>;

  constructor(
    private readonly report: Required<AccessReport>,
    private readonly grantees: readonly ReportedGrantee[],
    private readonly selected: ReadonlySet<ReportedObject>,
    private readonly servers: Servers,
    private readonly tally: Tally,
  ) {
    const providers = report.output.filter(({ type }) => type.startsWith('provider.'));
    this.providers = new Map(providers.map((each) => [`${each.type.slice('provider.'.length)}.${each.name}`, each]));
  }

  inVault(): Task[] {
    const { platforms, grantees, output } = this.report;
    const loginRoles = new Map(
      grantees.flatMap(({ vault, kubernetes }) =>
        vault ? [[`${roleFolder(vault.login)}/${vault.login.role}`, Boolean(kubernetes)] as const] : [],
      ),
    );
    const byAlias = new Map(platforms.map(({ name }) => [`vault.${logicalId([name])}`, name]));
    // With a provider of the user's own, only the first folder of a path may tell the platform.
    const platformOf = ({ fields, origin }: ReportedObject): string | undefined =>
      byAlias.get(spell(fields.provider ?? '')) ??
      platforms.find(
        ({ name }) =>
          origin && (platforms.length === 1 || spell(fields.backend ?? fields.path ?? '').startsWith(`${name}/`)),
      )?.name;
    const all = output.filter(({ type }) => type.startsWith('vault_'));
    return [...groupBy(all, platformOf)].flatMap(([platform, own]) => {
      const wanted = own.filter(
        (each) => this.selected.has(each) && VaultObjects.reads(each) && !isCoveredElsewhere(each),
      );
      const vault = platform === undefined ? undefined : this.servers.vaultOf(platform);
      if (vault) return new VaultObjects(vault, this.tally, all, loginRoles).tasks(wanted);
      for (const { type } of wanted) this.tally.skip(type, 'it is in no Vault that a checked grantee uses');
      return [];
    });
  }

  inClusters(): Task[] {
    const all = this.report.output.filter(({ cluster }) => cluster);
    const workloads = groupBy(this.grantees.filter(isWorkload), clusterOf);
    return [...groupBy(all, ({ cluster }) => cluster!)].flatMap(([id, own]) => {
      const wanted = own.filter((each) => this.selected.has(each));
      const cluster = this.servers.clusterNamed(id);
      if (wanted.length === 0) return [];
      if (!cluster) {
        this.tally.skip(`the objects of ${id}`, 'no checked workload runs there');
        return [];
      }
      const accounts = (workloads.get(id) ?? []).map(
        ({ id: who, kubernetes }) => [`${kubernetes.namespace}/${kubernetes.serviceAccount}`, who] as const,
      );
      // Platforms may share a cluster, and then know each other's objects.
      const neighbours = all.filter(
        (each) => each.cluster !== id && this.servers.clusterNamed(each.cluster!) === cluster,
      );
      return new ClusterObjects(
        cluster,
        this.tally,
        [...neighbours.map((each) => ({ ...each, cluster: id })), ...own],
        new Map(accounts),
      ).tasks(wanted);
    });
  }

  inAws(): Task[] {
    const providerOf = ({ fields }: ReportedObject) =>
      this.providers.get(spell(fields.provider ?? 'aws.default').replace(/^aws$/, 'aws.default'))?.fields ?? {};
    const accountOf = (object: ReportedObject): string | undefined =>
      /^\d{12}$/.exec(textsAt(providerOf(object).allowed_account_ids).join())?.[0];
    return [...groupBy(this.report.output.filter(isIamObject), accountOf)].flatMap(([accountId, own]) => {
      const wanted = own.filter((each) => this.selected.has(each));
      if (!accountId)
        for (const { type } of wanted) this.tally.skip(type, 'its provider has no single allowedAccountIds');
      if (!accountId || wanted.length === 0) return [];
      const region = /^[a-z\d-]+$/.exec(spell(providerOf(own[0]).region ?? ''))?.[0];
      const check = async (): Promise<void> =>
        checkIam(await readAuthorizations({ ...this.servers.aws(accountId), region }), own, wanted, this.tally);
      return () => this.tally.attempt(`IAM of account ${accountId}`, check);
    });
  }
}

/** The checks of the objects of `grantees`, and of the shared objects of their platforms. */
export function outputTasks(
  report: AccessReport,
  grantees: readonly ReportedGrantee[],
  servers: Servers,
  tally: Tally,
): Task[] {
  const { output } = report;
  if (!output) {
    tally.skip(
      "NetworkPolicies, RBAC, login settings, the engines' roles, identity groups and IAM",
      'a report of grantline 0.1.0 does not record them; synthesize the app again',
      true,
    );
    return [];
  }
  const [all, chosen] = [new Set(report.grantees.map(({ id }) => id)), new Set(grantees.map(({ id }) => id))];
  const platforms = new Set(grantees.map(({ platform }) => platform));
  const others = report.platforms.map(({ name }) => name).filter((name) => !platforms.has(name));
  const isOfOther = ({ cluster = '', fields }: ReportedObject): boolean =>
    others.some((name) => cluster.startsWith(`${name}/`) || `${fields.provider}_`.includes(`.${logicalId([name])}_`));
  const selected = new Set(
    output.filter((each) => chosen.has(each.owner) || (!all.has(each.owner) && !isOfOther(each))),
  );
  for (const each of selected) {
    const isRead =
      isCoveredElsewhere(each) || VaultObjects.reads(each) || ClusterObjects.reads(each) || isIamObject(each);
    if (!isRead) tally.skip(each.type, 'verify does not read these; terraform plan and kubectl diff do');
  }
  const check = new OutputCheck({ ...report, output }, grantees, selected, servers, tally);
  return [...check.inAws(), ...check.inClusters(), ...check.inVault()];
}
