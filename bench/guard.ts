// Requests a second through the guard, with its cache and with one TokenReview for each, on the real API server.
/// <reference types="jest" />
import { writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import type { GuardOptions } from 'grantline-runtime';
import { reviewerBinding } from '../lib/kubernetes/objects/rbac';
import { type LiveCluster, startCluster } from '../test/live/servers/cluster';
import { request } from '../test/live/support/http';
import { Servers } from '../test/live/support/servers';

export interface GuardFigures {
  /** Requests a second. */
  readonly cached: number;
  readonly reviewEach: number;
  readonly ratio: number;
}

export const LEAST_RATIO = 20;
const CONNECTIONS = 32;
const ROUNDS = 3;
/** Together the rounds span several of the cache's ten seconds, so its refreshes are counted. */
const ROUND_SECONDS = 4;

/** Each connection waits for a reply before it sends again. Node's own client would cost more than the server. */
async function requestsPerSecond(port: number, token: string, seconds: number): Promise<number> {
  const message = Buffer.from(`GET / HTTP/1.1\r\nHost: callee\r\nX-Client-Id: ${token}\r\n\r\n`);
  const start = performance.now();
  let answered = 0;
  const drive = (): Promise<void> =>
    new Promise((resolve, reject) => {
      const socket = connect(port, '127.0.0.1').setNoDelay().setEncoding('latin1');
      let reply = '';
      socket.on('error', reject).on('close', resolve).write(message);
      socket.on('data', (chunk: string) => {
        reply += chunk;
        if (!reply.startsWith('HTTP/1.1 200')) return void socket.destroy(new Error(`Refused: ${reply}`));
        if (!reply.endsWith('\r\n\r\nok')) return;
        answered++;
        reply = '';
        if (performance.now() - start < seconds * 1000) socket.write(message);
        else socket.destroy();
      });
    });
  await Promise.all(Array.from({ length: CONNECTIONS }, drive));
  return (answered * 1000) / (performance.now() - start);
}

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

export async function benchmarkGuard(): Promise<GuardFigures> {
  const servers = new Servers();
  try {
    const { options, token } = await declarePair(servers, await startCluster(servers));
    const start = async (own: GuardOptions): Promise<number> => {
      const port = await servers.freePort();
      const script = [join(__dirname, 'guarded-server.ts'), JSON.stringify({ ...options, ...own, port })];
      const server = servers.spawn(process.execPath, ['--import=tsx', ...script], { cwd: join(__dirname, '..') });
      const ask = () => request(`http://127.0.0.1:${port}`, { headers: { 'x-client-id': token } });
      await servers.waitFor(server, async () => (await ask()).status === 200);
      await requestsPerSecond(port, token, 2);
      return port;
    };
    const [withCache, without] = [await start({}), await start({ cacheSeconds: 0 })];
    let [cached, reviewEach] = [0, 0];
    // In turns, so that a change in the machine's load meets both.
    for (let round = 0; round < ROUNDS; round++) {
      cached += (await requestsPerSecond(withCache, token, ROUND_SECONDS)) / ROUNDS;
      reviewEach += (await requestsPerSecond(without, token, ROUND_SECONDS)) / ROUNDS;
    }
    return { cached, reviewEach, ratio: cached / reviewEach };
  } finally {
    await servers.stop();
  }
}

if (require.main === module) {
  void benchmarkGuard().then(({ cached, reviewEach, ratio }) => {
    console.log(
      `guard: ${cached.toFixed(0)} requests/s; one TokenReview for each: ${reviewEach.toFixed(0)} requests/s`,
    );
    console.log(`${ratio.toFixed(1)} times as many; the target is ${LEAST_RATIO}`);
    process.exitCode = ratio >= LEAST_RATIO ? 0 : 1;
  });
}
