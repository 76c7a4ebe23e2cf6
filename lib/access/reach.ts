import { covers, type VaultRule } from '../core/model/rules';
import { describeTarget, type Target } from '../core/model/target';
import type { AccessReport, ReportedGrant, ReportedGrantee } from '../core/report/format';
import { groupBy, remember } from '../core/util/collections';
import { withoutLastSlash } from '../core/util/paths';
import { prefixSearch } from './sorted';

/** One thing that one grantee can do, through its own grant or indirectly. */
export interface Access {
  readonly who: ReportedGrantee;
  readonly verb: string;
  readonly what: Target;
  /**
   * The platform that declares `what`. It differs from the platform of `who` if a grant reaches another platform's
   * mount.
   */
  readonly platform: string;
  /** The grant that gives this access. */
  readonly grant: ReportedGrant;
  /** The grantee that holds `grant`: `who` itself, or for example a group of `who`. */
  readonly holder: ReportedGrantee;
  /** Another grantee's grant on `what`. It shows that `what` is stored on the Vault paths that `grant` opens. */
  readonly sameAs?: ReportedGrant;
}

export const ADMINISTER = 'administer';

/** Whoever writes a policy can give itself anything, and the report has no grant that says so. */
function administration(who: ReportedGrantee): ReportedGrant[] {
  const rules = (who.vault?.rules ?? []).filter(
    ({ path, capabilities }) =>
      capabilities.includes('update') && (path.startsWith('sys/policies/acl/') || covers(path, 'sys/policies/acl/*')),
  );
  const what = { kind: 'vault', name: who.platform };
  return rules.length > 0 ? [{ who: who.id, verb: ADMINISTER, what, from: '', rules, route: {} }] : [];
}

function opens(given: readonly VaultRule[], needed: VaultRule): boolean {
  const matching = given.filter(({ path }) => covers(path, needed.path));
  return needed.capabilities.every((wanted) => matching.some(({ capabilities }) => capabilities.includes(wanted)));
}

/** Finds the grants whose Vault paths another grant opens too: by a raw path, or by a second name for one mount. */
function pathIndex(grants: readonly ReportedGrant[]): (grant: ReportedGrant) => ReportedGrant[] {
  const byPath = groupBy(grants, ({ rules }) => rules[0]!.path);
  const startingWith = prefixSearch(byPath.keys());
  /** By resource, then by what they allow: thousands of grantees may hold the same grant. */
  const openedBy = (rules: readonly VaultRule[]): [string, ReportedGrant[][]][] => {
    const paths = rules.flatMap(({ path }) => (/[*+]/.test(path) ? startingWith(path.split(/[*+]/)[0]!) : path));
    const opened = [...new Set(paths)]
      .flatMap((path) => byPath.get(path) ?? [])
      .filter((other) => other.rules.every((rule) => opens(rules, rule)));
    return [...groupBy(opened, ({ from }) => from)].map(([from, own]) => [
      from,
      [...groupBy(own, ({ verb, what }) => accessKey({ verb, what, platform: '' })).values()],
    ]);
  };
  const known = new Map<string, ReturnType<typeof openedBy>>();
  return ({ rules, from, who }) =>
    remember(known, JSON.stringify(rules), () => openedBy(rules))
      .filter(([resource]) => resource !== from)
      .flatMap(([, kinds]) => kinds.flatMap((same) => same.find((other) => other.who !== who) ?? []));
}

/** The same for two rows that allow the same. */
export function accessKey({ verb, platform, what }: Pick<Access, 'verb' | 'platform' | 'what'>): string {
  return JSON.stringify([platform, what.kind, what.name, what.scope, what.encloses, verb]);
}

/** Everything that each grantee can do, by its id. */
export function reachOf(report: AccessReport): Map<string, Access[]> {
  const grantees = new Map(report.grantees.map((who) => [who.id, who]));
  const granted = groupBy([...report.grants, ...report.grantees.flatMap(administration)], ({ who }) => who);
  const vaults = new Map(
    report.platforms.map(({ name, vault }) => [name, `${withoutLastSlash(vault.address)} ${vault.namespace ?? ''}`]),
  );
  const platformOf = ({ who }: ReportedGrant): string => grantees.get(who)!.platform;
  const throughVault = groupBy(
    report.grants.filter(({ rules }) => rules.length > 0),
    (grant) => vaults.get(platformOf(grant)),
  );
  const indexes = new Map([...throughVault].map(([vault, grants]) => [vault, pathIndex(grants)]));
  const aliases = new Map<ReportedGrant, ReportedGrant[]>();
  const aliasesOf = (grant: ReportedGrant): ReportedGrant[] =>
    grant.verb === ADMINISTER
      ? []
      : remember(aliases, grant, () => indexes.get(vaults.get(platformOf(grant)))?.(grant) ?? []);

  const reach = (who: ReportedGrantee): Access[] => {
    const holders = new Set([who]);
    for (const { inherits = [] } of holders) for (const id of inherits) holders.add(grantees.get(id)!);
    const rows: Access[] = [...holders].flatMap((holder) =>
      (granted.get(holder.id) ?? []).map((grant) => {
        return { who, verb: grant.verb, what: grant.what, platform: holder.platform, grant, holder };
      }),
    );
    const seen = new Set(rows.map(accessKey));
    for (const row of [...rows]) {
      for (const sameAs of aliasesOf(row.grant)) {
        const alias = { ...row, verb: sameAs.verb, what: sameAs.what, platform: platformOf(sameAs), sameAs };
        if (!seen.has(accessKey(alias))) rows.push(alias);
        seen.add(accessKey(alias));
      }
    }
    return rows;
  };
  return new Map(report.grantees.map((who) => [who.id, reach(who)]));
}

/** The target of a row, with its platform where that is not the grantee's. */
export function describeWhat({ who, what, platform }: Access): string {
  return `${describeTarget(what)}${platform === who.platform ? '' : ` of platform ${platform}`}`;
}

/** How a row comes about, unless by a grant of the grantee's own on that target. */
export function describeThrough({ who, holder, grant, sameAs }: Access): string | undefined {
  const steps = [holder !== who && holder.id, sameAs && describeTarget(grant.what)];
  return steps.filter(Boolean).join(', ') || undefined;
}
