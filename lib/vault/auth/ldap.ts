import { LdapAuthBackend } from '@cdktf/provider-vault/lib/ldap-auth-backend';
import { LdapAuthBackendGroup } from '@cdktf/provider-vault/lib/ldap-auth-backend-group';
import { LdapAuthBackendUser } from '@cdktf/provider-vault/lib/ldap-auth-backend-user';
import { terraformData, terraformText } from '../../core/cdktf/text';
import { lowerCaseScheme } from '../../core/checks/addresses';
import { certificates } from '../../core/checks/certificates';
import { throwError } from '../../core/checks/findings';
import {
  all,
  type Check,
  flag,
  known,
  matching,
  object,
  optional,
  orToken,
  pasted,
  show,
  word,
} from '../../core/checks/props';
import { addResource } from '../../core/constructs/resources';
import { type SecretInput, secretInput } from '../../core/constructs/secret-input';
import { dependOn } from '../../core/synth/ordering';
import { withoutLastSlash } from '../../core/util/paths';
import { claimMount } from '../mounts';
import { sendSecret } from '../secrets/writes';
import {
  checkUnencrypted,
  type DirectoryAuth,
  type DirectoryEntry,
  type DirectoryLogin,
  sessionArguments,
} from './directory';
import type { AuthSite } from './mount';

/** People log in with their password at an LDAP server or Active Directory. */
export interface LdapLogin {
  /** `ldaps://host` or `ldap://host`, with a port where it is not the usual one. */
  readonly url: string;
  /**
   * Whether an `ldap://` connection is encrypted with StartTLS.
   * @default true
   */
  readonly startTls?: boolean;
  /**
   * The PEM certificate of the CA that signed the server's certificate.
   * @default the trust store of Vault's system
   */
  readonly ca?: string;
  /** The account with which Vault searches for people and groups. */
  readonly bind: { readonly dn: string; readonly password: SecretInput };
  /** The base DN in which to search for people. */
  readonly userDn: string;
  /**
   * The attribute that holds a Person's name: `sAMAccountName` in Active Directory.
   * @default 'uid'
   */
  readonly userAttribute?: string;
  /**
   * The base DN in which to search for groups. Required if you declare a Group.
   * @default groups are not read
   */
  readonly groupDn?: string;
  /**
   * The attribute that holds a Group's name.
   * @default 'cn'
   */
  readonly groupAttribute?: string;
  /**
   * The LDAP filter that finds a person's groups, as a Vault template.
   * @default the groups that list the person in `member`, `uniqueMember` or `memberUid`
   */
  readonly groupFilter?: string;
}

const dn = orToken(all(word, matching('a distinguished name such as ou=people,dc=example,dc=com', /^[\w.-]+ *=./)));
const attribute = matching("an attribute's name such as uid", /^[A-Za-z][A-Za-z0-9-]*$/);

const ldapUrl: Check = (value, field, place) => {
  if (String(value).includes('@'))
    throwError(place, 'literal-secret', `${field} holds credentials`, 'give the address alone');
  matching('an address such as ldaps://ldap.example.com', /^ldaps?:\/\/[^\s/?#,]+$/)(value, field, place);
};

export const ldapLogin: Check = object<LdapLogin>({
  url: all(
    known,
    pasted(ldapUrl, (url) => withoutLastSlash(lowerCaseScheme(url))),
  ),
  startTls: optional(flag),
  ca: optional(certificates),
  bind: object<LdapLogin['bind']>({ dn: word, password: secretInput }),
  userDn: dn,
  userAttribute: optional(attribute),
  groupDn: optional(dn),
  groupAttribute: optional(attribute),
  groupFilter: optional(matching('a filter that holds {{.UserDN}} or {{.Username}}', /\{\{\s*\.User(DN|name)\s*\}\}/)),
});

const GROUP_FILTER = '(|(memberUid={{.Username}})(member={{.UserDN}})(uniqueMember={{.UserDN}}))';

/**
 * Policies hang on the method's own users and groups, whose names are compared exactly. Vault's entities, and the
 * method's default, ignore case by other rules than LDAP's: the entry "weiẞ" would get what "weiß" was granted.
 */
export class LdapAuth implements DirectoryAuth {
  readonly mount: LdapAuthBackend;

  constructor(
    private readonly site: AuthSite,
    private readonly login: LdapLogin,
    seconds: number,
  ) {
    const { scope, platform, names, path } = site;
    const { url, ca, bind, startTls = true } = login;
    const plain = url.startsWith('ldap:');
    platform.requirePlugin(scope, 'ldap');
    if (plain && !startTls) checkUnencrypted(scope, url, 'use ldaps://, or leave startTls on');
    claimMount(scope, platform, 'auth', path);
    this.mount = addResource(scope, LdapAuthBackend, names, {
      provider: platform.vaultProvider(scope),
      path,
      // Defaults are written out, because Vault keeps the old value of an argument that is removed.
      ...terraformData({
        url,
        certificate: ca,
        binddn: bind.dn,
        userdn: login.userDn,
        userattr: (login.userAttribute ?? 'uid').toLowerCase(),
        groupdn: login.groupDn,
        groupattr: login.groupAttribute ?? 'cn',
        groupfilter: login.groupFilter ?? GROUP_FILTER,
      }),
      starttls: plain && startTls,
      insecureTls: false,
      denyNullBind: true,
      caseSensitiveNames: true,
      usernameAsAlias: false,
      // The provider takes these or a `tune`, not both. Vault's own ceiling covers the longest login.
      ...sessionArguments(seconds),
    });
    sendSecret(this.mount, 'bindpass_wo', bind.password.argument(scope), bind.password.version);
  }

  admitPerson(person: DirectoryEntry): DirectoryLogin {
    const { who, policy } = person;
    const config = { ...this.common(person), username: terraformText(who.name) };
    const user = addResource(who, LdapAuthBackendUser, [who.platform.name, ...who.nameParts], config);
    dependOn(user, [this.mount, policy.resource]);
    return this.loginAs(who.name);
  }

  admitGroup(entry: DirectoryEntry, open: boolean): DirectoryLogin {
    const { who, policy } = entry;
    if (!this.login.groupDn) {
      const problem = `the LDAP login at auth/${this.site.path} reads no groups, so nobody would be in this one`;
      throwError(who, 'no-groups-claim', problem, "set the directory's ldap.groupDn");
    }
    const config = { ...this.common(entry), groupname: terraformText(who.name) };
    const group = addResource(who, LdapAuthBackendGroup, [who.platform.name, ...who.nameParts], config);
    dependOn(group, [this.mount, policy.resource]);
    return this.loginAs(open ? 'YOUR_NAME' : undefined);
  }

  private common({ who, policy }: DirectoryEntry) {
    if (/\/|^\.\.?$/.test(who.name)) {
      const problem = `the name ${show(who.name)} cannot be one segment of a path, as Vault's LDAP method needs`;
      throwError(who, 'invalid-name', problem, 'rename it in the directory, or use a directory with OIDC alone');
    }
    return { provider: who.platform.vaultProvider(who), backend: this.site.path, policies: [policy.name] };
  }

  private loginAs(name: string | undefined): DirectoryLogin {
    const { path, platform } = this.site;
    // OpenBao's command line has no LDAP login. That of userpass makes the same request.
    const method = platform.vault.server === 'openbao' ? 'userpass' : 'ldap';
    const command = name ? [`-method=${method}`, `-path=${path}`, `username=${name}`] : undefined;
    return { details: { method: 'ldap', mount: path }, command };
  }
}
