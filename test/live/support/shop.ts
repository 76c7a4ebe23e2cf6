// The servers and services of apps/main.ts, shared by its tests and the sandbox.
import { join } from 'node:path';
import { ROOT } from '../../support/apps';
import { type Image, nodeImage } from '../node/images';
import { HOST } from '../node/lab';
import { borrowNode } from '../node/pool';
import { startPostgres } from '../servers/postgres';
import { startVault, type VaultOptions } from '../servers/vault';
import { localAddresses } from './program';
import type { Servers } from './servers';

/** Found in no output if all is well. Between them they hold what breaks a URL, a shell or JSON. */
export const SECRETS = { stripe_key: 'marker-stripe "$(id)" \\ é', orders_password: 'marker-orders #!/@ \'"{}' };

/** The database `orders` with its table, and the edit for `declareApp` that leads an app to it. */
export async function startOrders(servers: Servers) {
  const postgres = await startPostgres(servers);
  const admin = { username: 'vault', password: SECRETS.orders_password, database: 'orders' };
  await postgres.createDatabase(admin);
  await postgres.query('CREATE TABLE orders (id serial PRIMARY KEY, item text)', admin);
  const databaseUsers = async (): Promise<string[]> =>
    (await postgres.query("SELECT rolname FROM pg_roles WHERE rolname LIKE 'v\\_%'")).map(({ rolname }) => rolname);
  return { postgres, admin, databaseUsers, edits: { "'orders.db.example.com'": `'${HOST}', port: ${postgres.port}` } };
}

export async function startShop(servers: Servers, options: VaultOptions = {}) {
  const [cluster, orders] = await Promise.all([borrowNode(servers), startOrders(servers)]);
  const vault = await startVault(servers, { inCluster: cluster, ...options });
  return { ...orders, cluster, vault, edits: { ...localAddresses({ vault, cluster }), ...orders.edits } };
}

export type Shop = Awaited<ReturnType<typeof startShop>>;

/** `env` is what the API's image would have been built with. */
export function shopImages(servers: Servers, env: Image['env'] = {}): Record<string, Image> {
  return {
    'example/api': nodeImage(servers, join(ROOT, 'apps/services/api.ts'), { env }),
    'example/store': nodeImage(servers, join(ROOT, 'apps/services/data-store.ts')),
  };
}
