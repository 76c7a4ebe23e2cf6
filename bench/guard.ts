// Requests a second through the guard, against the same server with no check and with one TokenReview for each.
/// <reference types="jest" />
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import type { GuardOptions } from 'grantline-runtime';
import { reviewerBinding } from '../lib/kubernetes/objects/rbac';
import { type LiveCluster, startCluster } from '../test/live/servers/cluster';
import { Servers } from '../test/live/support/servers';
import type { CalleeSettings } from './guarded-server';
import { inTurns, type Target, type Throughput } from './load';

export type GuardFigures = Record<'unchecked' | 'token' | 'reviewEach' | 'uncheckedTls' | 'certificate', Throughput>;

const CALLER_ID = 'spiffe://prod/eu-1/default/caller';

/** Makes a caller and a callee that may review tokens, as grantCall does. */
async function declarePair(servers: Servers, cluster: LiveCluster): Promise<{ options: GuardOptions; token: string }> {
  for (const name of ['caller', 'callee']) {
    await cluster.api('POST', '/api/v1/namespaces/default/serviceaccounts', { metadata: { name } });
  }
  const binding = reviewerBinding('callee', 'default', 'callee');
  await cluster.api('POST', '/apis/rbac.authorization.k8s.io/v1/clusterrolebindings', binding);
  const tokenFile = join(servers.folder('callee'), 'token');
  writeFileSync(tokenFile, await cluster.token('default', 'callee'));
  const apiServer = { address: cluster.url, tokenFile, caFile: servers.authority.file };
  return {
    options: { audience: 'callee', callers: ['system:serviceaccount:default:caller'], apiServer },
    token: await cluster.token('default', 'caller', 'callee'),
  };
}

async function startCallee(servers: Servers, settings: CalleeSettings): Promise<{ pid: number; port: number }> {
  const port = await servers.freePort();
  const script = [join(__dirname, 'guarded-server.ts'), JSON.stringify({ ...settings, port })];
  const server = servers.spawn(process.execPath, ['--import=tsx', ...script], { cwd: join(__dirname, '..') });
  await servers.waitFor(server, () => once(connect(port, '127.0.0.1').end(), 'connect'));
  return { pid: server.child.pid!, port };
}

/** The server with no check gets the token too. */
async function withToken(servers: Servers, token: string, guard?: GuardOptions): Promise<Target> {
  const { pid, port } = await startCallee(servers, { guard });
  const request = Buffer.from(`GET / HTTP/1.1\r\nHost: callee\r\nX-Client-Id: ${token}\r\n\r\n`);
  return { pid, request, connect: () => connect(port, '127.0.0.1') };
}

async function withCertificate(servers: Servers, guard?: GuardOptions): Promise<Target> {
  const { authority } = servers;
  const [tlsFolder, own] = [servers.folder('tls'), authority.issue('callee')];
  writeFileSync(join(tlsFolder, 'tls.pem'), own.key + own.cert);
  writeFileSync(join(tlsFolder, 'ca.crt'), authority.pem);
  const { pid, port } = await startCallee(servers, { guard, tlsFolder });
  const { cert, key } = authority.issue('caller', [CALLER_ID]);
  const request = Buffer.from('GET / HTTP/1.1\r\nHost: callee\r\n\r\n');
  return { pid, request, connect: () => connectTls({ host: '127.0.0.1', port, cert, key, ca: authority.pem }) };
}

export async function benchmarkGuard(): Promise<GuardFigures> {
  const servers = new Servers();
  try {
    const { options, token } = await declarePair(servers, await startCluster(servers));
    return await inTurns({
      unchecked: await withToken(servers, token),
      token: await withToken(servers, token, options),
      uncheckedTls: await withCertificate(servers),
      certificate: await withCertificate(servers, { verify: 'certificate', callers: [CALLER_ID] }),
      reviewEach: await withToken(servers, token, { ...options, cacheSeconds: 0 }),
    });
  } finally {
    await servers.stop();
  }
}
