// The synth knows how long an issuer lasts, but not since when. Only Vault can say that it is about to expire.
import { X509Certificate } from 'node:crypto';
import type { ReportedGrant } from '../../core/report/format';
import { groupBy } from '../../core/util/collections';
import { DAY } from '../../core/util/seconds';
import type { Drift } from './drift';
import type { VaultClient } from './vault';

/** Trust in a new issuer takes one certificate's life to spread, and in its last such life an issuer signs nothing. */
const CERTIFICATES_TO_REPLACE = 2;
const NOTICE = { most: 30 * DAY, share: 0.1 };

async function checkIssuer(vault: VaultClient, path: string, ttl: number): Promise<Drift[]> {
  // Anyone may read this path. Vault answers 500 for an issuer that it does not have.
  const { data } = await vault.send('GET', `${path}/json`);
  if (typeof data.certificate !== 'string')
    return [{ cause: 'issuer-missing', problem: `${path} does not exist, so no certificate is renewed` }];
  const { validFrom, validTo } = new X509Certificate(data.certificate);
  const [from, to] = [Date.parse(validFrom) / 1000, Date.parse(validTo) / 1000];
  const notice = Math.min(NOTICE.most, (to - from) * NOTICE.share);
  if (Date.now() / 1000 < to - ttl * CERTIFICATES_TO_REPLACE - notice) return [];
  const last = new Date((to - ttl) * 1000).toISOString().replace('.000', '');
  return [
    { cause: 'issuer-expiring', problem: `${path} renews its certificate only until ${last}; replace that issuer` },
  ];
}

/** Whether the issuers of one grantee's certificates exist, and will go on signing. */
export async function checkIssuers(vault: VaultClient, grants: readonly ReportedGrant[]): Promise<Drift[]> {
  const certificates = grants.filter(({ route }) => route.certificateIssuer);
  const drift: Drift[] = [];
  for (const [path, alike] of groupBy(certificates, ({ route }) => String(route.certificateIssuer)))
    drift.push(...(await checkIssuer(vault, path, Math.max(...alike.map(({ lease }) => lease?.ttl ?? 0)))));
  return drift;
}
