import { rootCertificates } from 'node:tls';
import { Duration } from 'cdk8s';
import { MySql, type MySqlProps, SecretInput } from 'grantline';
import { type LiveMySql, startMySql } from '../servers/mysql';
import { type LiveVault, startVault } from '../servers/vault';
import { eventually } from '../support/eventually';
import { useServers } from '../support/servers';
import { AWKWARD_PASSWORD, EngineDeployment, type Site } from './support';

const first = { username: 'vault', password: AWKWARD_PASSWORD, database: 'shop_eu' };
const DENIED = /denied/i;

describe.each(['MariaDB', 'MySQL'] as const)('%s', (product) => {
  const servers = useServers();
  let vault: LiveVault;
  let db: LiveMySql;
  let deployment: EngineDeployment;

  function database({ platform }: Site, props: Partial<MySqlProps> = {}): MySql {
    return new MySql(platform, 'orders', {
      ...{ host: '127.0.0.1', port: db.port, database: first.database, tls: { ca: servers.authority.pem } },
      admin: { username: first.username, password: SecretInput.variable('password'), rotate: true },
      allowDestroy: true,
      ...props,
    });
  }

  function program(site: Site, writer: 'grantReadWrite' | 'grantRead' = 'grantReadWrite'): void {
    const orders = database(site);
    orders.grantRead(site.machine('a-reader-with-a-name-longer-than-any-user'));
    orders[writer](site.machine('writer'));
    orders.grantOwner(site.machine('owner'));
    orders
      .staticUser('legacy', { username: 'legacy', rotationPeriod: Duration.seconds(10) })
      .grantUse(site.machine('legacy'));
    const statements = {
      creation: [
        "CREATE USER '{{name}}' IDENTIFIED BY '{{password}}'; GRANT SELECT (id) ON shop_eu.items TO '{{name}}'",
      ],
      revocation: ["DROP USER IF EXISTS '{{name}}'"],
    };
    orders.customRole('counter', statements).grantUse(site.machine('counter'));
    const existing = MySql.existing(site.platform, 'same', { path: orders.path, host: '127.0.0.1', port: db.port });
    existing.grantRole(site.machine('guest'), 'machine_owner_owner');
  }

  async function session(machine: string) {
    const user = await deployment.issue(machine);
    return { ...user, run: (sql: string) => db.query(sql, { ...user, database: first.database }) };
  }

  beforeAll(async () => {
    [vault, db] = await Promise.all([startVault(servers), startMySql(servers, product)]);
    await db.createDatabase(first);
    for (const name of ['shop_eu', 'shop1eu']) {
      await db.query(`CREATE DATABASE IF NOT EXISTS ${name}`);
      await db.query(`CREATE TABLE ${name}.items AS SELECT 1 AS id, 'private' AS note`);
    }
    await db.query("CREATE USER legacy IDENTIFIED BY 'old'");
    deployment = new EngineDeployment(servers, vault, { password: first.password });
    await deployment.deploy(program);
  });

  test('an awkward admin password works, is rotated away and is not in state', async () => {
    await expect(db.query('SELECT 1', first)).rejects.toThrow(DENIED);
    await deployment.expectSettled('marker');
  });

  test('a reader reads its database over TLS, and nothing else', async () => {
    const reader = await session('a-reader-with-a-name-longer-than-any-user');
    expect(reader.username).toMatch(/^v_machine_a-reader-_[a-z0-9]{12}$/);
    expect(await reader.run('SELECT id FROM items')).toContainEqual({ id: 1 });
    for (const sql of ['DELETE FROM items', 'SELECT * FROM shop1eu.items', 'SELECT * FROM mysql.user']) {
      await expect(reader.run(sql)).rejects.toThrow(DENIED);
    }
    await expect(db.query('SELECT 1', { ...reader, tls: false })).rejects.toThrow(DENIED);
  });

  test('a writer changes rows, also in a later table, but not the schema', async () => {
    const [writer, owner] = [await session('writer'), await session('owner')];
    await owner.run('CREATE TABLE later (id INT)');
    await owner.revoke();
    for (const sql of [
      'INSERT INTO later VALUES (1), (2)',
      'DELETE FROM later WHERE id = 1',
      'UPDATE later SET id = 3',
    ]) {
      await writer.run(sql);
    }
    expect(await writer.run('SELECT id FROM later')).toEqual([{ id: 3 }]);
    for (const sql of ['CREATE TABLE mine (id INT)', 'DROP TABLE later', 'ALTER TABLE later ADD x INT']) {
      await expect(writer.run(sql)).rejects.toThrow(DENIED);
    }
  });

  test('an owner can neither create users nor pass its rights on', async () => {
    const owner = await session('owner');
    for (const sql of ['CREATE USER mine', 'GRANT SELECT ON items TO legacy', 'CREATE TABLE shop1eu.mine (id INT)']) {
      await expect(owner.run(sql)).rejects.toThrow(DENIED);
    }
  });

  test("a grantee is refused another's role", async () => {
    const writer = await deployment.loginAs('writer');
    expect((await writer.call('GET', deployment.pathOf('owner'))).status).toBe(403);
  });

  test.each(['writer', 'counter', 'guest'])('the user of %s is gone after revocation', async (machine) => {
    const user = await session(machine);
    await user.run('SELECT id FROM items');
    await user.revoke();
    expect(await db.users()).not.toContain(user.username);
  });

  test('an owner that defined a view loses its login, and the view goes on working', async () => {
    const owner = await session('owner');
    await owner.run('CREATE VIEW ids AS SELECT id FROM items');
    await owner.revoke();
    await expect(owner.run('CREATE TABLE too_late (id INT)')).rejects.toThrow(/locked/i);
    expect(await (await session('writer')).run('SELECT id FROM ids')).toEqual([{ id: 1 }]);
    await db.query('DROP VIEW shop_eu.ids');
    await db.query(`DROP USER '${owner.username}'`);
  });

  test('open sessions end with their user, if the admin may end them', async () => {
    const open = async (machine: string, count: number) => {
      const user = await session(machine);
      const login = { ...user, database: first.database };
      const sessions = [];
      while (sessions.length < count) sessions.push(await db.connect(login));
      return { user, sessions };
    };
    await db.query(`GRANT PROCESS ON *.* TO ${first.username}`);
    const unended = await open('writer', 1);
    await unended.user.revoke();
    await unended.sessions[0]!.end();

    await db.query(
      `GRANT ${product === 'MySQL' ? 'CONNECTION_ADMIN' : 'CONNECTION ADMIN'} ON *.* TO ${first.username}`,
    );
    await vault.api('POST', `${deployment.pathOf('writer').split('/creds/')[0]}/reset/orders`, {});
    for (const [machine, count] of [
      ['writer', 40],
      ['counter', 2],
    ] as const) {
      const { user, sessions } = await open(machine, count);
      await eventually(() => user.revoke(), 10);
      for (const each of sessions) await expect(each.query('SELECT 1')).rejects.toThrow();
      expect(await db.users()).not.toContain(user.username);
    }
  });

  test('a custom role gives what its statements say', async () => {
    await expect((await session('counter')).run('SELECT note FROM items')).rejects.toThrow(DENIED);
  });

  test("a static user's password is replaced at the deploy, and again on schedule", async () => {
    await expect(db.query('SELECT 1', { username: 'legacy', password: 'old' })).rejects.toThrow(DENIED);
    const before = await deployment.workingUser('legacy', (user) => db.query('SELECT 1', user));
    await deployment.workingUser('legacy', (user) => db.query('SELECT 1', user), before);
    await expect(db.query('SELECT 1', before)).rejects.toThrow(DENIED);
  });

  test("another platform gets a static role's password through an existing mount, and no other role", async () => {
    const guest = await deployment.borrow('legacy', MySql, db.port);
    await eventually(async () => db.query('SELECT 1', await guest.issue('guest')));
    expect((await (await guest.loginAs('guest')).call('GET', deployment.pathOf('owner'))).status).toBe(403);
  });

  test('a lowered grant ends renewal, in a deploy that no longer has the first password', async () => {
    const before = await session('writer');
    await before.renew();
    deployment.targets.variables = {};
    await deployment.deploy((site) => program(site, 'grantRead'));
    await expect(before.renew()).rejects.toThrow(/permission denied/);
    await expect((await session('writer')).run('DELETE FROM items')).rejects.toThrow(DENIED);
  });

  test('Vault refuses a server whose certificate is from another CA', async () => {
    const other = new EngineDeployment(servers, vault, { password: 'unused' }, 'other');
    const deploy = other.deploy((site) => database(site, { tls: { ca: rootCertificates[0] } }));
    await expect(deploy).rejects.toThrow(/unknown\s+authority/);
  });

  test('without verification or without TLS, the users connect as the mode says', async () => {
    const admin = { username: 'lax', password: SecretInput.variable('password'), rotate: false };
    await db.createDatabase({ username: admin.username, password: 'lax', database: 'lax' });
    const lax = new EngineDeployment(servers, vault, { password: 'lax' }, 'lax');
    await lax.deploy((site) => {
      for (const mode of ['require', 'disable'] as const) {
        new MySql(site.platform, `db-${mode}`, {
          host: '127.0.0.1',
          port: db.port,
          database: 'lax',
          admin,
          tls: { mode },
        }).grantRead(site.machine(mode));
      }
    });
    const [encrypted, plain] = [await lax.issue('require'), await lax.issue('disable')];
    await db.query('SELECT 1', encrypted);
    await expect(db.query('SELECT 1', { ...encrypted, tls: false })).rejects.toThrow(DENIED);
    await db.query('SELECT 1', { ...plain, tls: false });
    for (const user of [encrypted, plain]) await user.revoke();
  });

  test('a destroy with users out succeeds, and leaves none of them', async () => {
    await session('owner');
    await deployment.destroy();
    expect((await db.users()).filter((name) => name.startsWith('v_'))).toEqual([]);
    expect(await db.users()).toContain('legacy');
  });
});
