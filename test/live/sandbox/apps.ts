import { appSource } from '../../support/apps';

/** The apps that need no server beyond Vault, one cluster, Postgres and AWS. */
export const APPS = ['main', 'without-aws', 'service-calls', 'jwt-services', 'wrapped-token'];

/** The servers that an app needs besides Vault and a node. */
export function needsOf(name: string): { postgres: boolean; aws: boolean } {
  const source = appSource(name);
  return { postgres: source.includes('new Postgres('), aws: source.includes('new AwsAccount(') };
}
