import type { Lifetime } from '../core/model/lifetime';
import { formatSeconds } from '../core/util/seconds';
import { type Access, ADMINISTER } from './reach';
import { actionsOf } from './verbs';

export function count(amount: number, noun: string): string {
  return `${amount.toLocaleString('en')} ${noun}${amount === 1 ? '' : 's'}`;
}

export function describeLifetime({ ttl, maxTtl }: Lifetime): string {
  return ttl === maxTtl ? formatSeconds(ttl) : `${formatSeconds(ttl)}, at most ${formatSeconds(maxTtl)}`;
}

/** `databaseRole` gives `database role`. */
export function routeLabel(key: string): string {
  return key
    .replace(/(?<=[a-z])[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)
    .replace(/^(iam|aws|gcp)\b/, (word) => word.toUpperCase());
}

/** The steps from the grantee to the target, as label and value. */
export function routeOf({ who, holder, grant }: Access): [string, string][] {
  const steps: [string, string][] = [];
  const login = (who.vault ?? holder.vault)?.login;
  const policy = (holder.vault ?? who.vault)?.policy;
  if (grant.rules.length > 0) {
    if (login) steps.push(['login', `auth/${login.mount}${login.role ? ` as ${login.role}` : ''}`]);
    if (policy) steps.push(['policy', policy]);
  }
  return [...steps, ...Object.entries(grant.route).map(([key, value]): [string, string] => [routeLabel(key), value])];
}

/** How long the thing lasts that the grantee presents, if the report knows of one. */
export function describeCredentialLife({ who, holder, grant, sameAs = grant }: Access): string | undefined {
  const token = (who.vault ?? holder.vault)?.token;
  if (sameAs.lease) return describeLifetime(sameAs.lease);
  if (grant.tokenTtl) return `token ${formatSeconds(grant.tokenTtl)}`;
  return token && grant.rules.length > 0 ? `token ${describeLifetime(token)}` : undefined;
}

/** How long what was stolen stays usable once the intruder is out. */
export interface Exposure {
  /** If the grantee's Vault tokens are revoked. */
  readonly revoked: string;
  /** If they are left to expire. */
  readonly otherwise: string;
}

export function exposureOf({ who, holder, verb, grant, sameAs = grant }: Access): Exposure {
  const upTo = (seconds: number): string => `up to ${formatSeconds(seconds)}`;
  const either = (text: string): Exposure => ({ revoked: text, otherwise: text });
  const { lease } = sameAs;
  const token = grant.rules.length > 0 ? (who.vault ?? holder.vault)?.token.maxTtl : undefined;
  if (verb === ADMINISTER) return either('until Vault is audited');
  if (lease) {
    // A stolen token takes new credentials to its last second. Renewable ones then die with it.
    const atOnce = lease.caveat ? `ends at once, but ${lease.caveat}` : 'ends at once';
    if (lease.renewable && token) return { revoked: atOnce, otherwise: upTo(token) };
    return { revoked: upTo(lease.maxTtl), otherwise: upTo(lease.maxTtl + (token ?? grant.tokenTtl ?? 0)) };
  }
  if (grant.route.verifiedBy === 'certificate') return either('as long as its certificate');
  if (verb === 'call') return either(grant.tokenTtl ? upTo(grant.tokenTtl) : 'ends at once');
  if (verb === 'exchange') return either('as for each person who used it');
  if (grant.tokenTtl) return either(`${upTo(grant.tokenTtl)}, plus the session that its token buys`);
  if (sameAs.credentialPath || actionsOf(verb).includes('read')) return either('until the value is changed');
  return token ? { revoked: 'ends at once', otherwise: upTo(token) } : either('not known');
}
