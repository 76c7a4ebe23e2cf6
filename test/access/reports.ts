import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { AccessReport } from 'grantline';

/** A report as the first release wrote it. It is never written again: later releases must read it as it is. */
export const SAMPLE = join(__dirname, 'format-1.json');

/** A copy that a test may change. */
export function readSample(): any {
  return JSON.parse(readFileSync(SAMPLE, 'utf8'));
}

/** Namespaces of 25 workloads, each with a secret, the database, a prefix and a call. */
export function fleetReport(size: number): AccessReport {
  const sample: AccessReport = readSample();
  const api = sample.grantees.find(({ id }) => id.endsWith('/api'))!;
  const grants = sample.grants.filter(({ who, verb }) => who === api.id && verb !== 'sign');
  const copies = Array.from({ length: size }, (_, index) => {
    const [team, name] = [`team-${String(Math.floor(index / 25)).padStart(2, '0')}`, `service-${index}`];
    const text = JSON.stringify({ who: api, grants })
      .replace(/shop([/_])(api|stripe)/g, `${team}$1${name}`)
      .replaceAll('shop/data-store', `${team}/service-${index ^ 1}`)
      .replaceAll('daily/', `${name}/`);
    return JSON.parse(text);
  });
  return { ...sample, grantees: copies.map(({ who }) => who), grants: copies.flatMap((copy) => copy.grants) };
}
