import { Directory, type DirectoryProps, KvStore, type LdapLogin, type OidcLogin, SecretInput } from 'grantline';
import { fixture } from '../support/fixture';

export const oidc: OidcLogin = {
  issuer: 'https://login.example.com',
  clientId: 'vault',
  clientSecret: SecretInput.variable('oidc_client_secret'),
  groupsClaim: 'groups',
};

export const ldap: LdapLogin = {
  url: 'ldaps://ldap.example.com',
  bind: { dn: 'cn=vault,dc=example,dc=com', password: SecretInput.variable('ldap_password') },
  userDn: 'ou=people,dc=example,dc=com',
  groupDn: 'ou=groups,dc=example,dc=com',
};

/** The usual fixture, with the directory `staff` and the store `secrets`. */
export function peopleFixture(props: DirectoryProps = { oidc }, base: Parameters<typeof fixture>[0] = {}) {
  const made = fixture(base);
  return {
    ...made,
    staff: new Directory(made.platform, 'staff', props),
    secrets: new KvStore(made.platform, 'secrets'),
  };
}
