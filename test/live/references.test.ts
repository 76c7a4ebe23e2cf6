// Values that only Terraform knows, and values as people paste them, on real servers.
import { Fn, TerraformVariable } from 'cdktf';
import { Postgres, SecretInput } from 'grantline';
import { IDLE } from './node/images';
import { HOST } from './node/lab';
import { Deployment } from './support/deploy';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';
import { SECRETS, startShop } from './support/shop';
import { slowTest } from './support/slow';

const servers = useServers();

slowTest('a pod gets a user of a database whose port, like the issuer of its cluster, is a reference', 8, async () => {
  const shop = await startShop(servers, { privateCa: true });
  const { cluster, vault, postgres } = shop;
  cluster.provideImages({ 'example/app': IDLE });
  const variables = { ...SECRETS, port: String(postgres.port), image: 'example/app:1' };
  const deployment = new Deployment(servers, { vault, clusters: [cluster], variables });

  await deployment.apply((app) => {
    const { stack, platform, workload } = liveProgram(app, shop, {
      vault: { address: `${vault.address}/\n`, ca: `\ufeff${vault.ca}` },
      cluster: {
        issuer: Fn.trimspace(cluster.url),
        login: { mode: 'jwt', ca: cluster.ca, anonymousDiscovery: true },
      },
    });
    const port = new TerraformVariable(stack, 'port', { type: 'number' }).numberValue;
    const orders = new Postgres(platform, 'Orders', {
      ...{ host: HOST, port, database: 'orders', path: 'legacy/', ttl: '1h30m' },
      admin: { username: 'vault', password: SecretInput.variable('orders_password'), rotate: true },
    });
    const api = workload('ApiService', {
      image: new TerraformVariable(stack, 'image', {}).value,
      env: { DB: `${HOST}:${port}`, 'discovery.type': 'single-node', WORKERS: 3 },
    });
    orders.grantRead(api);
  });

  const pod = await cluster.pods.ready('shop', 'api-service');
  expect((await pod.exec(['env'])).split('\n')).toEqual(
    expect.arrayContaining([`DB=${HOST}:${postgres.port}`, 'discovery.type=single-node', 'WORKERS=3']),
  );
  const login = JSON.parse(await pod.read('/var/run/secrets/grantline/orders.json'));
  expect(login.port).toBe(postgres.port);
  expect(await postgres.query('SELECT current_user', login)).toEqual([{ current_user: login.username }]);
  await expect(postgres.query("INSERT INTO orders (item) VALUES ('a')", login)).rejects.toThrow('permission denied');
  await deployment.expectEmptyPlan();
});
