import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { App } from 'cdktf';
import { parse as parseYaml } from 'yaml';
import { declareApp, ROOT } from '../support/apps';
import type { Image } from './node/images';
import { HOST } from './node/lab';
import type { Pods } from './node/pods';
import { borrowNode } from './node/pool';
import { type LiveCassandra, startCassandra, wanted as wantsCassandra } from './servers/cassandra';
import { type LiveConsul, startConsul, wanted as wantsConsul } from './servers/consul';
import { type LiveMySql, startMySql } from './servers/mysql';
import { decodeLines, readers } from './servers/parsers';
import { type LiveRabbitMq, startRabbitMq } from './servers/rabbitmq';
import { springImage, wanted as wantsSpring } from './servers/spring';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { localAddresses } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
const ADMIN = { username: 'vault', password: 'marker-first-password' };
const STRIPE_KEY = ` marker "it's" $(x) \\ \n# a=b äß€😀`;
let vault: LiveVault;
let mariadb: LiveMySql;
let rabbit: LiveRabbitMq;
let consul: LiveConsul | undefined;
let cassandra: LiveCassandra | undefined;
let pods: Pods;
let deployment: Deployment;

/** In place of Spring: a `java` that prints its environment and stays up. */
function standIn(): Image {
  const java = join(servers.folder('image'), 'java');
  writeFileSync(java, '#!/bin/sh\nenv\ntrap exit TERM\nsleep 100000 & wait\n', { mode: 0o755 });
  return { files: { '/usr/local/bin/java': java } };
}

/** The edit that takes out the app's paragraph on a server that was not started. */
function without(name: string): Record<string, string> {
  const paragraphs = readFileSync(join(ROOT, 'apps/spring.ts'), 'utf8').split('\n\n');
  return { [paragraphs.find((paragraph) => paragraph.startsWith(`const ${name} =`))!]: '' };
}

beforeAll(async () => {
  const [cluster, ...rest] = await Promise.all([
    ...([borrowNode(servers), startMySql(servers, 'MariaDB'), startRabbitMq(servers)] as const),
    ...([
      wantsConsul ? startConsul(servers) : undefined,
      wantsCassandra ? startCassandra(servers) : undefined,
    ] as const),
  ]);
  [mariadb, rabbit, consul, cassandra] = rest;
  vault = await startVault(servers, { inCluster: cluster, privateCa: true, plugins: consul ? ['consul'] : [] });
  await mariadb.createDatabase({ ...ADMIN, database: 'inventory' });
  await mariadb.query("CREATE TABLE inventory.items AS SELECT 'anvil' AS name");
  await rabbit.createVhost({ ...ADMIN, vhost: '/' });
  await cassandra?.createKeyspace({ ...ADMIN, keyspace: 'events' });
  ({ pods } = cluster);
  cluster.provideImages({ 'example/inventory': wantsSpring ? await springImage(servers) : standIn() });
  const passwords = ['mysql', 'rabbitmq', 'cassandra'].map((name) => [`${name}_password`, ADMIN.password]);
  const variables = {
    ...Object.fromEntries(passwords),
    stripe_key: STRIPE_KEY,
    consul_token: await consul?.vaultToken(),
  };
  deployment = new Deployment(servers, { vault, clusters: [cluster], variables });
  const local = (port: number, host = '127.0.0.1') => `'${host}', port: ${port}`;
  const program = (app: App) =>
    declareApp('spring', app, {
      "8200' }": `8200', ca: ${JSON.stringify(vault.ca)} }`,
      ...localAddresses({ vault, cluster }),
      "'mysql.example.com'": local(mariadb.port, HOST),
      "'rabbitmq.example.com'": `${local(rabbit.port)}, managementUrl: '${rabbit.managementUrl}'`,
      ...(consul ? { 'https://consul.example.com:8501': consul.address } : without('config')),
      ...(cassandra ? { "'cassandra.example.com'": local(cassandra.port) } : without('events')),
    });
  deployment.synth(program);
  for (const { command } of deployment.manualSteps.filter(({ before }) => before)) {
    await servers.run('sh', ['-c', command], { env: consul!.env, cwd: deployment.folder });
  }
  await deployment.apply(program);
});

const items = (username: string, password: string, sql = 'SELECT name FROM items') =>
  mariadb.query(sql, { username, password, database: 'inventory' });

