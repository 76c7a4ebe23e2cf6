import { maskTokens } from '../cdktf/tokens';
import { withLiveNumbers } from '../checks/references';
import { deployAddressOf, Platform } from '../constructs/platform';
import type { ReportRows } from '../report/build';
import { type ReportedGrant, type ReportedPlatform } from '../report/format';
import { fingerprint } from '../report/output/redact';
import { distinct, distinctBy, sortBy, sortedEntries, unlessEmpty } from '../util/collections';
import type { Grant, Grantee } from './grant';

function reportGrant(grant: Grant): ReportedGrant {
  const { who, verb, what, from, rules, route, actsFor, credential, token, destinations, options } = grant;
  const addresses = distinct(
    destinations.flatMap(({ host, port }) => (host ? withLiveNumbers(`${host}:${port}`) : [])),
  );
  const lease = credential?.lease;
  return {
    who: who.id,
    verb,
    what: { kind: what.kind, name: what.name, scope: what.scope || undefined, encloses: what.encloses || undefined },
    from: from.node.path,
    rules: sortBy(rules ?? [], ({ path }) => path),
    route: Object.fromEntries(sortedEntries({ ...route, ...options.delivery?.route, ...(actsFor && { actsFor }) })),
    credentialPath: credential?.path,
    address: addresses.join(', ') || undefined,
    lease: lease && { ttl: lease.ttl, maxTtl: lease.maxTtl, renewable: lease.renewable, caveat: lease.caveat },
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

export function reportPlatform({ name, vault, declaredAt }: Platform, withSources: boolean): ReportedPlatform {
  return {
    name,
    vault: {
      address: deployAddressOf(vault),
      server: vault.server,
      namespace: vault.namespace,
      loginAddress: vault.address,
      ca: vault.ca && fingerprint(vault.ca),
    },
    source: withSources ? declaredAt() : undefined,
  };
}

export function reportRowsOf(who: Grantee, withSources: boolean): ReportRows {
  const { name } = who.platform;
  const { inherits = [], ...details } = who.describe();
  return {
    platform: reportPlatform(who.platform, withSources),
    grantee: { id: who.id, kind: who.kind, platform: name, ...details, inherits: unlessEmpty(distinct(inherits)) },
    grants: reportGrants(who, withSources),
  };
}
