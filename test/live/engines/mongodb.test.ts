import { rootCertificates } from 'node:tls';
import { Duration } from 'cdk8s';
import type { Document } from 'mongodb';
import { MongoDb, type MongoDbProps, SecretInput } from 'grantline';
import { startMachine } from '../servers/machine';
import { REPLICA_SET, startMongoDb, withMongo } from '../servers/mongodb';
import { type LiveVault, startVault } from '../servers/vault';
import { eventually } from '../support/eventually';
import { useServers } from '../support/servers';
import { AWKWARD_PASSWORD, EngineDeployment, type Site } from './support';

const servers = useServers();
const first = { username: 'vault', password: AWKWARD_PASSWORD };
const [DENIED, FAILED] = [/not authorized/, /Authentication failed/];
const [FIND, INSERT] = [{ find: 'items' }, { insert: 'items', documents: [{ name: 'tea' }] }];
const VALIDATE = { collMod: 'items', validationLevel: 'moderate' };
const PING = { ping: 1 };
const PLUGINS = { plugins: ['mongodb'] } as const;
let vault: LiveVault;
let db: Awaited<ReturnType<typeof startMongoDb>>;
let deployment: EngineDeployment;

function database({ platform }: Site, props: Partial<MongoDbProps> = {}): MongoDb {
  return new MongoDb(platform, 'orders', {
    ...{ host: '127.0.0.1', port: db.port, database: 'orders', replicaSet: REPLICA_SET },
    tls: { ca: servers.authority.pem },
    admin: { username: first.username, password: SecretInput.variable('password'), rotate: true },
    allowDestroy: true,
    ...props,
  });
}

function program(site: Site, writer: 'grantReadWrite' | 'grantRead' = 'grantReadWrite'): void {
  const orders = database(site);
  orders.grantRead(site.machine('reader'), { format: 'url' });
  orders[writer](site.machine('writer'));
  orders.grantOwner(site.machine('owner'));
  orders
    .staticUser('legacy', { username: 'legacy', rotationPeriod: Duration.seconds(10) })
    .grantUse(site.machine('legacy'));
  const creation = [JSON.stringify({ roles: [{ role: 'read', db: 'archive' }] })];
  orders.customRole('archivist', { creation }).grantUse(site.machine('archivist'));
}

async function session(machine: string) {
  const user = await deployment.issue(machine);
  return { ...user, run: (command: Document, on = 'orders') => db.command(command, user, on) };
}

const createAdmin = (createUser: string, pwd: string) =>
  db.command({ createUser, pwd, roles: ['userAdminAnyDatabase'] });

beforeAll(async () => {
  [vault, db] = await Promise.all([startVault(servers, PLUGINS), startMongoDb(servers)]);
  await createAdmin(first.username, first.password);
  await db.command({ createUser: 'legacy', pwd: 'old', roles: [] });
  for (const name of ['orders', 'archive']) await db.command(INSERT, undefined, name);
  deployment = new EngineDeployment(servers, vault, { password: first.password });
  await deployment.deploy(program, PLUGINS);
});

test('an awkward admin password works, is rotated away and is not in state', async () => {
  await expect(db.command(PING, first)).rejects.toThrow(FAILED);
  await deployment.expectSettled('marker');
});

test("a reader's URL reads its database, and nothing else", async () => {
  const machine = await startMachine(servers, deployment, 'reader');
  await withMongo(machine.read('ORDERS_FILE').trim(), servers.authority.pem, async (client) => {
    expect(await client.db().collection('items').findOne()).toMatchObject({ name: 'tea' });
    await expect(client.db().command(INSERT)).rejects.toThrow(DENIED);
    await expect(client.db('archive').command(FIND)).rejects.toThrow(DENIED);
    await expect(client.db('admin').command({ usersInfo: 1 })).rejects.toThrow(DENIED);
  });
  await machine.agent.stop();
});

