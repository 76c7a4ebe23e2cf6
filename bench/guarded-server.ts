// The callee of guard.ts, in a process of its own. Its argument holds its settings.
import type { RequestListener } from 'node:http';
import { guard, type GuardOptions, type ServerOptions, serviceServer } from 'grantline-runtime';

export interface CalleeSettings extends ServerOptions {
  /** Left out for the server with no check. */
  readonly guard?: GuardOptions;
}

const settings = JSON.parse(process.argv[2]!) as CalleeSettings & { port: number };
const answer: RequestListener = (_request, response) => response.end('ok');
const server = serviceServer(settings.guard ? guard(settings.guard).protect(answer) : answer, settings);
// Its connections wait while the other servers have their turns.
server.keepAliveTimeout = 60_000;
server.listen(settings.port, '127.0.0.1');
