import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { rootCertificates } from 'node:tls';
import type { App } from 'cdktf';
import fc from 'fast-check';
import { Postgres, SecretInput } from 'grantline';
import type { Client } from 'pg';
import { sqlLiteral } from '../../lib/engines/database/postgres-sql';
import { awkwardText, seeded } from '../support/fixture';
import { EngineDeployment } from './engines/support';
import { type LiveCluster, startCluster } from './servers/cluster';
import { installVersion, type LivePostgres, startPostgres } from './servers/postgres';
import { type LiveVault, PRODUCT, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { liveProgram, loginAs } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
let cluster: LiveCluster, vault: LiveVault;

beforeAll(async () => {
  cluster = await startCluster(servers);
  vault = await startVault(servers, { inCluster: cluster });
});

const ODD_SCHEMA = `it's "odd"; $grantline$ {{name}} \${x} %I \\`;
const ODD = `"${ODD_SCHEMA.replaceAll('"', '""')}"`;

describe.each(['system', '18'] as const)('PostgreSQL (%s), with an admin that is no superuser', (version) => {
  const platform = `pg-${version}`;
  let postgres: LivePostgres, deployment: Deployment;

  const program = (schemas: string[]) => (app: App) => {
    const parts = liveProgram(app, { vault, cluster }, { name: platform });
    const server = (username: string) => ({
      host: '127.0.0.1',
      port: postgres.port,
      admin: { username, password: SecretInput.variable('password'), rotate: true },
    });
    const databases = [
      new Postgres(parts.platform, 'fresh', { ...server('fresh_admin'), database: 'fresh', schemas }),
      new Postgres(parts.platform, 'legacy', {
        ...server('legacy_admin'),
        database: 'legacy',
        ownerRole: 'legacy_app',
      }),
      new Postgres(parts.platform, 'foreign', { ...server('foreign_admin'), database: 'foreign' }),
    ];
    const [reader, writer, owner] = ['reader', 'writer', 'owner'].map((name) => parts.workload(name, { replicas: 0 }));
    for (const database of databases) {
      database.grantRead(reader!);
      database.grantReadWrite(writer!);
      database.grantOwner(owner!);
    }
  };

  async function issue(who: 'reader' | 'writer' | 'owner', database = 'fresh') {
    const level = { reader: 'read', writer: 'read-write', owner: 'owner' }[who];
    const client = await loginAs({ vault, cluster }, platform, who, platform);
    const { data, lease_id } = await client.api(
      'GET',
      `${platform}/${database}/creds/eu-1_${platform}_${who}_${level}`,
    );
    const login = { ...data, database };
    return {
      login,
      client,
      lease_id,
      query: (sql: string) => postgres.query(sql, login),
      revoke: () => vault.api('PUT', 'sys/leases/revoke', { lease_id, sync: true }),
      exists: async () => (await postgres.query(`SELECT FROM pg_roles WHERE rolname = '${data.username}'`)).length > 0,
    };
  }

  beforeAll(async () => {
    postgres = await startPostgres(servers, version);
    for (const database of ['fresh', 'foreign'])
      await postgres.createDatabase({ username: `${database}_admin`, password: 'first', database });
    await postgres.query(
      "CREATE ROLE legacy_app; CREATE ROLE legacy_admin LOGIN CREATEROLE PASSWORD 'first' IN ROLE legacy_app",
    );
    await postgres.query('CREATE DATABASE legacy OWNER legacy_app');
    await postgres.query('REVOKE CONNECT ON DATABASE legacy FROM PUBLIC');
    await postgres.query(
      "SET ROLE legacy_app; CREATE TABLE old (id serial, note text); INSERT INTO old (note) VALUES ('kept')",
      { database: 'legacy' },
    );
    await postgres.query('CREATE TABLE theirs (id int)', { database: 'foreign' });
    deployment = new Deployment(servers, { vault, clusters: [cluster], variables: { password: 'first' } });
    await deployment.apply(program(['public', ODD_SCHEMA]));
  });

  test('fifty credentials requested at once all work, the very first included', async () => {
    const users = await Promise.all(
      Array.from({ length: 50 }, (_, index) => issue((['reader', 'writer', 'owner'] as const)[index % 3]!)),
    );
    expect(new Set(users.map(({ login }) => login.username)).size).toBe(50);
    for (const { query, login } of users)
      expect(await query('SELECT session_user AS name')).toEqual([{ name: login.username }]);
    await Promise.all(users.map(({ revoke }) => revoke()));
    expect(await postgres.query("SELECT FROM pg_roles WHERE rolname LIKE 'v\\_%'")).toEqual([]);
  });

  test("an owner's tables outlive it, and users issued earlier can use them", async () => {
    const [reader, writer, owner] = [await issue('reader'), await issue('writer'), await issue('owner')];
    await owner.query(`CREATE TABLE items (id serial, name text); CREATE TABLE ${ODD}.notes (id int)`);
    await owner.revoke();
    expect(await owner.exists()).toBe(false);
    await writer.query(
      `INSERT INTO items (name) VALUES ('cup'); UPDATE items SET name = 'mug'; DELETE FROM ${ODD}.notes`,
    );
    expect(await reader.query(`SELECT FROM ${ODD}.notes; SELECT name FROM items`)).toEqual([{ name: 'mug' }]);
    await (await issue('owner')).query('ALTER TABLE items ADD price int');
  });

  test('each level is refused what the next one adds', async () => {
    const [reader, writer, owner] = [await issue('reader'), await issue('writer'), await issue('owner')];
    const refusals = [
      [reader, ["INSERT INTO items (name) VALUES ('x')", 'DELETE FROM items', "SELECT nextval('items_id_seq')"]],
      [writer, ['CREATE TABLE mine (id int)', 'DROP TABLE items', 'TRUNCATE items', 'ALTER TABLE items ADD x int']],
      [owner, ['CREATE ROLE accomplice', 'SET ROLE fresh_admin', 'CREATE DATABASE elsewhere']],
    ] as const;
    for (const [user, statements] of refusals) {
      for (const sql of statements) await expect(user.query(sql)).rejects.toThrow(/permission denied|must be owner/);
    }
  });

  test('revoking ends open sessions, and keeps a table that the user made in its own name', async () => {
    const owner = await issue('owner');
    const session = await postgres.connect(owner.login);
    await session.query('SET ROLE NONE; CREATE TABLE personal (id int); CREATE TEMP TABLE scratch (id int)');
    await owner.revoke();
    expect(await owner.exists()).toBe(false);
    await expect(session.query('SELECT 1')).rejects.toThrow();
    expect(await (await issue('reader')).query('SELECT * FROM personal')).toEqual([]);
  });

  test('a database that already has tables keeps their owner', async () => {
    if (version === '18') {
      const fix = 'GRANT legacy_app TO legacy_admin WITH ADMIN OPTION';
      await expect(issue('owner', 'legacy')).rejects.toThrow(fix);
      await postgres.query(fix);
    }
    const [reader, writer, owner] = [
      await issue('reader', 'legacy'),
      await issue('writer', 'legacy'),
      await issue('owner', 'legacy'),
    ];
    await writer.query("INSERT INTO old (note) VALUES ('added')");
    await owner.query('ALTER TABLE old ADD more int; CREATE TABLE young (id int)');
    await owner.revoke();
    expect(await reader.query('SELECT FROM young; SELECT note FROM old ORDER BY id')).toEqual([
      { note: 'kept' },
      { note: 'added' },
    ]);
    expect(await reader.query("SELECT DISTINCT tableowner FROM pg_tables WHERE schemaname = 'public'")).toEqual([
      { tableowner: 'legacy_app' },
    ]);
  });

  test("a table of someone else's, or one that a migration has locked, stops no credential", async () => {
    await postgres.query('CREATE TABLE mine (id int); ALTER TABLE mine OWNER TO foreign_admin', {
      database: 'foreign',
    });
    const reader = await issue('reader', 'foreign');
    expect(await reader.query('SELECT FROM mine')).toEqual([]);
    await expect(reader.query('SELECT FROM theirs')).rejects.toThrow('permission denied');

    const migration = await postgres.connect((await issue('owner')).login);
    await migration.query(`CREATE TABLE busy (id int); REVOKE ALL ON busy FROM "${platform}_fresh_reader"`);
    await migration.query('BEGIN; ALTER TABLE busy RENAME TO renamed');
    await (await issue('reader')).query('SELECT FROM items');
    await migration.end();
  });

  test("a reader calls no function that runs with the owner's rights, and a writer does", async () => {
    const [reader, writer, owner] = [await issue('reader'), await issue('writer'), await issue('owner')];
    const definer = (name: string) =>
      `CREATE FUNCTION ${name}() RETURNS int SECURITY DEFINER LANGUAGE sql AS 'DELETE FROM public.personal; SELECT 1'`;
    await owner.query(`${definer('purge')}; CREATE FUNCTION plain() RETURNS int LANGUAGE sql AS 'SELECT 1'`);
    await expect(reader.query('SELECT purge()')).rejects.toThrow('permission denied');
    // As in a database that an earlier release set up.
    await owner.query(`${definer('old_purge')}; GRANT EXECUTE ON FUNCTION old_purge TO PUBLIC`);
    await reader.client.api('PUT', 'sys/leases/renew', { lease_id: reader.lease_id });
    await expect(reader.query('SELECT old_purge()')).rejects.toThrow('permission denied');
    await reader.query('SELECT plain()');
    await writer.query('SELECT purge(), old_purge(), plain()');
  });

  test('an owner migrates as tools do, and a reader can dump the database', async () => {
    await (await issue('owner')).query('CREATE EXTENSION IF NOT EXISTS pgcrypto; CREATE SCHEMA IF NOT EXISTS public');
    const { username, password } = (await issue('reader')).login;
    const url = `postgresql://${username}@127.0.0.1:${postgres.port}/fresh`;
    const dump = await servers.run(join(installVersion(version), 'bin/pg_dump'), [url], {
      env: { PGPASSWORD: password },
    });
    expect(dump).toContain("setval('public.items_id_seq'");
  });

  test('a pool that reconnects during the revocation is shut out', async () => {
    const owner = await issue('owner');
    const sessions: Client[] = [];
    let revoked = false;
    const reconnect = async () => {
      while (!revoked)
        await postgres.connect(owner.login).then(
          (each) => sessions.push(each),
          () => sleep(5),
        );
    };
    const pool = Promise.all([reconnect(), reconnect()]);
    await eventually(() => sessions.length > 2);
    await owner.revoke().finally(() => (revoked = true));
    await pool;
    for (const session of sessions) await expect(session.query('SELECT 1')).rejects.toThrow();
  });

  test('a user that cannot be dropped, and holds every lock it can, loses its login and its sessions', async () => {
    const owner = await issue('owner');
    const elsewhere = { database: 'foreign' };
    await postgres.query(`CREATE SCHEMA obstacle AUTHORIZATION "${owner.login.username}"`, elsewhere);
    const session = await postgres.connect(owner.login);
    await session.query("SET ROLE NONE; SELECT pg_advisory_lock(hashtext('grantline'))");
    await session.query("BEGIN; ALTER ROLE SESSION_USER PASSWORD 'mine'");
    await expect(owner.revoke()).rejects.toThrow(/depend/);
    await expect(session.query('COMMIT')).rejects.toThrow();
    await expect(owner.query('SELECT 1')).rejects.toThrow('not permitted to log in');
    await postgres.query('DROP SCHEMA obstacle', elsewhere);
    await owner.revoke();
  });

  test("a grantee can renew and look up its own lease, and not another's", async () => {
    const [reader, writer] = [await issue('reader'), await issue('writer')];
    for (const action of ['renew', 'lookup']) {
      const ask = async ({ lease_id }: typeof reader) =>
        (await reader.client.call('PUT', `sys/leases/${action}`, { lease_id })).status;
      expect([await ask(reader), await ask(writer)]).toEqual([200, 403]);
    }
  });

  test('a schema that is no longer listed is taken from readers and writers', async () => {
    const earlier = await issue('reader');
    await deployment.apply(program(['public']));
    for (const user of [await issue('writer'), earlier]) {
      await expect(user.query(`SELECT FROM ${ODD}.notes`)).rejects.toThrow('permission denied');
      expect(await user.query('SELECT name FROM items')).toEqual([{ name: 'mug' }]);
    }
  });

  test('any text comes back unchanged from a literal inside a dollar quote', async () => {
    const client = await postgres.connect();
    const property = fc.asyncProperty(awkwardText, async (text) => {
      expect(sqlLiteral(text)).not.toMatch(/[{$;]/);
      await client.query(
        `DO $grantline$ BEGIN PERFORM set_config('test.text', ${sqlLiteral(text)}, false); END $grantline$`,
      );
      expect((await client.query("SELECT current_setting('test.text') AS text")).rows).toEqual([{ text }]);
    });
    await fc.assert(property, seeded).finally(() => client.end());
  });
});

(PRODUCT === 'vault' ? test : test.skip)(
  "Vault trusts `tls.ca`, and then not its system's CAs [needs Vault]",
  async () => {
    const postgres = await startPostgres(servers);
    await postgres.createDatabase({ username: 'vault', password: 'first', database: 'orders' });
    const admin = { username: 'vault', password: SecretInput.variable('password'), rotate: false };
    const deploy = async (name: string, ca: string) => {
      const deployment = new EngineDeployment(servers, vault, { password: 'first' }, name);
      await deployment.deploy(({ platform, machine }) => {
        const server = { host: '127.0.0.1', port: postgres.port, database: 'orders', tls: { ca } };
        new Postgres(platform, 'orders', { ...server, admin }).grantRead(machine('reader'));
      });
      return deployment;
    };
    await expect(deploy('wrong-ca', rootCertificates[0]!)).rejects.toThrow(/unknown\s+authority/);
    const user = await (await deploy('right-ca', servers.authority.pem)).issue('reader');
    expect(await postgres.query('SELECT 1 AS one', { ...user, database: 'orders' })).toEqual([{ one: 1 }]);
  },
);