test('a writer changes documents and makes collections, but cannot administer the database', async () => {
  const writer = await session('writer');
  expect(await writer.run(INSERT)).toMatchObject({ n: 1 });
  for (const command of [{ create: 'later' }, { drop: 'later' }]) await writer.run(command);
  for (const command of [VALIDATE, { dropDatabase: 1 }]) await expect(writer.run(command)).rejects.toThrow(DENIED);
  await expect(writer.run(INSERT, 'archive')).rejects.toThrow(DENIED);
});

test('an owner administers its database, but can neither create users nor pass its rights on', async () => {
  const owner = await session('owner');
  for (const command of [INSERT, VALIDATE]) await owner.run(command);
  await expect(owner.run({ createUser: 'mine', pwd: 'mine', roles: [] })).rejects.toThrow(DENIED);
  const passOn = { grantRolesToUser: 'legacy', roles: [{ role: 'read', db: 'orders' }] };
  await expect(owner.run(passOn, 'admin')).rejects.toThrow(DENIED);
  await expect(owner.run(FIND, 'archive')).rejects.toThrow(DENIED);
});

test('a custom role gives what its document says', async () => {
  const archivist = await session('archivist');
  expect((await archivist.run(FIND, 'archive')).cursor.firstBatch).toHaveLength(1);
  await expect(archivist.run(FIND)).rejects.toThrow(DENIED);
});

test.each(['writer', 'archivist'])('the user of %s is gone after revocation', async (machine) => {
  const user = await session(machine);
  await user.run(PING);
  await user.revoke();
  expect(await db.users()).not.toContain(user.username);
  await expect(user.run(PING)).rejects.toThrow(FAILED);
});

test("a static user's password is replaced at the deploy, and again on schedule", async () => {
  await expect(db.command(PING, { username: 'legacy', password: 'old' })).rejects.toThrow(FAILED);
  const before = await deployment.workingUser('legacy', (user) => db.command(PING, user));
  await deployment.workingUser('legacy', (user) => db.command(PING, user), before);
  await expect(db.command(PING, before)).rejects.toThrow(FAILED);
});

test("another platform gets a static role's password through an existing mount", async () => {
  const guest = await deployment.borrow('legacy', MongoDb, db.port);
  await eventually(async () => db.command(PING, await guest.issue('guest')));
});

test('a lowered grant ends renewal, in a deploy that no longer has the first password', async () => {
  const before = await session('writer');
  await before.renew();
  deployment.targets.variables = {};
  await deployment.deploy((site) => program(site, 'grantRead'), PLUGINS);
  await expect(before.renew()).rejects.toThrow(/permission denied/);
  await expect((await session('writer')).run(INSERT)).rejects.toThrow(DENIED);
  await before.revoke();
  expect(await db.users()).not.toContain(before.username);
});

test("a server whose certificate is from another CA is refused, unless the mode is 'require'", async () => {
  await createAdmin('lax', 'lax');
  const admin = { username: 'lax', password: SecretInput.variable('password'), rotate: false };
  const strict = new EngineDeployment(servers, vault, { password: 'lax' }, 'strict');
  const deploy = strict.deploy((site) => database(site, { admin, tls: { ca: rootCertificates[0] } }), PLUGINS);
  // Vault 2 gives up before its driver names the cause, so the server's log must show that nobody logged in.
  const loggedIn = () => /Successfully authenticated.*"user":"lax"/.test(db.output());
  await expect(deploy).rejects.toThrow(/unknown\s+authority|timeout exceeded during Initialize/);
  expect(loggedIn()).toBe(false);

  const lax = new EngineDeployment(servers, vault, { password: 'lax' }, 'lax');
  await lax.deploy((site) => database(site, { admin, tls: { mode: 'require' } }).grantRead(site.machine('a')), PLUGINS);
  const user = await lax.issue('a');
  await db.command(FIND, user, 'orders');
  expect(loggedIn()).toBe(true);
  await user.revoke();
});

test('a destroy with users out succeeds, and leaves none of them', async () => {
  await session('owner');
  await deployment.destroy();
  expect((await db.users()).sort()).toEqual(['lax', 'legacy', 'root', 'vault']);
});
