import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { accepts, type Servers } from '../support/servers';
import { aptPackages } from '../support/tools';
import type { VaultClient } from './vault';

export function install(): void {
  aptPackages('jq', 'slapd');
}

export interface LiveLdap {
  /** `ldap://`, where a password is taken only after StartTLS. */
  readonly url: string;
  readonly tlsUrl: string;
  /** Of cn=vault,dc=example,dc=com. */
  readonly bindPassword: string;
  passwordOf(uid: string): string;
  /** Logs in to Vault with the password of `uid`, under the name as typed. */
  login(vault: VaultClient, mount: string, uid: string, typed?: string): Promise<VaultClient>;
}

const BASE = 'dc=example,dc=com';

function entry(dn: string, attributes: Record<string, string | readonly string[]>): string {
  const lines = Object.entries({ dn, ...attributes }).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}:: ${Buffer.from(value).toString('base64')}\n`),
  );
  return `${lines.join('')}\n`;
}

/** OpenLDAP, with people below ou=people and their groups below ou=groups. `people` gives each one's groups. */
export async function startLdap(servers: Servers, people: Record<string, readonly string[]>): Promise<LiveLdap> {
  install();
  const folder = servers.folder('slapd');
  const { certFile, keyFile } = servers.authority.issue('ldap');
  const [bindPassword, passwordOf] = ['marker-bind-password', (uid: string) => `password of ${uid}`];
  const config = [
    ...['core', 'cosine', 'inetorgperson'].map((schema) => `include /etc/ldap/schema/${schema}.schema`),
    'modulepath /usr/lib/ldap',
    'moduleload back_mdb',
    `TLSCertificateFile ${certFile}`,
    `TLSCertificateKeyFile ${keyFile}`,
    'security tls=1',
    'database mdb',
    `suffix ${BASE}`,
    `directory ${folder}`,
    `access to * by dn.exact=cn=vault,${BASE} read by anonymous auth`,
  ];
  const dnOf = (uid: string) => `uid=${uid},ou=people,${BASE}`;
  const uids = Object.keys(people);
  const entries = [
    entry(BASE, { objectClass: 'domain', dc: 'example' }),
    entry(`cn=vault,${BASE}`, { objectClass: 'person', cn: 'vault', sn: 'vault', userPassword: bindPassword }),
    ...['people', 'groups'].map((ou) => entry(`ou=${ou},${BASE}`, { objectClass: 'organizationalUnit', ou })),
    ...uids.map((uid) =>
      entry(dnOf(uid), { objectClass: 'inetOrgPerson', uid, cn: uid, sn: uid, userPassword: passwordOf(uid) }),
    ),
    ...[...new Set(Object.values(people).flat())].map((cn) => {
      const member = uids.filter((uid) => people[uid]!.includes(cn)).map(dnOf);
      return entry(`cn=${cn},ou=groups,${BASE}`, { objectClass: 'groupOfNames', cn, member });
    }),
  ];
  const file = join(folder, 'slapd.conf');
  writeFileSync(file, `${config.join('\n')}\n`);
  await servers.run('slapadd', ['-f', file], { input: entries.join('') });

  const [port, tlsPort] = [await servers.freePort(), await servers.freePort()];
  const [url, tlsUrl] = [`ldap://127.0.0.1:${port}`, `ldaps://127.0.0.1:${tlsPort}`];
  const server = servers.spawn('slapd', ['-f', file, '-h', `${url} ${tlsUrl}`, '-d', 'none']);
  await servers.waitFor(server, () => accepts(tlsPort));
  return {
    ...{ url, tlsUrl, bindPassword, passwordOf },
    async login(vault, mount, uid, typed = uid) {
      const path = `auth/${mount}/login/${encodeURIComponent(typed)}`;
      const { auth } = await vault.as({ token: '' }).api('POST', path, { password: passwordOf(uid) });
      return vault.as({ token: auth.client_token });
    },
  };
}
