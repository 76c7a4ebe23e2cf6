import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import type { RequestListener, Server } from 'node:http';
import { Agent, get, type RequestOptions } from 'node:https';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import type { TLSSocket } from 'node:tls';
import { gzipSync } from 'node:zlib';
import { callerOf, certificate, guard, serviceFetch, serviceServer } from 'grantline-runtime';
import { movableClock } from './support';

const WEB = 'spiffe://prod/eu-1/shop/web';
const LEDGER = 'IP:127.0.0.1,URI:spiffe://prod/eu-1/shop/ledger';
const DAY = 86_400;

const root = mkdtempSync(join(tmpdir(), 'grantline-tls-'));
const servers: Server[] = [];
afterEach(() => servers.splice(0).forEach((server) => server.close().closeAllConnections()));
afterAll(() => rmSync(root, { recursive: true }));

let made = 0;
/** A certificate for one day. Without `signer`, a root. */
function create(names?: string, signer?: { stem: string }) {
  const stem = join(root, String(++made));
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes', '-keyout', `${stem}.key`];
  const signing = signer ? ['-CA', `${signer.stem}.crt`, '-CAkey', `${signer.stem}.key`] : [];
  const extensions = names ? ['-addext', `subjectAltName=${names}`] : [];
  const request = ['req', '-x509', '-days', '1', '-subj', `/CN=${made}`, '-out', `${stem}.crt`];
  execFileSync('openssl', [...request, ...key, ...signing, ...extensions], { stdio: 'pipe' });
  return {
    stem,
    serial: String(made),
    cert: readFileSync(`${stem}.crt`, 'utf8'),
    key: readFileSync(`${stem}.key`, 'utf8'),
  };
}

const [authority, otherAuthority] = [create(), create()];

/** Puts a new certificate into a folder, as the agent does. */
function deliver(names: string, folder = mkdtempSync(join(root, 'folder-')), signer = authority) {
  const issued = create(names, signer);
  for (const [name, content] of Object.entries({ 'tls.pem': issued.key + issued.cert, 'ca.crt': authority.cert })) {
    writeFileSync(join(folder, 'next'), content);
    renameSync(join(folder, 'next'), join(folder, name));
  }
  return { ...issued, folder };
}

const describeCall: RequestListener = (request, response) => {
  const socket = request.socket as TLSSocket;
  const [client, server] = [socket.getPeerX509Certificate()!.subject, socket.getX509Certificate()!.subject];
  response.end(JSON.stringify({ caller: callerOf(request), client, server }));
};

/** A callee and its caller, set up by the variables that grantline gives them. */
async function connect(listener = describeCall, ledger = deliver(LEDGER)) {
  const web = deliver(`URI:${WEB}`);
  Object.assign(process.env, { GRANTLINE_TLS_DIR: ledger.folder, GRANTLINE_CALLERS: WEB, LEDGER_TLS_DIR: web.folder });
  const server = serviceServer(guard().protect(listener)).listen(0, '127.0.0.1');
  servers.push(server);
  await once(server, 'listening');
  const url = (process.env.LEDGER_URL = `https://127.0.0.1:${(server.address() as AddressInfo).port}`);
  const ask = async (options: RequestOptions) => {
    const [response] = await once(get(url, { ca: authority.cert, agent: false, ...options }), 'response');
    await text(response);
    return { status: response.statusCode, connection: response.headers.connection };
  };
  return { ledger, web, ask, call: serviceFetch('ledger') };
}

test('a granted caller is admitted, and named by its SPIFFE id', async () => {
  const { call } = await connect();
  const { caller } = (await (await call('/')).json()) as any;
  expect(caller).toEqual({ username: WEB, namespace: 'shop', name: 'web' });
});

test('no certificate gets 401, whatever token comes with the request', async () => {
  const { ask } = await connect();
  expect(await ask({ headers: { 'x-client-id': 'a.b.c' } })).toMatchObject({ status: 401 });
});

test.each([
  ["another workload's", `URI:${WEB}-2`, authority],
  ["another CA's", `URI:${WEB}`, otherAuthority],
  ['one with two ids', `URI:${WEB},URI:${WEB}-2`, authority],
  ['one without an id', 'DNS:web.shop.svc', authority],
])('%s certificate gets 403', async (_case, names, signer) => {
  const { ask } = await connect();
  const { cert, key } = create(names, signer);
  expect(await ask({ cert, key })).toMatchObject({ status: 403 });
});

