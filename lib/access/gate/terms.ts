// The terms on which a grantee holds access that it has in both reports: lifetimes, routes, logins and servers.
import type { Lifetime } from '../../core/model/lifetime';
import type {
  AccessReport,
  KubernetesDetails,
  ReportedGrant,
  ReportedGrantee,
  VaultDetails,
} from '../../core/report/format';
import { distinct, groupBy } from '../../core/util/collections';
import { formatSeconds } from '../../core/util/seconds';
import { LevelIndex } from '../levels';
import { type Access, accessKey, ADMINISTER, describeWhat } from '../reach';
import { describeLifetime, routeLabel } from '../words';
import { type Change, compareText, facts, NONE, type Terms } from './change';
import { compareRules, type PolicyRule } from './vault-rules';

const EXPOSURES = [NONE, 'cluster', 'node-port', 'load-balancer'];

function compareLifetimes(aspect: string, before?: Lifetime, after?: Lifetime): Terms[] {
  const longer = before && (!after || after.ttl > before.ttl || after.maxTtl > before.maxTtl);
  return compareText(aspect, before && describeLifetime(before), after && describeLifetime(after), Boolean(longer));
}

function compareDurations(before: ReportedGrant, after: ReportedGrant): Terms[] {
  const [old, current] = [before.tokenTtl, after.tokenTtl];
  const spell = (seconds?: number): string | undefined => (seconds ? formatSeconds(seconds) : undefined);
  return [
    ...compareLifetimes('lifetime', before.lease, after.lease),
    ...compareText('token lifetime', spell(old), spell(current), (current ?? Infinity) > (old ?? Infinity)),
  ];
}

/** The steps that list what a grant is limited to, each with what it means to leave it out. */
const LISTS = new Map([
  ['schemas', 'public'],
  ['scopes', NONE],
]);

function compareStep(step: string, before?: string, after?: string): Terms[] {
  const usual = LISTS.get(step);
  if (step === 'verifiedBy') return compareText(routeLabel(step), before, after, before !== 'network');
  if (step === 'kubernetesSecret')
    return compareText(
      'Kubernetes Secret',
      before,
      after,
      !(after?.split(', ') ?? []).every((each) => before?.split(', ').includes(each)),
    );
  if (step === 'filterPolicy') return compareText(routeLabel(step), before, after, before !== undefined);
  if (!usual) return compareText(routeLabel(step), before, after);
  const [old = usual, current = usual] = [before, after];
  const entries = (list: string): string[] => list.split(step === 'scopes' ? ' ' : ', ');
  return compareText(step, old, current, !entries(current).every((each) => entries(old).includes(each)));
}

/** Whether a step of a route is the name of the grantee's own role in an engine. */
type IsRoleName = (step: string) => boolean;

const ROLE_NAME = /^(?!iam)\w+Role$|^(static|impersonated)Account$/;

function compareRoutes(
  before: readonly ReportedGrant[],
  after: readonly ReportedGrant[],
  isSkipped: IsRoleName,
): Terms[] {
  const steps = distinct([...before, ...after].flatMap(({ route }) => Object.keys(route)));
  const values = (
    grants: readonly ReportedGrant[],
    value: (grant: ReportedGrant) => string | undefined,
  ): string | undefined => distinct(grants.flatMap((grant) => value(grant) ?? [])).join(', ') || undefined;
  const [old, current] = [before, after].map((grants) => values(grants, ({ address }) => address));
  return [
    ...steps
      .filter((step) => !isSkipped(step))
      .flatMap((step) =>
        compareStep(
          step,
          values(before, ({ route }) => route[step]),
          values(after, ({ route }) => route[step]),
        ),
      ),
    // A report of grantline 0.1.0 has no address.
    ...(old && current ? compareText('server', old, current) : []),
  ];
}

/** The rules of some grants, with a placeholder for the name of the grantee's own role. */
function rulesOf(grants: readonly ReportedGrant[]): PolicyRule[] {
  return grants.flatMap(({ rules, route }) => {
    const own = Object.entries(route).flatMap(([step, name]) => (ROLE_NAME.test(step) ? name : []));
    const spell = (segment: string): string => (own.includes(segment) ? '(its role)' : segment);
    return rules.map((rule) => ({ ...rule, path: rule.path.split('/').map(spell).join('/') }));
  });
}

const isOwn = ({ who, holder, sameAs }: Access): boolean => who === holder && !sameAs;

