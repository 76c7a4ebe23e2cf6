import { once } from 'node:events';
import { connect, createServer, type TLSSocket } from 'node:tls';
import { BSON } from 'mongodb';
import type { Process, Servers } from '../support/servers';
import { goProgram } from '../support/tools';
import { type LiveMongo, mongoAt } from './mongodb';
import { startPostgres } from './postgres';

export function install(): string {
  return goProgram('ferretdb');
}

/** The program of FerretDB 2. It needs the DocumentDB extension in the system's PostgreSQL; no registry has that. */
export const FERRETDB_2 = process.env.GRANTLINE_FERRETDB;

interface Listener {
  readonly address: string;
  readonly certFile: string;
  readonly keyFile: string;
}

const OWN = { username: 'postgres', password: 'super' };

function version1(servers: Servers, { address, certFile, keyFile }: Listener): Process {
  const env = {
    ADDRESS: address,
    CERT_FILE: certFile,
    KEY_FILE: keyFile,
    USERNAME: OWN.username,
    PASSWORD: OWN.password,
  };
  return servers.spawn(install(), [], { env, cwd: servers.folder('ferretdb') });
}

async function version2(servers: Servers, { address, certFile, keyFile }: Listener): Promise<Process> {
  const postgres = await startPostgres(servers, 'system', {
    // The extension connects to its own server, without a password.
    hba: 'host all all 127.0.0.1/32 trust',
    shared_preload_libraries: 'pg_cron,pg_documentdb_core,pg_documentdb',
    'documentdb.enableUserCrud': 'on',
  });
  await postgres.query('CREATE EXTENSION documentdb CASCADE');
  const flags = {
    'postgresql-url': `postgres://${OWN.username}:${OWN.password}@127.0.0.1:${postgres.port}/postgres`,
    ...{ 'listen-tls': address, 'listen-tls-cert-file': certFile, 'listen-tls-key-file': keyFile },
    ...{ 'listen-addr': '', 'debug-addr': '', telemetry: 'disable' },
  };
  const args = Object.entries(flags).map(([name, value]) => `--${name}=${value}`);
  return servers.spawn(FERRETDB_2!, args, { cwd: servers.folder('ferretdb') });
}

/** FerretDB on 127.0.0.1, with TLS and passwords: 1.24 over SQLite, or 2 over PostgreSQL. */
export async function startFerretDb(servers: Servers, version: 1 | 2): Promise<LiveMongo> {
  const port = await servers.freePort();
  const listener = { ...servers.authority.issue('ferretdb'), address: `127.0.0.1:${port}` };
  const server = await (version === 1 ? version1 : version2)(servers, listener);
  const ferret = mongoAt(servers, port, OWN);
  await servers.waitFor(server, ferret.users);
  return ferret;
}

const OP_MSG = 2013;
/** The header, the flags and the kind of the first section. */
const BEFORE_DOCUMENT = 21;

/**
 * FerretDB 1 refuses a user with roles, and Vault refuses one without. This relay takes the roles out of each
 * `createUser` and keeps them for the test, so users are really created and dropped, but no role is enforced.
 */
export async function relayWithoutRoles(servers: Servers, { port: target }: LiveMongo) {
  const roles = new Map<string, unknown>();
  const withoutRoles = (message: Buffer): Buffer => {
    if (message.readInt32LE(12) !== OP_MSG || !message.includes('createUser\0')) return message;
    const command = BSON.deserialize(message.subarray(BEFORE_DOCUMENT));
    roles.set(command.createUser, command.roles);
    const changed = Buffer.concat([message.subarray(0, BEFORE_DOCUMENT), BSON.serialize({ ...command, roles: [] })]);
    changed.writeInt32LE(changed.length, 0);
    return changed;
  };
  const pass = (client: TLSSocket): void => {
    const server = connect({ host: '127.0.0.1', port: target, ca: servers.authority.pem });
    const close = () => [client, server].forEach((socket) => socket.destroy());
    for (const socket of [client, server]) socket.on('error', close).on('close', close);
    servers.onStop(close);
    server.pipe(client);
    let pending = Buffer.alloc(0);
    client.on('data', (chunk: Buffer) => {
      pending = Buffer.concat([pending, chunk]);
      while (pending.length >= 4 && pending.length >= pending.readInt32LE(0)) {
        const length = pending.readInt32LE(0);
        server.write(withoutRoles(pending.subarray(0, length)));
        pending = pending.subarray(length);
      }
    });
  };
  const port = await servers.freePort();
  const relay = createServer(servers.authority.issue('ferretdb'), pass).listen(port, '127.0.0.1');
  servers.onStop(() => void relay.close());
  await once(relay, 'listening');
  return { port, roles };
}
