import { rootCertificates } from 'node:tls';
import { KvStore, type Platform, type Workload } from 'grantline';
import { findingsOf } from '../support/fixture';

export const CA = rootCertificates[0]!;

/** Gives workloads a reason to log in to Vault. */
export function grantSecret(platform: Platform, ...workloads: Workload[]): void {
  const secret = new KvStore(platform, 'kv').existingSecret('key', { keys: ['value'] });
  for (const each of workloads) secret.grantRead(each, { name: 'key' });
}

/** What `action` is refused with, as `<rule>: <problem>; <fix>`, a line for each finding. */
export function refusal(action: () => unknown): string {
  return findingsOf(action)
    .map(({ rule, problem, fix }) => `${rule}: ${problem}; ${fix}`)
    .join('\n');
}
