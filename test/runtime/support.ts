import { mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { createServer, type IncomingMessage, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';

const servers: Server[] = [];
const environment = { ...process.env };
let folder: string;

beforeEach(() => void (folder = mkdtempSync(join(tmpdir(), 'grantline-runtime-'))));

afterEach(() => {
  for (const server of servers.splice(0)) server.close().closeAllConnections();
  rmSync(folder, { recursive: true });
  process.env = { ...environment };
  jest.restoreAllMocks();
});

/** Serves on a free loopback port until the test ends. */
export async function listen(listener: RequestListener): Promise<{ url: string; server: Server }> {
  const server = createServer(listener);
  servers.push(server);
  await new Promise<void>((resolve) => server.listen(0, '127.0.0.1', resolve));
  return { url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`, server };
}

export interface Seen extends Pick<IncomingMessage, 'method' | 'url' | 'headers'> {
  readonly body: any;
}
export type Answer = readonly [status: number, body?: unknown, headers?: Record<string, string>];

/** A server that records its requests. A body that is a string is sent as it is. */
export async function recorder(answer: (request: Seen) => Answer | Promise<Answer>) {
  const seen: Seen[] = [];
  const listening = await listen(async (request, response) => {
    const { method, url, headers } = request;
    const received = { method, url, headers, body: JSON.parse((await text(request)) || 'null') };
    seen.push(received);
    const [status, body, extra] = await answer(received);
    response.writeHead(status, extra).end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  return { ...listening, seen };
}

/** Replaces a file by a rename, as the agent and the kubelet do. Returns its path. */
export function put(name: string, content: string | object): string {
  const path = join(folder, name);
  writeFileSync(`${path}.next`, typeof content === 'string' ? content : JSON.stringify(content));
  renameSync(`${path}.next`, path);
  return path;
}

/** Returns a function that moves the monotonic clock and the wall clock ahead. */
export function movableClock(): (seconds: number) => void {
  const [monotonic, wall] = [performance.now.bind(performance), Date.now];
  let ahead = 0;
  jest.spyOn(performance, 'now').mockImplementation(() => monotonic() + ahead);
  jest.spyOn(Date, 'now').mockImplementation(() => wall() + ahead);
  return (seconds) => void (ahead += seconds * 1000);
}

export const encoded = (part: unknown): string => Buffer.from(JSON.stringify(part)).toString('base64url');
export const decoded = (token: string, index: number): any =>
  JSON.parse(Buffer.from(token.split('.')[index]!, 'base64url').toString());