test('spring.datasource.username and password arrive in a properties file, and the user connects', async () => {
  const pod = await pods.ready('shop', 'checkout');
  const properties: Record<string, string> = {};
  for (const location of (await pod.exec(['sh', '-c', 'echo -n $SPRING_CONFIG_IMPORT'])).split(',')) {
    const copy = join(servers.folder('copy'), 'application.properties');
    writeFileSync(copy, await pod.read(location.replace('file:', '')));
    Object.assign(properties, await readers(servers).javaProperties(copy, 'ISO-8859-1'));
  }
  expect(properties).toMatchObject({
    'spring.datasource.url': `jdbc:mysql://${HOST}:${mariadb.port}/inventory?sslMode=VERIFY_IDENTITY`,
    'stripe.apiKey': STRIPE_KEY,
  });
  const user = [properties['spring.datasource.username']!, properties['spring.datasource.password']!] as const;
  expect(await items(...user)).toEqual([{ name: 'anvil' }]);
  await expect(items(...user, 'DROP TABLE items')).rejects.toThrow('denied');
});

test("Spring Cloud Vault's settings log in and issue a user, in a pod without an agent", async () => {
  const pod = await pods.ready('shop', 'catalog');
  expect(pod.object.spec.initContainers).toBeUndefined();
  const settings = parseYaml(await pod.read('/etc/grantline-spring/application.yaml'));
  const setting = (name: string) => settings[`spring.cloud.vault.${name}`];
  const jwt = await pod.read(setting('kubernetes.service-account-token-file'));
  const self = await vault.login(setting('kubernetes.kubernetes-path'), { role: setting('kubernetes.role'), jwt });
  const creds = `${setting('databases.inventory.backend')}/creds`;
  const { data } = await self.api('GET', `${creds}/${setting('databases.inventory.role')}`);
  expect(await items(data.username, data.password)).toEqual([{ name: 'anvil' }]);
  await expect(items(data.username, data.password, 'DELETE FROM items')).rejects.toThrow('denied');
  expect((await self.call('GET', `${creds}/eu-1_shop_checkout_read-write`)).status).toBe(403);
});

describe('the variables of the worker', () => {
  let env: Record<string, string>;
  beforeAll(async () => {
    const pod = await pods.ready('shop', 'worker');
    const script = 'cat /proc/[0-9]*/environ | tr "\\0" "\\n" | grep ^SPRING_';
    // The agent starts the application a moment after the container.
    await eventually(async () => {
      const lines = (await pod.exec(['sh', '-c', script])).trim().split('\n');
      env = Object.fromEntries(lines.map((line) => line.split(/=(.*)/)));
      return 'SPRING_DATASOURCE_USERNAME' in env;
    });
  });

  test('open MySQL, and all come from one lease', async () => {
    expect(await items(env.SPRING_DATASOURCE_USERNAME!, env.SPRING_DATASOURCE_PASSWORD!)).toHaveLength(1);
    expect(await vault.list('sys/leases/lookup/prod/inventory/creds/eu-1_shop_worker_read')).toHaveLength(1);
  });

  test('name a user of RabbitMQ', async () => expect(await rabbit.users()).toContain(env.SPRING_RABBITMQ_USERNAME));

  (wantsConsul ? test : test.skip)('open its own keys in Consul [needs GRANTLINE_CONSUL=1]', async () => {
    for (const owner of ['worker', 'other']) await consul!.call('PUT', `kv/config/${owner}/a`, 'b');
    const status = async (key: string) =>
      (await consul!.call('GET', key, undefined, env.SPRING_CLOUD_CONSUL_TOKEN)).status;
    expect([await status('kv/config/worker/a'), await status('kv/config/other/a')]).toEqual([200, 403]);
  });

  (wantsCassandra ? test : test.skip)('open Cassandra [needs GRANTLINE_CASSANDRA=1]', async () => {
    await cassandra!.query('CREATE TABLE events.seen (id int PRIMARY KEY)');
    const user = { username: env.SPRING_CASSANDRA_USERNAME!, password: env.SPRING_CASSANDRA_PASSWORD! };
    expect(await cassandra!.query('SELECT * FROM events.seen', user)).toEqual([]);
  });
});

(wantsSpring ? describe : describe.skip)('a real Spring Boot application [needs GRANTLINE_SPRING=1]', () => {
  test.each([
    ['through Spring Cloud Vault', 'catalog', STRIPE_KEY],
    ['through the properties file', 'checkout', STRIPE_KEY],
    ['through variables', 'worker', ''],
  ])('queries MariaDB %s', async (_way, name, stripe) => {
    const pod = await pods.ready('shop', name);
    await eventually(
      async () => expect((await pod.logs()).replace(/^\s+at .*\n/gm, '')).toContain('RESULT stripe'),
      180,
    );
    const results = decodeLines((await pod.logs()).match(/(?<=RESULT ).*/g)!);
    expect(results).toEqual({ user: expect.stringMatching(/^v_.*@%$/), item: 'anvil', stripe });
    expect(await pod.restarts()).toBe(0);
  });
});

test('the plan after the deploy is empty', () => deployment.expectEmptyPlan());
