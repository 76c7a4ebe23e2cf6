import type { Finding } from '../core/checks/findings';
import type { Lifetime } from '../core/model/lifetime';
import type { VaultRule } from '../core/model/rules';
import type {
  AccessReport,
  KubernetesDetails,
  ReportedGrant,
  ReportedGrantee,
  VaultDetails,
} from '../core/report/format';
import { distinct, groupBy } from '../core/util/collections';
import { formatSeconds } from '../core/util/seconds';
import { LevelIndex } from './levels';
import { type Access, accessKey, ADMINISTER, describeThrough, describeWhat, reachOf } from './reach';
import { describeLifetime, routeLabel } from './words';

/** Access that one report has and the other lacks. */
export interface Difference {
  readonly who: string;
  readonly verb: string;
  readonly what: string;
  readonly through?: string;
  /** The part of it that both reports have. */
  readonly kept: readonly { readonly verb: string; readonly what: string }[];
  readonly source?: string;
}

/** The same access, or the same grantee, on other terms. */
export interface Change {
  /** A grantee's id, or a platform's name. */
  readonly who: string;
  readonly what?: string;
  readonly aspect: string;
  readonly before: string;
  readonly after: string;
  /** False only where it is certain that nothing more is allowed. */
  readonly mayWiden: boolean;
  readonly source?: string;
}

export interface AccessDiff {
  readonly gained: readonly Difference[];
  readonly lost: readonly Difference[];
  readonly changed: readonly Change[];
  /** Warnings and accepted risks that the old report lacks. */
  readonly findings: readonly Finding[];
  /** Whether anything was gained, or may have been. */
  readonly widens: boolean;
}

type Terms = Pick<Change, 'aspect' | 'before' | 'after' | 'mayWiden'>;

const NONE = 'none';
const EXPOSURES = [NONE, 'cluster', 'node-port', 'load-balancer'];

function compareText(aspect: string, before = NONE, after = NONE, mayWiden = true): Terms[] {
  return before === after ? [] : [{ aspect, before, after, mayWiden }];
}

function compareLifetimes(aspect: string, before?: Lifetime, after?: Lifetime): Terms[] {
  const longer = before && (!after || after.ttl > before.ttl || after.maxTtl > before.maxTtl);
  return compareText(aspect, before && describeLifetime(before), after && describeLifetime(after), Boolean(longer));
}

/** Shows only the entries that differ. */
function compareSets(aspect: string, before: readonly string[], after: readonly string[]): Terms[] {
  const [old, current] = [new Set(before), new Set(after)];
  const gone = distinct(before.filter((entry) => !current.has(entry)));
  const added = distinct(after.filter((entry) => !old.has(entry)));
  return compareText(aspect, gone.join(', ') || NONE, added.join(', ') || NONE, added.length > 0);
}

function permissions(rules: readonly VaultRule[]): string[] {
  return rules.flatMap(({ path, capabilities, deniedParameters }) =>
    capabilities.map((each) => `${each} ${path}${deniedParameters ? ` without ${deniedParameters.join(' ')}` : ''}`),
  );
}

function compareDurations(before: ReportedGrant, after: ReportedGrant): Terms[] {
  const [old, current] = [before.tokenTtl, after.tokenTtl];
  const spell = (seconds?: number): string | undefined => (seconds ? formatSeconds(seconds) : undefined);
  return [
    ...compareLifetimes('lifetime', before.lease, after.lease),
    ...compareText('token lifetime', spell(old), spell(current), (current ?? Infinity) > (old ?? Infinity)),
  ];
}

function compareRoutes(before: readonly ReportedGrant[], after: readonly ReportedGrant[]): Terms[] {
  const steps = distinct([...before, ...after].flatMap(({ route }) => Object.keys(route)));
  const values = (grants: readonly ReportedGrant[], step: string): string | undefined =>
    distinct(grants.flatMap(({ route }) => route[step] ?? [])).join(', ') || undefined;
  const paths = (grants: readonly ReportedGrant[]): string[] => permissions(grants.flatMap(({ rules }) => rules));
  return [
    ...steps.flatMap((step) => compareText(routeLabel(step), values(before, step), values(after, step))),
    ...compareSets('Vault rules', paths(before), paths(after)),
  ];
}

const isOwn = ({ who, holder, sameAs }: Access): boolean => who === holder && !sameAs;

function changedGrants(before: readonly Access[], after: readonly Access[]): Change[] {
  const old = groupBy(before.filter(isOwn), accessKey);
  const held = new LevelIndex(before);
  const grants = (rows: readonly Access[]): ReportedGrant[] => rows.map(({ grant }) => grant);
  return [...groupBy(after.filter(isOwn), accessKey)].flatMap(([key, rows]) => {
    const [row, same] = [rows[0], old.get(key)];
    // A lower level has another role, which is no news. A longer life still is.
    const earlier = same ?? held.allowing(row);
    if (!earlier) return [];
    const routes = same ? compareRoutes(grants(same), grants(rows)) : [];
    return [...compareDurations(earlier[0]!.grant, row.grant), ...routes].map((terms) => {
      return { who: row.who.id, what: describeWhat(row), ...terms, source: row.grant.source };
    });
  });
}