test.each([
  ['another name', 'DNS:other.shop.svc', authority, 'ERR_TLS_CERT_ALTNAME_INVALID'],
  ['another CA', LEDGER, otherAuthority, 'UNABLE_TO_VERIFY_LEAF_SIGNATURE'],
])('the caller refuses a callee with a certificate of %s', async (_case, names, signer, code) => {
  const { call } = await connect(describeCall, deliver(names, undefined, signer));
  await expect(call('/', { headers: { host: 'other.shop.svc' } })).rejects.toMatchObject({ cause: { code } });
});

test('both ends take up renewed files, and no request fails meanwhile', async () => {
  const advance = movableClock();
  const { call, ledger, web } = await connect();
  for (let round = 0; round < 3; round++) {
    const underWay = Promise.all(Array.from({ length: 10 }, () => call('/')));
    const [server, client] = [deliver(LEDGER, ledger.folder), deliver(`URI:${WEB}`, web.folder)];
    advance(2);
    expect(await (await call('/')).json()).toMatchObject({
      client: `CN=${client.serial}`,
      server: `CN=${server.serial}`,
    });
    expect((await underWay).map(({ status }) => status)).toEqual(Array(10).fill(200));
  }
});

test('the callee keeps its last good certificate while the files are broken', async () => {
  const advance = movableClock();
  const warn = jest.spyOn(process, 'emitWarning').mockImplementation(() => undefined);
  const { ask, ledger, web } = await connect();
  writeFileSync(join(ledger.folder, 'ca.crt'), '');
  advance(2);
  for (let call = 0; call < 2; call++)
    expect(await ask({ cert: web.cert, key: web.key })).toMatchObject({ status: 200 });
  expect(warn.mock.calls).toEqual([[expect.stringContaining('ca.crt holds no certificate')]]);
});

test('an open connection is closed shortly before its certificate expires, and refused after', async () => {
  const advance = movableClock();
  const { ask, web } = await connect();
  const [early, late] = [0, 1].map(() => ({ agent: new Agent({ keepAlive: true, cert: web.cert, key: web.key }) }));
  for (const each of [early!, late!]) expect(await ask(each)).toEqual({ status: 200, connection: 'keep-alive' });
  advance(DAY - 300);
  expect(await ask(early!)).toEqual({ status: 200, connection: 'close' });
  advance(600);
  expect(await ask(late!)).toEqual({ status: 403, connection: 'close' });
});

describe('the fetch with a certificate', () => {
  const echo: RequestListener = async (request, response) =>
    response.end(JSON.stringify([request.method, request.url, request.headers['content-type'], await text(request)]));

  test('sends each kind of body', async () => {
    const { call } = await connect(echo);
    const sent = async (init: object) => (await call('/a?b=c', init)).json();
    const form = 'application/x-www-form-urlencoded;charset=UTF-8';
    expect(await sent({ method: 'DELETE', body: new URLSearchParams({ é: '1' }) })).toEqual([
      'DELETE',
      '/a?b=c',
      form,
      '%C3%A9=1',
    ]);
    const stream = new Blob(['one', 'two']).stream();
    expect(await sent({ method: 'POST', body: stream, duplex: 'half' })).toEqual(['POST', '/a?b=c', null, 'onetwo']);
  });

  test('returns compressed and empty replies, repeated headers and redirects', async () => {
    const { call } = await connect((request, response) => {
      const headers = { 'content-encoding': 'gzip', 'set-cookie': ['a=1', 'b=2'], location: '/200' };
      response.writeHead(Number(request.url!.slice(1)), headers).end(gzipSync('hello'));
    });
    const response = await call('/200');
    expect([await response.text(), response.headers.getSetCookie()]).toEqual(['hello', ['a=1', 'b=2']]);
    expect(response.url).toBe(`${process.env.LEDGER_URL}/200`);
    expect([(await call('/204')).body, (await call('/200', { method: 'HEAD' })).body]).toEqual([null, null]);
    expect((await call('/302')).status).toBe(302);
    await expect(call('/302', { redirect: 'error' })).rejects.toThrow('fetch failed');
  });

  test('ends at its signal', async () => {
    const { call } = await connect(() => undefined);
    await expect(call('/', { signal: AbortSignal.timeout(50) })).rejects.toMatchObject({ name: 'TimeoutError' });
  });

  test('refuses a plain address', () => {
    const options = { url: 'http://ledger.shop.svc', tlsFolder: deliver(`URI:${WEB}`).folder };
    expect(() => serviceFetch('ledger', options)).toThrow('give an https URL');
  });
});

test('certificate() gives the options of a TLS client, or names the missing grant', () => {
  const { folder, key, cert } = deliver(`URI:${WEB}`);
  expect(() => certificate('internal')).toThrow('INTERNAL_DIR is not set');
  process.env.INTERNAL_DIR = folder;
  expect(certificate('internal').current()).toEqual({ key, cert, ca: authority.cert });
});
