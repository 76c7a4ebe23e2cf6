import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Document, MongoClient } from 'mongodb';
import type { Process, Servers } from '../support/servers';
import { condaPackage } from '../support/tools';

export function install(): string {
  return join(condaPackage('mongodb', '8.0.23'), 'bin/mongod');
}

export interface MongoLogin {
  readonly username: string;
  readonly password: string;
}

/** MongoDB, or a server that speaks its protocol. */
export interface LiveMongo {
  readonly port: number;
  /** Runs a command as a user of the test's own, unless `as` names someone else. */
  command(command: Document, as?: MongoLogin, database?: string): Promise<Document>;
  users(): Promise<string[]>;
}

/** Runs `use` on a connection that is closed afterwards. */
export async function withMongo<T>(url: string, ca: string, use: (client: MongoClient) => Promise<T>): Promise<T> {
  const client = new MongoClient(url, { ca, serverSelectionTimeoutMS: 20_000 });
  return use(client).finally(() => client.close());
}

export function mongoAt(servers: Servers, port: number, own: MongoLogin): LiveMongo {
  const command: LiveMongo['command'] = (document, { username, password } = own, database = 'admin') => {
    const url = `mongodb://${username}:${encodeURIComponent(password)}@127.0.0.1:${port}/admin?tls=true`;
    return withMongo(url, servers.authority.pem, (client) => client.db(database).command(document));
  };
  return { port, command, users: async () => (await command({ usersInfo: 1 })).users.map(({ user }: any) => user) };
}

export const REPLICA_SET = 'rs0';

/** A replica set of one on 127.0.0.1, which takes only TLS and passwords. */
export async function startMongoDb(servers: Servers): Promise<LiveMongo & Pick<Process, 'output'>> {
  const [folder, port] = [servers.folder('mongodb'), await servers.freePort()];
  const { cert, key } = servers.authority.issue('mongodb');
  writeFileSync(join(folder, 'tls.pem'), cert + key);
  writeFileSync(join(folder, 'members.key'), 'sharedByTheMembers', { mode: 0o600 });
  const server = servers.spawn(install(), [
    ...[`--dbpath=${folder}`, '--bind_ip=127.0.0.1', `--port=${port}`, '--nounixsocket'],
    ...[`--replSet=${REPLICA_SET}`, `--keyFile=${folder}/members.key`, '--wiredTigerCacheSizeGB=0.25'],
    ...['--tlsMode=requireTLS', `--tlsCertificateKeyFile=${folder}/tls.pem`, `--tlsCAFile=${servers.authority.file}`],
    '--tlsAllowConnectionsWithoutCertificates',
  ]);

  // Until it has a user, MongoDB lets a local client start the set and create one.
  const unauthenticated = (document: Document) =>
    withMongo(`mongodb://127.0.0.1:${port}/admin?tls=true&directConnection=true`, servers.authority.pem, (client) =>
      client.db().command(document),
    );
  const members = [{ _id: 0, host: `127.0.0.1:${port}` }];
  await servers.waitFor(server, () => unauthenticated({ replSetInitiate: { _id: REPLICA_SET, members } }));
  const root = { username: 'root', password: 'super' };
  await servers.waitFor(server, () =>
    unauthenticated({ createUser: root.username, pwd: root.password, roles: ['root'] }),
  );
  return { ...mongoAt(servers, port, root), output: server.output };
}