/** The rules of a policy that no grant explains. An administrator's follow each new resource, and limit nothing. */
function ownRules(vault: VaultDetails, rows: readonly Access[]): string[] {
  if (rows.some(({ verb }) => verb === ADMINISTER)) return [];
  const granted = new Set(rows.flatMap(({ grant }) => grant.rules.map(({ path }) => path)));
  return permissions(vault.rules.filter(({ path }) => !granted.has(path)));
}

function describeLogin(vault: VaultDetails, kubernetes?: KubernetesDetails): string {
  const { method, mount, role, audience } = vault.login;
  const mode = kubernetes && `mode ${kubernetes.loginMode}`;
  return [`${method} at auth/${mount}`, role && `role ${role}`, audience && `audience ${audience}`, mode]
    .filter(Boolean)
    .join(', ');
}

interface Side {
  readonly who?: ReportedGrantee;
  readonly rows: readonly Access[];
}

function changedGrantee({ who: old, rows: oldRows }: Side, { who, rows }: Side): Change[] {
  if (!who) return [];
  const [was = NONE, is = NONE] = [old?.kubernetes?.expose, who.kubernetes?.expose];
  const narrower = EXPOSURES.includes(is) && EXPOSURES.indexOf(is) < EXPOSURES.indexOf(was);
  const terms = compareText('exposure', was, is, !narrower);
  if (old?.vault && who.vault) {
    terms.push(
      ...compareText('login', describeLogin(old.vault, old.kubernetes), describeLogin(who.vault, who.kubernetes)),
      ...compareLifetimes('Vault token lifetime', old.vault.token, who.vault.token),
      ...compareSets('Vault rules', ownRules(old.vault, oldRows), ownRules(who.vault, rows)),
    );
  }
  return terms.map((each) => ({ who: who.id, ...each }));
}

function changedPlatforms(before: AccessReport, after: AccessReport): Change[] {
  const where = ({ address, namespace }: { address: string; namespace?: string }): string =>
    namespace ? `${address}, namespace ${namespace}` : address;
  return after.platforms.flatMap(({ name, vault }) => {
    const old = before.platforms.find((platform) => platform.name === name);
    return old ? compareText('Vault', where(old.vault), where(vault)).map((terms) => ({ who: name, ...terms })) : [];
  });
}

/** What `rows` allow and `others` do not. */
function beyond(rows: readonly Access[], others: readonly Access[]): Difference[] {
  const [known, held] = [new Set(others.map(accessKey)), new LevelIndex(others)];
  return [...groupBy(rows, accessKey)].flatMap(([key, [row]]) => {
    if (!row || known.has(key)) return [];
    if (held.allowing(row)) return [];
    const shared = [...groupBy(held.touching(row), accessKey).values()].map(([first]) => first);
    const kept = shared.map((each) => ({ verb: each.verb, what: describeWhat(each) }));
    const { who, verb, grant } = row;
    return [{ who: who.id, verb, what: describeWhat(row), through: describeThrough(row), kept, source: grant.source }];
  });
}

function sidesOf(report: AccessReport): (id: string) => Side {
  const [reach, grantees] = [reachOf(report), new Map(report.grantees.map((who) => [who.id, who]))];
  return (id) => ({ who: grantees.get(id), rows: reach.get(id) ?? [] });
}

/** Compares what is allowed, not how it is written: a grant that a folder already covered is no gain. */
export function diffReports(before: AccessReport, after: AccessReport): AccessDiff {
  const [oldSide, newSide] = [sidesOf(before), sidesOf(after)];
  const ids = distinct([...before.grantees, ...after.grantees].map(({ id }) => id));
  const pairs = ids.map((id) => [oldSide(id), newSide(id)] as const);
  const gained = pairs.flatMap(([old, current]) => beyond(current.rows, old.rows));
  const lost = pairs.flatMap(([old, current]) => beyond(old.rows, current.rows));
  const changed = [
    ...changedPlatforms(before, after),
    ...pairs.flatMap(([old, current]) => [...changedGrantee(old, current), ...changedGrants(old.rows, current.rows)]),
  ];
  const identity = ({ rule, place, subject, acknowledged }: Finding): string =>
    JSON.stringify([rule, place, subject, acknowledged]);
  const known = new Set(before.findings.map(identity));
  const findings = after.findings.filter((finding) => !known.has(identity(finding)));
  return { gained, lost, changed, findings, widens: gained.length > 0 || changed.some(({ mayWiden }) => mayWiden) };
}
