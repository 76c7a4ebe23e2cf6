// The callee of guard.ts, in a process of its own. Its argument holds the port and the guard's options.
import { createServer } from 'node:http';
import { guard, type GuardOptions } from 'grantline-runtime';

const { port, ...options } = JSON.parse(process.argv[2]!) as GuardOptions & { port: number };

createServer(guard(options).protect((_request, response) => response.end('ok'))).listen(port, '127.0.0.1');
