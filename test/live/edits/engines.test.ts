// Edits of engines whose root credential only Vault knows, and of the settings that Vault keeps.
import { type App, TerraformStack } from 'cdktf';
import {
  GcpProject,
  type GcpProjectProps,
  Machine,
  Platform,
  Postgres,
  type PostgresProps,
  SecretInput,
} from 'grantline';
import { EngineDeployment, type Site } from '../engines/support';
import { startGoogle, VAULT_ACCOUNT } from '../servers/google';
import { type LivePostgres, startPostgres } from '../servers/postgres';
import { type LiveVault, PRODUCT, startVault } from '../servers/vault';
import { Deployment } from '../support/deploy';
import { useServers } from '../support/servers';
import { expectRefused, guarded, PINNED, unwrapped } from './support';

const servers = useServers();
let vault: LiveVault, postgres: LivePostgres;

beforeAll(async () => {
  [vault, postgres] = await Promise.all([startVault(servers), startPostgres(servers)]);
});

/** A database `name`, and a platform of the same name whose machine `app` owns it. */
async function startDatabase(name: string) {
  await postgres.createDatabase({ username: name, password: 'first', database: name });
  const deployment = new EngineDeployment(servers, vault, { password: 'first' }, name);
  const admin = (version = 1, rotate = true) => ({
    username: name,
    password: SecretInput.variable('password', { version }),
    rotate,
  });
  const database =
    (id: string, props: Partial<PostgresProps> = {}) =>
    (site: Site) => {
      const orders = new Postgres(site.platform, id, {
        host: '127.0.0.1',
        port: postgres.port,
        database: name,
        admin: admin(),
        ...props,
      });
      orders.grantOwner(site.machine('app'));
      return orders;
    };
  return {
    ...{ deployment, admin, database },
    refused: (declare: (site: Site) => unknown, why: RegExp) =>
      expectRefused(deployment, deployment.program(declare), why),
    query: async (sql: string) => postgres.query(sql, { ...(await deployment.issue('app')), database: name }),
  };
}

describe('a database whose admin is rotated', () => {
  test('refuses each edit that would lose the password, and keeps it through the safe ones', async () => {
    const { deployment, admin, database, refused, query } = await startDatabase('kept');
    await deployment.deploy(database('orders'));
    await query('CREATE TABLE items AS SELECT 1 AS id');
    // As a CI secret that was deleted after the first deploy.
    deployment.targets.variables = { password: '' };

    const label = guarded('database kept/orders at kept/orders');
    await refused(database('sales'), label);
    await refused(() => undefined, label);
    await refused(database('orders', { admin: admin(1, false) }), /TF_VAR_password is empty|prevent_destroy/);
    await refused(database('orders', { admin: { ...admin(2), username: 'other' } }), PINNED);
    await refused(
      (site) => database('orders')(site).mount.addOverride('local', true),
      /rotate-root has lifecycle.prevent_destroy/,
    );

    const formerly = { name: 'orders' };
    const edits = [
      database('sales', { formerly }),
      database('orders', { formerly: [formerly, { name: 'sales' }] }),
      database('orders', { path: 'db/orders', formerly: { path: 'kept/orders' } }),
      ({ platform, machine }: Site) =>
        Postgres.existing(platform, 'orders', { path: 'db/orders', host: '127.0.0.1', port: postgres.port }).grantRole(
          machine('app'),
          'machine_app_owner',
        ),
      database('orders', { path: 'db/orders', takeOver: true }),
    ];
    for (const edit of edits) {
      await deployment.deploy(edit);
      expect(await query('TRUNCATE items; INSERT INTO items VALUES (1) RETURNING id')).toEqual([{ id: 1 }]);
    }
    await deployment.expectEmptyPlan();
  });

  test('is corrected after a first deploy with a wrong admin; a refused new password fails the retry too', async () => {
    const { deployment, admin, database, refused, query } = await startDatabase('retried');
    const failure = (deploying: Promise<void>) => deploying.then(String, ({ message }) => unwrapped(message));
    const misspelt = database('orders', { admin: { ...admin(), username: 'misspelt' } });
    expect(await failure(deployment.deploy(misspelt))).toContain('password authentication failed');
    await deployment.deploy(database('orders'));

    deployment.targets.variables = { password: 'second' };
    expect(await failure(deployment.deploy(database('orders', { admin: admin(2) })))).toContain(
      'password authentication failed',
    );
    await postgres.query("ALTER ROLE retried PASSWORD 'second'");
    await refused(
      database('orders', { admin: admin(2) }),
      /did not finish writing the secret of vault_database_secrets_mount/,
    );
    await deployment.deploy(database('orders', { admin: admin(3) }));
    expect(await query('SELECT 1 AS one')).toEqual([{ one: 1 }]);
  });
});

