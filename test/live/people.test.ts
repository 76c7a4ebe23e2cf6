import { tokenExchange, TokenRefusedError } from 'grantline-runtime';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type App, TerraformStack } from 'cdktf';
import {
  Cluster,
  Directory,
  Group,
  KvStore,
  Namespace,
  Person,
  Platform,
  Postgres,
  Project,
  SecretInput,
  Workload,
} from 'grantline';
import { distinctLabel } from '../../lib/core/model/names';
import { type LiveCluster, startCluster } from './servers/cluster';
import { type Accounts, type LiveOidc, startOidc } from './servers/oidc';
import { type LivePostgres, startPostgres } from './servers/postgres';
import { type LiveLdap, startLdap } from './servers/slapd';
import { PRODUCT, startVault, type VaultClient } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { request } from './support/http';
import { useServers } from './support/servers';
import { expectAsReported } from './support/verify';

const servers = useServers();
const [OIDC, OPEN, LDAP] = ['prod/staff/oidc', 'prod/staff/oidc-open', 'prod/staff/ldap'];
const ZOE = 'Zoë.B@example.com';
/** The groups of each name. `PEOPLE` are declared, and `late` is by a later deploy. */
const GROUPS = {
  alice: ['Ops Team'],
  bob: [],
  [ZOE]: [],
  late: [],
  carol: ['readers'],
  weiß: ['Ops Team'],
  weiẞ: ['readers'],
};
const ACCOUNTS: Accounts = Object.fromEntries(
  Object.entries({ ...GROUPS, ALICE: ['readers'], 'O, bob': [] }).map(([name, groups], index) => [
    `id-${index}`,
    { preferred_username: name, groups },
  ]),
);
const subOf = (name: string) => Object.keys(ACCOUNTS).find((sub) => ACCOUNTS[sub]!.preferred_username === name)!;

let vault: VaultClient, oidc: LiveOidc, ldap: LiveLdap, postgres: LivePostgres, deployment: Deployment;
let callback: URL;

function base(app: App, name: string) {
  const platform = new Platform(new TerraformStack(app, name), name, {
    vault: { address: vault.address, server: PRODUCT, plugins: ['ldap'], ca: servers.authority.pem },
  });
  const ca = servers.authority.pem;
  const staff = new Directory(platform, 'staff', {
    oidc: {
      ...{ issuer: oidc.issuer, ca, clientId: 'vault', clientSecret: SecretInput.variable('client_secret') },
      ...{ userClaim: 'preferred_username', groupsClaim: 'groups', scopes: ['profile', 'groups'] },
      redirectUris: ['http://localhost:8250/oidc/callback', callback.href],
    },
    ldap: {
      ...{ url: ldap.url, ca, userDn: 'ou=people,dc=example,dc=com', groupDn: 'ou=groups,dc=example,dc=com' },
      bind: { dn: 'cn=vault,dc=example,dc=com', password: SecretInput.variable('bind_password') },
    },
  });
  const secrets = new KvStore(platform, 'secrets');
  const orders = new Postgres(platform, 'orders', {
    ...{ host: '127.0.0.1', port: postgres.port, database: 'orders' },
    admin: { username: 'vault', password: SecretInput.variable('orders_password'), rotate: false },
  });
  return { platform, staff, secrets, orders };
}

function declare(app: App, names: readonly string[], withGroups = true): void {
  const { platform, staff, secrets, orders } = base(app, 'prod');
  staff.eachPerson((person) => secrets.folder(`homes/${person.home}`).grantReadWrite(person));
  const [alice, bob, weiss] = names.map((name) => new Person(staff, name));
  const team = new TerraformStack(app, 'team');
  platform.vaultProvider(team);
  if (!withGroups) return;
  const ops = new Group(staff, 'Ops Team', { members: [alice!, weiss!] });
  secrets.folder('ops').grantRead(ops);
  orders.grantRead(ops);
  secrets.folder('churn').grantRead(new Project(staff, 'churn').member(bob!));
  secrets.folder('library').grantRead(new Group(team, 'readers', { directory: staff }));
  secrets.folder('drafts').grantRead(new Group(staff, 'writers'));
}

const FOLDERS = [
  'homes/alice',
  'homes/bob',
  'homes/Zo=C3=AB.B@example.com',
  'homes/wei=C3=9F',
  'homes/late',
  'ops',
  'churn',
  'library',
  'drafts',
];
const PEOPLE = ['alice', 'bob', 'weiß', ZOE, 'O, bob'];

/** The folders whose secret the client can read. */
async function reads(client: VaultClient): Promise<string[]> {
  const replies = await Promise.all(FOLDERS.map((folder) => client.call('GET', `prod/secrets/data/${folder}/note`)));
  expect(replies.filter(({ status }) => status !== 200 && status !== 403)).toEqual([]);
  return FOLDERS.filter((_folder, index) => replies[index]!.status === 200);
}

const byOidc = (name: string, role = `person_${distinctLabel(name)}`) =>
  oidc.login(vault, role.startsWith('group_') ? OPEN : OIDC, role, subOf(name));
