import { Directory, SecretInput } from 'grantline';
import { AwsAccount, type AwsAccountProps } from 'grantline/aws';
import { fixture, findingsOf } from '../support/fixture';
import { allows, principalOf, type Request } from './policy/evaluate';

export const ACCOUNT = '123456789012';
export const VAULT_ROLE = `arn:aws:iam::${ACCOUNT}:role/vault`;
export const asUser = { vaultIdentity: { mode: 'user' } } as const;

/** The usual fixture with the account `aws`, where Vault is a role, and the workload `api`. */
export function awsFixture(props: Partial<AwsAccountProps> = {}, base: Parameters<typeof fixture>[0] = {}) {
  const start = fixture({ ...base, cluster: { issuer: 'https://oidc.example.com/eu-1', ...base.cluster } });
  const account = (name: string, own: Partial<AwsAccountProps> = {}) =>
    new AwsAccount(start.platform, name, {
      accountId: ACCOUNT,
      region: 'eu-west-1',
      vaultIdentity: { mode: 'role', arn: VAULT_ROLE },
      ...own,
    });
  let output: ReturnType<typeof start.synth> | undefined;
  const synth = () => (output ??= start.synth());
  return {
    ...start,
    synth,
    account,
    aws: account('aws', props),
    directory() {
      const bind = { dn: 'cn=vault,dc=example,dc=com', password: SecretInput.variable('ldap_password') };
      return new Directory(start.platform, 'staff', {
        ldap: { url: 'ldaps://ldap.example.com', bind, userDn: 'dc=example,dc=com' },
      });
    },
    api: start.workload('api'),
    /** Synthesizes, and judges requests by the credentials that Vault issues to a workload. */
    judge(name = 'api') {
      const policies = principalOf(
        synth(),
        synth().access.grants.find(({ who }) => who.endsWith(`/${name}`))!.credentialPath!,
      );
      return (action: string, resource: string, context?: Request['context']) =>
        allows(policies, { action, resource, context });
    },
  };
}

/** What `action` throws, as `rule: problem; fix` lines. */
export function refusal(action: () => unknown): string {
  return findingsOf(action)
    .map(({ rule, problem, fix }) => `${rule}: ${problem}; ${fix}`)
    .join('\n');
}
