import { Postgres, SecretInput } from 'grantline';
import { declareApp } from '../support/apps';
import { AWKWARD_PASSWORD, EngineDeployment } from './engines/support';
import type { Pods } from './node/pods';
import { borrowNode } from './node/pool';
import { startMachine } from './servers/machine';
import { type LivePostgres, type PostgresLogin, startPostgres } from './servers/postgres';
import { startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { type Local, localAddresses, loginAs } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
const ENVIRONMENTS = ['staging', 'prod'];
const DENIED = /permission denied/;
let local: Local;
let db: LivePostgres;
let pods: Pods;
let deployment: Deployment;

async function webFile(environment: string, variable: string) {
  const pod = await pods.ready(`shop-${environment}`, 'web');
  return JSON.parse(await pod.exec(['sh', '-c', `cat $${variable}`]));
}

const webUser = (environment: string): Promise<PostgresLogin> => webFile(environment, 'ORDERS_FILE');

beforeAll(async () => {
  const [cluster, postgres] = await Promise.all([borrowNode(servers), startPostgres(servers)]);
  db = postgres;
  local = { cluster, vault: await startVault(servers, { inCluster: cluster }) };
  for (const name of ENVIRONMENTS) {
    await db.createDatabase({ username: `vault_${name}`, password: AWKWARD_PASSWORD, database: `orders_${name}` });
  }
  ({ pods } = cluster);
  cluster.provideImages({ 'example/web': { entrypoint: ['sh', '-c', 'httpd -f -p $PORT -h /tmp'] } });
  const variables = Object.fromEntries(ENVIRONMENTS.map((name) => [`${name}_orders_password`, AWKWARD_PASSWORD]));
  deployment = new Deployment(servers, { vault: local.vault, clusters: [cluster], variables });
  const edits = { ...localAddresses(local), "'db.example.com'": `'127.0.0.1', port: ${db.port}` };
  await deployment.apply((app) => declareApp('databases', app, edits));
  for (const name of ENVIRONMENTS)
    await db.query(`CREATE TABLE orders AS SELECT '${name}' AS site`, await webUser(name));
});

test('each environment has a generated secret of its own, and no password is in state', async () => {
  const keys = [];
  for (const name of ENVIRONMENTS) keys.push((await webFile(name, 'SECRETS_WEB_SESSION_FILE')).signingKey);
  expect(keys).toEqual(ENVIRONMENTS.map(() => expect.stringMatching(/^[0-9a-f]{64}$/)));
  expect(keys[0]).not.toBe(keys[1]);
  for (const secret of [...keys, 'marker', (await webUser('prod')).password])
    expect(deployment.state()).not.toContain(secret);
  await deployment.expectEmptyPlan();
});

test('a user lasts one hour, and at most 24', async () => {
  const web = await loginAs(local, 'shop-prod', 'web');
  const { lease_id, lease_duration } = await web.api('GET', 'prod/orders/creds/eu-1_shop-prod_web_owner');
  expect(lease_duration).toBe(3600);
  const renewed = await web.api('PUT', 'sys/leases/renew', { lease_id, increment: '48h' });
  expect(Math.round(renewed.lease_duration / 3600)).toBe(24);
});

test("staging can read neither prod's credentials nor its tables", async () => {
  const staging = await loginAs(local, 'shop-staging', 'web', 'staging');
  for (const path of [
    'secrets/data/web/session',
    'orders/creds/machine_reporting_read',
    'orders/creds/eu-1_shop-prod_web_owner',
  ]) {
    expect((await staging.call('GET', `prod/${path}`)).status).toBe(403);
  }
  await expect(loginAs(local, 'shop-staging', 'web', 'prod')).rejects.toThrow(/invalid role/);
  const user = await webUser('staging');
  expect(await db.query('SELECT site FROM orders', user)).toEqual([{ site: 'staging' }]);
  await expect(db.query('SELECT site FROM orders', { ...user, database: 'orders_prod' })).rejects.toThrow(DENIED);
});

test('the machine logs in by AppRole, and its user reads and cannot write', async () => {
  const user = JSON.parse((await startMachine(servers, deployment, 'reporting')).read('ORDERS_FILE'));
  expect(await db.query('SELECT site FROM orders', user)).toEqual([{ site: 'prod' }]);
  await expect(db.query('DELETE FROM orders', user)).rejects.toThrow(DENIED);
});

test('a custom role and a static user work on Postgres', async () => {
  const admin = { username: 'vault_other', password: 'first', database: 'other' };
  await db.createDatabase(admin);
  await db.query(
    "CREATE TABLE names AS SELECT 1 AS id; CREATE ROLE legacy LOGIN PASSWORD 'old'; CREATE ROLE analysts; GRANT SELECT ON names TO analysts",
    admin,
  );
  const other = new EngineDeployment(servers, local.vault, { password: admin.password }, 'other');
  await other.deploy(({ platform, machine }) => {
    const database = new Postgres(platform, 'other', {
      ...{ host: '127.0.0.1', port: db.port, database: 'other' },
      admin: { username: admin.username, password: SecretInput.variable('password'), rotate: false },
    });
    database.staticUser('legacy', { username: 'legacy' }).grantUse(machine('legacy'));
    const creation = [
      `CREATE ROLE "{{name}}" LOGIN PASSWORD '{{password}}' VALID UNTIL '{{expiration}}' IN ROLE analysts`,
    ];
    database
      .customRole('analyst', { creation, revocation: ['DROP ROLE IF EXISTS "{{name}}"'] })
      .grantUse(machine('analyst'));
  });
  const [legacy, analyst] = [await other.issue('legacy'), await other.issue('analyst')];
  await expect(db.query('SELECT id FROM names', { ...admin, ...legacy })).rejects.toThrow(DENIED);
  expect(await db.query('SELECT id FROM names', { ...admin, ...analyst })).toEqual([{ id: 1 }]);
  await analyst.revoke();
  expect(await db.query(`SELECT FROM pg_roles WHERE rolname = '${analyst.username}'`)).toEqual([]);
});