const byLdap = (name: string) => ldap.login(vault, LDAP, name);

beforeAll(async () => {
  callback = new URL(`http://localhost:${await servers.freePort()}/oidc/callback`);
  [vault, oidc, ldap, postgres] = await Promise.all([
    startVault(servers, { plugins: ['ldap'] }),
    startOidc(servers, ACCOUNTS, [callback.href]),
    startLdap(servers, GROUPS),
    startPostgres(servers),
  ]);
  await postgres.createDatabase({ username: 'vault', password: 'orders', database: 'orders' });
  const variables = { client_secret: oidc.clientSecret, bind_password: ldap.bindPassword, orders_password: 'orders' };
  deployment = new Deployment(servers, { vault, variables });
  await deployment.apply((app) => declare(app, PEOPLE));
  for (const folder of FOLDERS) await vault.api('POST', `prod/secrets/data/${folder}/note`, { data: { folder } });
});

describe.each([
  ['OIDC', byOidc, (name: string) => byOidc(name, 'group_readers')],
  ['LDAP', byLdap, byLdap],
])('by %s', (_method, login, loginAsReader) => {
  test('each person reads their home and what their groups and projects hold, and nothing else', async () => {
    expect(await reads(await login('alice'))).toEqual(['homes/alice', 'ops']);
    expect(await reads(await login('bob'))).toEqual(['homes/bob', 'churn']);
    expect(await reads(await login(ZOE))).toEqual(['homes/Zo=C3=AB.B@example.com']);
  });

  test('an undeclared member of an open group, declared in another stack, gets what it holds', async () => {
    expect(await reads(await loginAsReader('carol'))).toEqual(['library']);
  });

  test("a group's member gets a database user that connects, until they log out", async () => {
    const path = `prod/orders/creds/staff_group_${distinctLabel('Ops Team')}_read`;
    expect((await (await login('bob')).call('GET', path)).status).toBe(403);
    const alice = await login('alice');
    const user = { ...(await alice.api('GET', path)).data, database: 'orders' };
    expect(await postgres.query('SELECT 1 AS one', user)).toEqual([{ one: 1 }]);
    await alice.api('POST', 'auth/token/revoke-self');
    await eventually(() => expect(postgres.query('SELECT 1', user)).rejects.toThrow());
  });

  test('someone whose name Vault folds into a declared one gets nothing of theirs, whoever logs in last', async () => {
    const before = await login('weiß');
    const twin = await loginAsReader('weiẞ');
    expect(await reads(before)).toEqual(['homes/wei=C3=9F', 'ops']);
    await login('weiß');
    expect(await reads(twin)).toEqual(['library']);
  });
});

test("a person's OIDC role admits nobody else: not by case, not by a part of the name", async () => {
  for (const name of ['ALICE', 'bob']) await expect(byOidc(name, 'person_alice')).rejects.toThrow(/does not match/);
  await expect(byOidc('bob', `person_${distinctLabel('O, bob')}`)).rejects.toThrow(/does not match/);
  await expect(byOidc('bob', 'group_readers')).rejects.toThrow(/does not match/);
  expect(await reads(await byOidc('O, bob'))).toEqual([]);
});

test('undeclared people whose ids Vault takes for each other, or for a declared name, get only their own group', async () => {
  const twins = { dana: ['readers'], DANA: ['writers'], Alice: ['readers'] };
  const accounts = Object.entries(twins).map(([sub, groups]) => [sub, { preferred_username: `x-${sub}`, groups }]);
  oidc.setAccounts({ ...ACCOUNTS, ...Object.fromEntries(accounts) });
  const alice = await byOidc('alice');
  const clients = [];
  for (const [sub, [group]] of Object.entries(twins))
    clients.push(await oidc.login(vault, OPEN, `group_${group}`, sub));
  expect(await reads(alice)).toEqual(['homes/alice', 'ops']);
  await byOidc('alice');
  expect(await Promise.all(clients.map(reads))).toEqual([['library'], ['drafts'], ['library']]);
  await expect(oidc.login(vault, OPEN, 'group_writers', 'dana')).rejects.toThrow(/does not match/);
  oidc.setAccounts(ACCOUNTS);
});

test('LDAP refuses a wrong password, and a name in another case gets the groups alone', async () => {
  await expect(ldap.login(vault, LDAP, 'bob', 'alice')).rejects.toThrow(/400|403/);
  expect(await reads(await ldap.login(vault, LDAP, 'alice', 'Alice'))).toEqual(['ops']);
});

test('the directory decides who is in a group, whatever `members` says', async () => {
  oidc.setAccounts({ ...ACCOUNTS, [subOf('alice')]: { preferred_username: 'alice', groups: [] } });
  expect(await reads(await byOidc('alice'))).toEqual(['homes/alice']);
  oidc.setAccounts(ACCOUNTS);
});

