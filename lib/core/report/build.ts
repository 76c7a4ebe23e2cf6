import type { IConstruct } from 'constructs';
import { maskTokens } from '../cdktf/text';
import type { Finding } from '../checks/findings';
import { type Grant, type Grantee, granteesOf } from '../grant/grant';
import { distinct, distinctBy, sortBy, sortedEntries, unlessEmpty } from '../util/collections';
import {
  type AccessReport,
  REPORT_FORMAT,
  type ReportedGrant,
  type ReportedGrantee,
  type ReportedPlatform,
} from './format';

function reportGrant({ who, verb, what, from, rules, route, actsFor, credential, token }: Grant): ReportedGrant {
  const lease = credential?.lease;
  return {
    who: who.id,
    verb,
    what: { kind: what.kind, name: what.name, scope: what.scope || undefined, encloses: what.encloses || undefined },
    from: from.node.path,
    rules: sortBy(rules ?? [], ({ path }) => path),
    route: Object.fromEntries(sortedEntries({ ...route, ...(actsFor && { actsFor }) })),
    credentialPath: credential?.path,
    lease: lease && { ttl: lease.ttl, maxTtl: lease.maxTtl, renewable: lease.renewable },
    tokenTtl: token?.seconds,
  };
}

/** A grant that is delivered in several forms is still one grant. */
function reportGrants(who: Grantee, sources: boolean): ReportedGrant[] {
  const pairs = who.grants.map((grant) => ({ grant, reported: reportGrant(grant) }));
  return distinctBy(pairs, ({ reported }) => maskTokens(JSON.stringify([reported.what, reported]))).map(
    ({ grant, reported }) => (sources ? { ...reported, source: grant.source() } : reported),
  );
}

function reportGrantee(who: Grantee): ReportedGrantee {
  const { inherits = [], ...details } = who.describe();
  const identity = { id: who.id, kind: who.kind, platform: who.platform.name };
  return { ...identity, ...details, inherits: unlessEmpty(distinct(inherits)) };
}

function reportPlatform({ platform: { name, vault } }: Grantee): ReportedPlatform {
  return {
    name,
    vault: { address: vault.deployAddress ?? vault.address, server: vault.server, namespace: vault.namespace },
  };
}

/** Call it after the `grantees` phase. `sources` adds the lines of the user's program. */
export function buildReport(root: IConstruct, findings: readonly Finding[], sources: boolean): AccessReport {
  const grantees = sortBy(granteesOf(root), ({ id }) => id);
  const report: AccessReport = {
    format: REPORT_FORMAT,
    platforms: distinctBy(grantees.map(reportPlatform), ({ name }) => name),
    grantees: grantees.map(reportGrantee),
    grants: grantees.flatMap((who) => reportGrants(who, sources)),
    findings,
  };
  return JSON.parse(maskTokens(JSON.stringify(report))) as AccessReport;
}
