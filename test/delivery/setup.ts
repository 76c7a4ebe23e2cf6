import { KvStore, Postgres, SecretInput } from 'grantline';
import { addGrant } from '../../lib/core/grant/add-grant';
import type { Grantee, GrantOptions } from '../../lib/core/grant/grant';
import type { Credential } from '../../lib/core/model/credential';
import { admin, findingsOf, fixture } from '../support/fixture';

export const FOLDER = '/var/run/secrets/grantline';

/** The fixture, with a store, a secret and a database. */
export function withResources(props?: Parameters<typeof fixture>[0]) {
  const base = fixture(props);
  const secrets = new KvStore(base.platform, 'secrets');
  const stripe = secrets.secret('stripe', { apiKey: SecretInput.variable('key') });
  const orders = new Postgres(base.platform, 'orders', { host: 'db.example.com', database: 'orders', admin });
  /** Grants a credential as an engine of the test's own would. */
  const grantCustom = (who: Grantee, stem: string, credential: Partial<Credential>, options: GrantOptions = {}) => {
    const path = credential.path ?? `custom/creds/${stem}`;
    return addGrant(secrets, who, {
      ...{ what: { kind: 'custom', name: stem }, verb: 'read', stem, options },
      type: 'credential',
      rules: [{ path, capabilities: ['read'] }],
      credential: { path, fields: { token: { key: 'token' } }, ...credential },
    });
  };
  return { ...base, secrets, stripe, orders, grantCustom };
}

export function expectFinding(action: () => unknown, rule: string, words: string): void {
  const found = findingsOf(action).map((finding) => [finding.rule, `${finding.problem}; ${finding.fix}`]);
  expect(found).toEqual([[rule, expect.stringContaining(words)]]);
}

export const names = (items: readonly { name: string }[] | undefined) => items?.map(({ name }) => name);