test("the commands on a person's sheet log in", async () => {
  const sheet = join(deployment.folder, 'cdktf.out/grantline/people/prod/staff/person/alice.txt');
  const [exports, viaOidc, viaLdap] = readFileSync(sheet, 'utf8').split('\n');
  const env = { VAULT_CACERT: vault.caFile, PASSWORD: ldap.passwordOf('alice') };
  const read = 'vault kv get -mount=prod/secrets -field=folder homes/alice/note';
  const script = (login: string) => ['-ec', `${exports}; rm -f ~/.vault-token; ${login} >&2; ${read}`];
  expect(await servers.run('sh', script(`${viaLdap} password="$PASSWORD"`), { env })).toBe('homes/alice');

  const cli = servers.spawn('sh', script(`${viaOidc} skip_browser=true port=${callback.port}`), { env });
  const [url] = (await servers.waitFor(
    cli,
    () => /https:\S+\/auth\?\S+(?=\s)/.exec(cli.output()) ?? false,
  )) as string[];
  await request((await oidc.signIn(url!, subOf('alice'))).href, { family: 4 });
  await eventually(() => expect(cli.output()).toMatch(/homes\/alice$/));
});

test('a login that came before the person was declared does not break the deploy; a removed person is out', async () => {
  oidc.setAccounts({ ...ACCOUNTS, [subOf('late')]: { preferred_username: 'late', groups: ['readers'] } });
  expect(await reads(await byOidc('late', 'group_readers'))).toEqual(['library']);
  expect(await reads(await byLdap('late'))).toEqual([]);
  const zoe = await byOidc(ZOE);

  await deployment.apply((app) => declare(app, ['alice', 'bob', 'weiß', 'late']));
  expect(await reads(await byOidc('late'))).toEqual(['homes/late', 'library']);
  expect(await reads(await byLdap('late'))).toEqual(['homes/late']);
  expect(await reads(zoe)).toEqual([]);
  expect(await reads(await byLdap(ZOE))).toEqual([]);
  await deployment.expectEmptyPlan();
  await expectAsReported(servers, deployment, 'vault_ldap_auth_backend_group');
  expect(deployment.state()).toContain('vault_ldap_auth_backend');
  expect(deployment.state()).not.toContain('marker-');
});

test('once no group is left, a token without a groups claim is accepted', async () => {
  oidc.setAccounts({ [subOf('alice')]: { preferred_username: 'alice' } });
  await expect(byOidc('alice')).rejects.toThrow(/groups/);
  await deployment.apply((app) => declare(app, ['alice'], false));
  expect(await reads(await byOidc('alice'))).toEqual(['homes/alice']);
  expect(await reads(await byLdap('carol'))).toEqual([]);
});

describe('with workloads', () => {
  let cluster: LiveCluster, lab: Deployment;
  const deploy = (withAll: boolean) =>
    lab.apply((app) => {
      const { orders, secrets, platform, staff } = base(app, 'lab');
      const login = { mode: 'client-token', host: cluster.url, ca: cluster.ca, audience: cluster.url } as const;
      const namespace = new Namespace(new Cluster(platform, 'eu-1', { apply: 'kubectl', login }), 'lab');
      const notebook = new Workload(namespace, 'notebook', { image: 'example/notebook:1' });
      const member = new Project(staff, 'churn').member(new Person(staff, 'bob'));
      secrets.folder('notebooks').grantRead(notebook);
      orders.grantRead(member);
      Object.assign(process.env, staff.grantExchange(notebook, { audience: 'portal' }).env);
      if (!withAll) return;
      member.grantActFor(notebook);
      orders.grantRead(new Group(staff, 'readers'));
    });
  const exchange = async (name: string) =>
    tokenExchange().login(await oidc.idToken('portal', subOf(name)), { group: 'readers' });

  beforeAll(async () => {
    oidc.setAccounts(ACCOUNTS);
    cluster = await startCluster(servers);
    lab = new Deployment(servers, { ...deployment.targets, clusters: [cluster] });
    await deploy(true);
  });

  test("an application exchanges the token of an open group's undeclared member, and of no other stranger", async () => {
    expect(await (await exchange('carol')).read('lab/orders/creds/staff_group_readers_read')).toHaveProperty(
      'password',
    );
    await expect(exchange('alice')).rejects.toBeInstanceOf(TokenRefusedError);
  });

  test('a workload that stops acting for someone can no longer renew its database user', async () => {
    const notebook = await vault.login('lab/eu-1', {
      role: 'lab_notebook',
      jwt: await cluster.token('lab', 'notebook'),
    });
    const { credentialPath } = lab.report.grants.find(({ route }) => route.actsFor)!;
    const { data, lease_id } = await notebook.api('GET', credentialPath!);
    expect(await postgres.query('SELECT 1 AS one', { ...data, database: 'orders' })).toEqual([{ one: 1 }]);
    await notebook.api('PUT', 'sys/leases/renew', { lease_id });

    await deploy(false);
    await expect(notebook.api('PUT', 'sys/leases/renew', { lease_id })).rejects.toThrow(/permission denied/);
    expect((await notebook.call('GET', 'lab/secrets/data/notebooks/none')).status).toBe(404);
  });

  test('once no group is open, its members are refused', async () => {
    await expect(exchange('carol')).rejects.toBeInstanceOf(TokenRefusedError);
  });
});