test("a static user's password is protected, also where the admin is not rotated", async () => {
  const { deployment, admin, database, refused } = await startDatabase('shared');
  await postgres.query("CREATE ROLE legacy LOGIN PASSWORD 'old'", {
    username: 'shared',
    password: 'first',
    database: 'shared',
  });
  const unrotated = database('orders', { admin: admin(1, false) });
  await deployment.deploy((site) => unrotated(site).staticUser('legacy', { username: 'legacy' }));
  await refused(unrotated, guarded('static user shared/orders/legacy at shared/orders'));
});

test('an override of one field of the connection reaches Vault, and a CA that is removed leaves it', async () => {
  const { deployment, admin, database, query } = await startDatabase('tuned');
  const details = async () => (await vault.api('GET', 'tuned/orders/config/orders')).data.connection_details;
  await deployment.deploy((site) => {
    const { mount } = database('orders', { admin: admin(), tls: { ca: servers.authority.pem } })(site);
    mount.addOverride('postgresql.0.max_open_connections', 9);
  });
  expect(await details()).toMatchObject({ max_open_connections: 9, tls_ca: servers.authority.pem });

  await deployment.deploy(database('orders'));
  expect(await details()).toMatchObject({ max_open_connections: 2, tls_ca: '' });
  expect(await query('SELECT 1 AS one')).toEqual([{ one: 1 }]);
  await deployment.expectEmptyPlan();
});

test("when a GCP project's identity becomes ambient, Vault forgets the key and keeps the accounts", async () => {
  const google = await startGoogle(servers);
  const own = await startVault(servers, { plugins: ['gcp'], pluginEnv: google.pluginEnv });
  const second = google.createKey(VAULT_ACCOUNT);
  const deployment = new Deployment(servers, { vault: own, variables: { key: second.file } });
  const program = (props: Pick<GcpProjectProps, 'vaultIdentity' | 'allowDestroy'>) => (app: App) => {
    const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', {
      vault: { address: own.address, server: PRODUCT, plugins: ['gcp'] },
    });
    const gcp = new GcpProject(platform, 'gcp', { projectId: 'acme-prod', ...props });
    gcp.serviceAccount('reader').grantAccessToken(new Machine(platform, 'app', { login: { mode: 'approle' } }));
  };
  const key = { vaultIdentity: { mode: 'key', credentials: SecretInput.variable('key'), rotate: true } } as const;
  const ambient = { vaultIdentity: { mode: 'ambient' } } as const;
  await deployment.apply(program(key));
  await expectRefused(deployment, program(ambient), guarded('rotated key of the GCP project prod/gcp at prod/gcp'));

  await deployment.apply(program({ ...key, allowDestroy: true }));
  await deployment.apply(program(ambient));
  // Only a key that Vault holds can be rotated.
  expect((await own.call('POST', 'prod/gcp/config/rotate-root', {})).text).toContain(
    'configuration does not have credentials',
  );
  expect((await own.api('GET', deployment.report.grants[0]!.credentialPath!)).data).toHaveProperty('token');
  await deployment.expectEmptyPlan();
});
