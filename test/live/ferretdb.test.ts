import { FerretDb, SecretInput } from 'grantline';
import { declareApp } from '../support/apps';
import { AWKWARD_PASSWORD, EngineDeployment } from './engines/support';
import { IDLE } from './node/images';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { FERRETDB_2, relayWithoutRoles, startFerretDb } from './servers/ferretdb';
import { type LiveMongo, withMongo } from './servers/mongodb';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { localAddresses } from './support/program';
import { useServers } from './support/servers';

const FAILED = /Authentication failed/;
const onAdmin = (...roles: string[]) => roles.map((role) => ({ role, db: 'admin' }));
const OWNER = onAdmin('clusterAdmin', 'readWriteAnyDatabase');

/** Servers of its own for the enclosing block. Version 1 gets Vault's users through the relay. */
function useFerretDb(version: 1 | 2) {
  const own = useServers();
  const site = {} as {
    vault: LiveVault;
    cluster: NodeCluster;
    ferret: LiveMongo;
    relay?: Awaited<ReturnType<typeof relayWithoutRoles>>;
  };
  beforeAll(async () => {
    [site.cluster, site.ferret] = await Promise.all([borrowNode(own), startFerretDb(own, version)]);
    site.vault = await startVault(own, { inCluster: site.cluster, plugins: ['mongodb'] });
    if (version === 1) site.relay = await relayWithoutRoles(own, site.ferret);
  });
  return {
    own,
    site,
    createUser: (createUser: string, pwd: string, roles = version === 1 ? [] : OWNER) =>
      site.ferret.command({ createUser, pwd, roles }),
    listAs: (username: string, password: string) => site.ferret.command({ listCollections: 1 }, { username, password }),
  };
}

function testTheApp({ own, site, createUser, listAs }: ReturnType<typeof useFerretDb>): void {
  let pods: Pods;
  let deployment: Deployment;
  const urlOf = async (workload: string): Promise<string> =>
    (await (await pods.ready('shop', workload)).exec(['sh', '-c', 'cat $CATALOG_FILE'])).trim();
  const items = (url: string) =>
    withMongo(url, own.authority.pem, (client) => client.db().collection('items').find().toArray());

  beforeAll(async () => {
    const { vault, cluster, ferret, relay = ferret } = site;
    await createUser('vault', AWKWARD_PASSWORD);
    const idle = IDLE;
    ({ pods } = cluster);
    cluster.provideImages({ 'example/editor': idle, 'example/importer': idle });
    deployment = new Deployment(own, { vault, clusters: [cluster], variables: { catalog_password: AWKWARD_PASSWORD } });
    const local = `'127.0.0.1', port: ${relay.port}, tls: { ca: ${JSON.stringify(own.authority.pem)} }`;
    await deployment.apply((app) =>
      declareApp('ferretdb', app, { ...localAddresses({ vault, cluster }), "'ferretdb.example.com'": local }),
    );
  });

  test('an awkward admin password works, is rotated away and is not in state', async () => {
    await expect(listAs('vault', AWKWARD_PASSWORD)).rejects.toThrow(FAILED);
    await deployment.expectEmptyPlan();
    expect(deployment.state()).not.toContain('marker');
  });

  test("each pod's URL connects as a user of its own, and without one nothing is read", async () => {
    const [editor, importer] = [await urlOf('editor'), await urlOf('importer')];
    await withMongo(importer, own.authority.pem, (client) =>
      client.db().collection('items').insertOne({ name: 'tea' }),
    );
    expect(await items(editor)).toMatchObject([{ name: 'tea' }]);
    expect(new URL(editor).username).not.toBe(new URL(importer).username);
    await expect(items(editor.replace(/\/\/.*@/, '//'))).rejects.toThrow(/requires authentication/);
    if (site.relay) expect(site.relay.roles.get(new URL(editor).username)).toEqual(OWNER);
  });

  test('a user is gone after revocation', async () => {
    const url = await urlOf('importer');
    await site.vault.api('PUT', 'sys/leases/revoke-prefix/prod/catalog/creds/eu-1_shop_importer_owner', { sync: true });
    expect(await site.ferret.users()).not.toContain(new URL(url).username);
    await expect(items(url)).rejects.toThrow(FAILED);
  });
}

function testLaterDeploys({ own, site, createUser, listAs }: ReturnType<typeof useFerretDb>): void {
  test('a static user works, in a deploy that no longer has the first password', async () => {
    for (const name of ['direct', 'legacy']) await createUser(name, 'first');
    const deployment = new EngineDeployment(own, site.vault, { password: 'first' }, 'other');
    for (const machines of [['first'], ['first', 'later']]) {
      await deployment.deploy(
        ({ platform, machine }) => {
          const legacy = new FerretDb(platform, 'direct', {
            ...{ host: '127.0.0.1', port: site.ferret.port, database: 'orders', tls: { ca: own.authority.pem } },
            admin: { username: 'direct', password: SecretInput.variable('password'), rotate: true },
          }).staticUser('legacy', { username: 'legacy' });
          for (const name of machines) legacy.grantUse(machine(name));
        },
        { plugins: ['mongodb'] },
      );
      deployment.targets.variables = {};
    }
    expect(await listAs('legacy', (await deployment.issue('later')).password)).toMatchObject({ ok: 1 });
    await expect(listAs('legacy', 'first')).rejects.toThrow(FAILED);
  });
}

describe('FerretDB 1.24', () => {
  const ferretDb = useFerretDb(1);

  test('refuses every role, which is why expiring users go through a relay', async () => {
    for (const roles of [onAdmin('readAnyDatabase'), OWNER, onAdmin('read')]) {
      await expect(ferretDb.createUser('probe', 'probe', roles)).rejects.toThrow(/"roles".*not implemented/);
    }
  });

  describe('apps/ferretdb.ts', () => testTheApp(ferretDb));
  testLaterDeploys(ferretDb);
});

describe('FerretDB 2', () => {
  if (!FERRETDB_2) return test.skip('the same, without a relay [needs GRANTLINE_FERRETDB]', () => undefined);
  const ferretDb = useFerretDb(2);

  test('lets a user with readAnyDatabase write and create users, which is why grantRead is an error', async () => {
    const reader = { username: 'reader', password: 'reader' };
    await ferretDb.createUser(reader.username, reader.password, onAdmin('readAnyDatabase'));
    const { command, users } = ferretDb.site.ferret;
    expect(await command({ insert: 'notes', documents: [{}] }, reader)).toMatchObject({ n: 1 });
    await command({ createUser: 'mine', pwd: 'mine', roles: OWNER }, reader);
    expect(await users()).toContain('mine');
  });

  describe('apps/ferretdb.ts', () => testTheApp(ferretDb));
  testLaterDeploys(ferretDb);
});
