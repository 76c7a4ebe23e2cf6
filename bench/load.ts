// Load on an HTTP server, and the CPU time that the server spends on it.
import { readdirSync, readFileSync } from 'node:fs';
import type { Socket } from 'node:net';

export interface Target {
  readonly pid: number;
  readonly request: Buffer;
  connect(): Socket;
}

export interface Throughput {
  readonly perSecond: number;
  /** What one core would serve. Neither the client nor the machine's other load is in it. */
  readonly perCpuSecond: number;
}

const CONNECTIONS = 32;
/** Together the rounds span several of the cache's ten seconds, so its refreshes are counted. */
const [ROUNDS, WARM_UP_ROUNDS, ROUND_MS] = [50, 10, 200];

/** Of all threads, so that collecting garbage counts. */
function cpuSeconds(pid: number): number {
  const of = (thread: string): number => parseInt(readFileSync(`/proc/${pid}/task/${thread}/schedstat`, 'utf8'));
  return readdirSync(`/proc/${pid}/task`).reduce((sum, thread) => sum + of(thread), 0) / 1e9;
}

/** Waits for each reply before it sends again, and gives their number. Node's client would cost more than the server. */
function drive(socket: Socket, request: Buffer, until: number): Promise<number> {
  return new Promise((resolve, reject) => {
    let [reply, answered] = ['', 0];
    const closed = (): void => reject(new Error('The server closed a connection'));
    const read = (chunk: string): void => {
      reply += chunk;
      if (!reply.startsWith('HTTP/1.1 200')) return reject(new Error(`Refused: ${reply}`));
      if (!reply.endsWith('\r\n\r\nok')) return;
      [reply, answered] = ['', answered + 1];
      if (performance.now() < until) return void socket.write(request);
      socket.off('data', read).off('error', reject).off('close', closed);
      resolve(answered);
    };
    socket.on('data', read).on('error', reject).on('close', closed).write(request);
  });
}

/** Loads the targets in short turns, so that a change in the machine's speed meets them all. */
export async function inTurns<Name extends string>(targets: Record<Name, Target>): Promise<Record<Name, Throughput>> {
  const runs = Object.entries<Target>(targets).map(([name, target]) => {
    const sockets = Array.from({ length: CONNECTIONS }, () => target.connect().setNoDelay().setEncoding('latin1'));
    return { name, ...target, sockets, answered: 0, ms: 0, cpuBefore: 0 };
  });
  for (let round = -WARM_UP_ROUNDS; round < ROUNDS; round++) {
    for (const run of runs) {
      if (round === 0) Object.assign(run, { answered: 0, ms: 0, cpuBefore: cpuSeconds(run.pid) });
      const start = performance.now();
      const counts = await Promise.all(run.sockets.map((socket) => drive(socket, run.request, start + ROUND_MS)));
      run.answered += counts.reduce((sum, count) => sum + count);
      run.ms += performance.now() - start;
    }
  }
  const results = runs.map(({ name, pid, sockets, answered, ms, cpuBefore }) => {
    const perCpuSecond = answered / (cpuSeconds(pid) - cpuBefore);
    for (const socket of sockets) socket.destroy();
    return [name, { perSecond: (answered * 1000) / ms, perCpuSecond }];
  });
  return Object.fromEntries(results) as Record<Name, Throughput>;
}
