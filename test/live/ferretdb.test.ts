import { FerretDb, MongoDb, SecretInput } from 'grantline';
import { declareApp } from '../support/apps';
import { AWKWARD_PASSWORD, EngineDeployment } from './engines/support';
import { startCluster } from './servers/cluster';
import { type LiveFerretDb, relayWithoutRoles, startFerretDb, withMongo } from './servers/ferretdb';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { runPods } from './support/pods/runner';
import { localAddresses } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
const FAILED = /Authentication failed/;
let vault: LiveVault;
let ferret: LiveFerretDb;
let relay: Awaited<ReturnType<typeof relayWithoutRoles>>;
let cluster: Awaited<ReturnType<typeof startCluster>>;

const createUser = (createUser: string, pwd: string, roles: object[] = []) =>
  ferret.command({ createUser, pwd, roles });
const listAs = (username: string, password: string) => ferret.command({ listCollections: 1 }, { username, password });

beforeAll(async () => {
  [cluster, ferret] = await Promise.all([startCluster(servers), startFerretDb(servers)]);
  vault = await startVault(servers, { inCluster: cluster, plugins: ['mongodb'] });
  relay = await relayWithoutRoles(servers, ferret);
});

test.each([['readAnyDatabase'], ['clusterAdmin', 'readWriteAnyDatabase'], ['read']].map((roles) => [roles]))(
  'FerretDB 1.24 refuses the roles %j, which is why expiring users are tested through a relay',
  async (roles) => {
    const asked = roles.map((role) => ({ role, db: 'admin' }));
    await expect(createUser('probe', 'probe', asked)).rejects.toThrow(/"roles".*not implemented/);
  },
);

describe('apps/ferretdb.ts, through the relay', () => {
  let pods: ReturnType<typeof runPods>;
  let deployment: Deployment;

  const urlOf = async (workload: string): Promise<string> =>
    (await (await pods.ready('shop', workload)).exec(['sh', '-c', 'cat $CATALOG_FILE'])).trim();
  const items = (url: string) =>
    withMongo(url, servers.authority.pem, (client) => client.db().collection('items').find().toArray());

  beforeAll(async () => {
    await createUser('vault', AWKWARD_PASSWORD);
    const idle = { entrypoint: ['sleep', 'infinity'] };
    pods = runPods(servers, cluster, { 'example/editor': idle, 'example/search': idle });
    deployment = new Deployment(servers, {
      vault,
      clusters: [cluster],
      variables: { catalog_password: AWKWARD_PASSWORD },
    });
    const local = `'127.0.0.1', port: ${relay.port}, tls: { ca: ${JSON.stringify(servers.authority.pem)} }`;
    await deployment.apply((app) =>
      declareApp('ferretdb', app, { ...localAddresses({ vault, cluster }), "'ferretdb.example.com'": local }),
    );
  });

  test('an awkward admin password works, is rotated away and is not in state', async () => {
    await expect(listAs('vault', AWKWARD_PASSWORD)).rejects.toThrow(FAILED);
    if (deployment.way !== 'replay') await deployment.expectEmptyPlan();
    expect(deployment.state()).not.toContain('marker');
  });

  test("each pod's URL connects, as a user that was created with the roles of its grant", async () => {
    const [editor, search] = [await urlOf('editor'), await urlOf('search')];
    await withMongo(editor, servers.authority.pem, (client) =>
      client.db().collection('items').insertOne({ name: 'tea' }),
    );
    expect(await items(search)).toMatchObject([{ name: 'tea' }]);
    expect([editor, search].map((url) => relay.roles.get(new URL(url).username))).toEqual(
      [['clusterAdmin', 'readWriteAnyDatabase'], ['readAnyDatabase']].map((set) =>
        set.map((role) => ({ role, db: 'admin' })),
      ),
    );
  });

  test('a user is gone after revocation', async () => {
    const url = await urlOf('search');
    await vault.api('PUT', 'sys/leases/revoke-prefix/prod/catalog/creds/eu-1_shop_search_read', { sync: true });
    expect(await ferret.users()).not.toContain(new URL(url).username);
    await expect(items(url)).rejects.toThrow(FAILED);
  });
});

test('without the relay a static user works; through it MongoDb sends its roles, after the first password is gone', async () => {
  for (const name of ['direct', 'relayed', 'legacy']) await createUser(name, 'first');
  const deployment = new EngineDeployment(servers, vault, { password: 'first' }, 'other');
  const server = (username: string, port: number) => ({
    ...{ host: '127.0.0.1', port, database: 'orders', tls: { ca: servers.authority.pem } },
    admin: { username, password: SecretInput.variable('password'), rotate: true },
  });
  for (const verb of ['grantRead', 'grantReadWrite'] as const) {
    await deployment.deploy(
      ({ platform, machine }) => {
        new FerretDb(platform, 'direct', server('direct', ferret.port))
          .staticUser('legacy', { username: 'legacy' })
          .grantUse(machine('legacy'));
        new MongoDb(platform, 'relayed', server('relayed', relay.port))[verb](machine('app'));
      },
      { plugins: ['mongodb'] },
    );
    deployment.targets.variables = {};
  }
  const [legacy, app] = [await deployment.issue('legacy'), await deployment.issue('app')];
  expect(await listAs('legacy', legacy.password)).toMatchObject({ ok: 1 });
  await expect(listAs('legacy', 'first')).rejects.toThrow(FAILED);
  expect(relay.roles.get(app.username)).toEqual([{ role: 'readWrite', db: 'orders' }]);
});
