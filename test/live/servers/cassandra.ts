import { execFileSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { ROOT } from '../../support/apps';
import type { Servers } from '../support/servers';
import { aptPackages, installOnce, npmPackage, TOOLS } from '../support/tools';

/** Cassandra takes a minute to start, so its tests run only with GRANTLINE_CASSANDRA=1. */
export const wanted = Boolean(process.env.GRANTLINE_CASSANDRA);

const JARS = join(TOOLS, 'cassandra');
const driverFolder = (): string => npmPackage('cassandra-driver', '4.10.0');

export function install(): void {
  if (!wanted) return;
  aptPackages('maven', 'openjdk-17-jre-headless');
  driverFolder();
  const pom = join(ROOT, 'test/live/tools/cassandra/pom.xml');
  installOnce('Cassandra', readFileSync(pom, 'utf8'), () => {
    execFileSync('mvn', ['-q', '-B', '-f', pom, 'dependency:copy-dependencies', `-DoutputDirectory=${JARS}`]);
  });
}

export interface CassandraLogin {
  readonly username: string;
  readonly password: string;
}

export interface LiveCassandra {
  readonly port: number;
  readonly datacenter: string;
  /** The rows of one statement, as the superuser unless `as` names someone else. */
  query(cql: string, as?: CassandraLogin): Promise<any[]>;
  /** A keyspace, and an admin that may create roles and pass on its rights there, and nothing else. */
  createKeyspace(admin: CassandraLogin & { readonly keyspace: string }): Promise<void>;
  users(): Promise<string[]>;
}

const OPENED = [
  ...['io', 'lang', 'lang.reflect', 'nio', 'util', 'util.concurrent', 'util.concurrent.atomic'].map(
    (name) => `java.${name}`,
  ),
  ...['jdk.internal.misc', 'jdk.internal.ref', 'sun.nio.ch'],
];

/** One node on 127.0.0.1, which takes only TLS and passwords. */
export async function startCassandra(servers: Servers): Promise<LiveCassandra> {
  install();
  const folder = servers.folder('cassandra');
  const { certFile, keyFile } = servers.authority.issue('cassandra');
  const keystore = join(folder, 'keystore.p12');
  await servers.run('openssl', [
    'pkcs12',
    '-export',
    '-in',
    certFile,
    '-inkey',
    keyFile,
    '-out',
    keystore,
    '-passout',
    'pass:cassandra',
  ]);
  const [port, storage] = [await servers.freePort(), await servers.freePort()];
  const config = {
    partitioner: 'org.apache.cassandra.dht.Murmur3Partitioner',
    endpoint_snitch: 'SimpleSnitch',
    seed_provider: [
      {
        class_name: 'org.apache.cassandra.locator.SimpleSeedProvider',
        parameters: [{ seeds: `127.0.0.1:${storage}` }],
      },
    ],
    commitlog_sync: 'periodic',
    commitlog_sync_period: '10s',
    listen_address: '127.0.0.1',
    rpc_address: '127.0.0.1',
    storage_port: storage,
    native_transport_port: port,
    authenticator: 'PasswordAuthenticator',
    authorizer: 'CassandraAuthorizer',
    client_encryption_options: {
      enabled: true,
      optional: false,
      keystore,
      keystore_password: 'cassandra',
      store_type: 'PKCS12',
    },
  };
  writeFileSync(join(folder, 'cassandra.yaml'), JSON.stringify(config));
  const properties = {
    config: `file://${folder}/cassandra.yaml`,
    storagedir: folder,
    triggers_dir: folder,
    skip_wait_for_gossip_to_settle: 0,
    superuser_setup_delay_ms: 0,
    auth_bcrypt_gensalt_log2_rounds: 4,
  };
  const server = servers.spawn('java', [
    ...['-Xmx1g', '-XX:TieredStopAtLevel=1', '-Dcassandra-foreground=yes', '-cp', `${JARS}/*`],
    `-javaagent:${join(
      JARS,
      readdirSync(JARS).find((jar) => jar.startsWith('jamm-'))!,
    )}`,
    ...OPENED.map((name) => `--add-opens=java.base/${name}=ALL-UNNAMED`),
    ...Object.entries(properties).map(([name, value]) => `-Dcassandra.${name}=${value}`),
    'org.apache.cassandra.service.CassandraDaemon',
  ]);

  const { Client } = createRequire(__filename)(driverFolder());
  const datacenter = 'datacenter1';
  const query: LiveCassandra['query'] = async (cql, as = { username: 'cassandra', password: 'cassandra' }) => {
    const client = new Client({
      contactPoints: [`127.0.0.1:${port}`],
      protocolOptions: { port },
      localDataCenter: datacenter,
      credentials: { username: as.username, password: as.password },
      sslOptions: { ca: servers.authority.pem },
      isMetadataSyncEnabled: false,
    });
    return (await client.execute(cql).finally(() => client.shutdown())).rows;
  };
  const users = async () => (await query('LIST ROLES')).map(({ role }) => role);
  await servers.waitFor(server, users, 400);
  return {
    ...{ port, datacenter, query, users },
    async createKeyspace({ username, password, keyspace }) {
      await query(
        `CREATE KEYSPACE "${keyspace}" WITH replication = {'class': 'SimpleStrategy', 'replication_factor': 1}`,
      );
      await query(`CREATE ROLE '${username}' WITH PASSWORD = '${password.replaceAll("'", "''")}' AND LOGIN = true`);
      for (const right of ['CREATE ON ALL ROLES', 'DESCRIBE ON ALL ROLES', `ALL ON KEYSPACE "${keyspace}"`]) {
        await query(`GRANT ${right} TO '${username}'`);
      }
      // Cassandra refuses to change a password within five seconds of setting it.
      await sleep(5500);
    },
  };
}
