import { rootCertificates } from 'node:tls';
import { Cassandra, type CassandraProps, SecretInput } from 'grantline';
import { type LiveCassandra, startCassandra, wanted } from '../servers/cassandra';
import { type LiveVault, startVault } from '../servers/vault';
import { useServers } from '../support/servers';
import { AWKWARD_PASSWORD, EngineDeployment, type Site } from './support';

const servers = useServers();
const first = { username: 'vault', password: AWKWARD_PASSWORD, keyspace: 'Events' };
const DENIED = /has no \w+ permission|not have sufficient privileges/;
let vault: LiveVault;
let db: LiveCassandra;
let deployment: EngineDeployment;

function keyspace({ platform }: Site, props: Partial<CassandraProps> = {}): Cassandra {
  const events = new Cassandra(platform, 'events', {
    ...{ host: '127.0.0.1', port: db.port, keyspace: first.keyspace, datacenter: db.datacenter },
    admin: { username: first.username, password: SecretInput.variable('password'), rotate: true },
    allowDestroy: true,
    ...props,
  });
  events.acknowledge({ rule: 'secret-in-state', reason: 'The password is rotated away.' });
  return events;
}

function program(site: Site): Cassandra {
  const events = keyspace(site);
  events.grantReadWrite(site.machine('writer'));
  events.grantOwner(site.machine('owner'));
  events.staticUser('legacy', { username: 'legacy' }).grantUse(site.machine('legacy'));
  return events;
}

(wanted ? describe : describe.skip)('on a real Cassandra [needs GRANTLINE_CASSANDRA=1]', () => {
  beforeAll(async () => {
    [vault, db] = await Promise.all([startVault(servers), startCassandra(servers)]);
    await db.query("CREATE ROLE legacy WITH PASSWORD = 'old' AND LOGIN = true");
    await db.createKeyspace(first);
    await db.query('GRANT ALTER ON ROLE legacy TO vault');
    deployment = new EngineDeployment(servers, vault, { password: first.password });
    await deployment.deploy(program);
    await db.query('CREATE TABLE "Events".log (id int PRIMARY KEY)', await deployment.issue('owner'));
  });

  test('an awkward admin password works, and is rotated away', async () => {
    await expect(db.query('LIST ROLES', first)).rejects.toThrow(/incorrect/);
    await deployment.expectSettled();
  });

  test('a writer changes rows, but not the schema', async () => {
    const writer = await deployment.issue('writer');
    await db.query('INSERT INTO "Events".log (id) VALUES (1)', writer);
    await expect(db.query('DROP TABLE "Events".log', writer)).rejects.toThrow(DENIED);
  });

  test('an owner stays in its keyspace', async () => {
    const owner = await deployment.issue('owner');
    for (const cql of [
      'SELECT * FROM system_auth.roles',
      'CREATE ROLE mine',
      'GRANT SELECT ON KEYSPACE "Events" TO legacy',
    ]) {
      await expect(db.query(cql, owner)).rejects.toThrow(DENIED);
    }
  });

  test('a static user gets a new password', async () => {
    await db.query('SELECT key FROM system.local', await deployment.issue('legacy'));
    await expect(db.query('LIST ROLES', { username: 'legacy', password: 'old' })).rejects.toThrow(/incorrect/);
  });

  test('a reader that is added after the rotation reads, cannot write, and is gone after revocation', async () => {
    await deployment.deploy((site) => program(site).grantRead(site.machine('reader')));
    const reader = await deployment.issue('reader');
    expect(await db.query('SELECT id FROM "Events".log', reader)).toMatchObject([{ id: 1 }]);
    await expect(db.query('INSERT INTO "Events".log (id) VALUES (2)', reader)).rejects.toThrow(DENIED);
    await reader.revoke();
    expect(await db.users()).not.toContain(reader.username);
  });

  test('Vault refuses a server whose certificate is from another CA', async () => {
    const other = new EngineDeployment(servers, vault, { password: 'unused' }, 'other');
    const deploy = other.deploy((site) => keyspace(site, { tls: { ca: rootCertificates[0] } }));
    await expect(deploy).rejects.toThrow(/unknown\s+authority/);
  });

  test('with serverName, Vault asks the certificate for that name', async () => {
    const deploy = (name: string, serverName: string) =>
      new EngineDeployment(servers, vault, { password: 'cassandra' }, name).deploy((site) => {
        const admin = { username: 'cassandra', password: SecretInput.variable('password'), rotate: false };
        keyspace(site, { admin, tls: { serverName } });
      });
    await deploy('named', 'localhost');
    await expect(deploy('misnamed', 'elsewhere.example.com')).rejects.toThrow(/not\s+elsewhere\.example\.com/);
  });

  test('a destroy with users out leaves none of them', async () => {
    await deployment.destroy();
    expect((await db.users()).sort()).toEqual(['cassandra', 'legacy', 'vault']);
  });
});