function changedGrants(before: readonly Access[], after: readonly Access[]): Change[] {
  const old = groupBy(before.filter(isOwn), accessKey);
  const held = new LevelIndex(before);
  const grants = (rows: readonly Access[]): ReportedGrant[] => rows.map(({ grant }) => grant);
  const current = groupBy(after.filter(isOwn), accessKey);
  const resourceOf = ({ what }: Access): string => `${what.kind} ${what.name}`;
  const regranted = new Set(
    [...old, ...current].flatMap(([key, [row]]) => (old.has(key) && current.has(key) ? [] : resourceOf(row))),
  );
  return [...current].flatMap(([key, rows]) => {
    const [row, same] = [rows[0], old.get(key)];
    const earlier = same ?? held.allowing(row);
    if (!earlier) return [];
    // A role's name changes with its rights. That is no news where the grants have changed, which are compared by their
    // meaning. Another server or a longer life still is.
    const isSkipped: IsRoleName = (step) =>
      step === 'certificateRole' || (ROLE_NAME.test(step) && row.verb !== 'use' && regranted.has(resourceOf(row)));
    const routes = [
      ...(earlier[0]!.sameAs ? [] : compareRoutes(grants(earlier), grants(rows), isSkipped)),
      ...(same ? compareRules(rulesOf(grants(same)), rulesOf(grants(rows))) : []),
    ];
    return [...compareDurations(earlier[0]!.grant, row.grant), ...routes].map((terms) => {
      return { who: row.who.id, what: describeWhat(row), ...terms, source: row.grant.source };
    });
  });
}

/** The rules of a policy that no grant explains. An administrator's follow each new resource, and limit nothing. */
function ownRules(vault: VaultDetails, rows: readonly Access[]): PolicyRule[] {
  if (rows.some(({ verb }) => verb === ADMINISTER)) return [];
  const granted = new Set(rows.flatMap(({ grant }) => grant.rules.map(({ path }) => path)));
  // To renew or revoke the leases of its own grants gives a grantee nothing.
  const isOwnLease = (id: string): boolean => granted.has(id.replace(/\/\*$/, ''));
  return vault.rules.filter(({ path, allowedParameters }: PolicyRule) => {
    const leases = allowedParameters?.lease_id ?? [];
    return !granted.has(path) && !(path.startsWith('sys/leases/') && leases.length > 0 && leases.every(isOwnLease));
  });
}

/** A policy of grantline 0.1.0 had these rules for every lease. */
function withOwnLeases(terms: Terms): Terms {
  const isConfined = terms.after === NONE && /^(update sys\/leases\/\w+(, |$))+$/.test(terms.before);
  return isConfined ? { ...terms, after: 'at most on its own leases' } : terms;
}

function describeLogin(vault: VaultDetails, kubernetes?: KubernetesDetails): string {
  const { method, mount, role, audience } = vault.login;
  const mode = kubernetes && `mode ${kubernetes.loginMode}`;
  return [`${method} at auth/${mount}`, role && `role ${role}`, audience && `audience ${audience}`, mode]
    .filter(Boolean)
    .join(', ');
}

/** One grantee in one report. */
export interface Side {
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
      ...compareRules(ownRules(old.vault, oldRows), ownRules(who.vault, rows)).map(withOwnLeases),
    );
  }
  return terms.map((each) => ({ who: who.id, ...each }));
}

export function changedPlatforms(before: AccessReport, after: AccessReport): Change[] {
  const where = ({ address, namespace }: { address: string; namespace?: string }): string =>
    namespace ? `${address}, namespace ${namespace}` : address;
  return after.platforms.flatMap(({ name, vault, source }) => {
    const old = before.platforms.find((platform) => platform.name === name);
    if (!old) return [];
    const terms = compareText('Vault', where(old.vault), where(vault));
    if (old.vault.loginAddress && vault.loginAddress) {
      if (terms.length === 0)
        terms.push(...compareText('the address at which grantees log in', old.vault.loginAddress, vault.loginAddress));
      terms.push(...compareText("Vault's CA", old.vault.ca, vault.ca));
    }
    return terms.map((each) => ({ who: name, ...each, source }));
  });
}

export function changedTerms(before: Side, after: Side): Change[] {
  return [...changedGrantee(before, after), ...changedGrants(before.rows, after.rows)];
}

/** For a report without its output, whose NetworkPolicies would say this better. */
export function changedAdmissions({ who: old }: Side, { who }: Side): Change[] {
  const admitted = (who?.kubernetes?.admits ?? []).filter((each) => !old?.kubernetes?.admits?.includes(each));
  return facts(
    'it',
    admitted.map((each) => `admits ${each}`),
  ).map((terms) => ({ who: who!.id, ...terms }));
}
