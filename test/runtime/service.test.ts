import { serviceFetch } from 'grantline-runtime';
import { fixture } from '../support/fixture';
import { put, recorder } from './support';

async function setUp() {
  const callee = await recorder(({ url }) => (url === '/moved' ? [302, '', { location: '/data' }] : [200, {}]));
  Object.assign(process.env, { DATA_STORE_URL: callee.url, DATA_STORE_TOKEN_FILE: put('token', 'first\n') });
  return callee;
}

test('sends the current token with each request', async () => {
  const { seen } = await setUp();
  const call = serviceFetch('data-store');
  await call('/data?page=2', { method: 'POST', body: '{"a":1}', headers: { authorization: 'Bearer user' } });
  put('token', 'second');
  await call('data');
  expect(seen).toMatchObject([
    { method: 'POST', url: '/data?page=2', body: { a: 1 }, headers: { authorization: 'Bearer user' } },
    { url: '/data' },
  ]);
  expect(seen.map(({ headers }) => headers['x-client-id'])).toEqual(['first', 'second']);
});

test('can send a Bearer token, and then drops an X-Client-Id that was passed on', async () => {
  const { seen } = await setUp();
  await serviceFetch('data-store', { header: 'authorization' })('/', { headers: { 'X-Client-Id': 'incoming' } });
  expect([seen[0]!.headers.authorization, seen[0]!.headers['x-client-id']]).toEqual(['Bearer first', undefined]);
});

test('sends the token to no other origin, and follows no redirect', async () => {
  const [{ seen }, other] = [await setUp(), await recorder(() => [200])];
  const call = serviceFetch('data-store');
  const { host } = new URL(other.url);
  for (const path of [other.url, `//${host}/`, `/\\${host}/`]) await expect(call(path)).rejects.toThrow('give a path');
  expect((await call('/moved', { redirect: 'follow' })).status).toBe(302);
  expect([seen.length, other.seen.length]).toEqual([1, 0]);
});

test('sends no token to a callee that checks by network alone', async () => {
  const { seen } = await setUp();
  delete process.env.DATA_STORE_TOKEN_FILE;
  await serviceFetch('data-store')('/');
  expect(seen[0]!.headers).not.toHaveProperty('x-client-id');
});

test('sends nothing while the token cannot be read', async () => {
  const { seen } = await setUp();
  const tokenFile = `${process.env.DATA_STORE_TOKEN_FILE}.gone`;
  await expect(serviceFetch('data-store', { tokenFile })('/')).rejects.toThrow('ENOENT');
  expect(seen).toEqual([]);
});

test.each(['data-store', 'v2', '2nd-store', 'a--b'])('finds the variables of the grant %s', (name) => {
  const { workload } = fixture();
  const { env } = workload('store', { port: 80, verifyCallers: 'token' }).grantCall(workload('api'), { name });
  expect(() => serviceFetch(name)).toThrow(`let this workload call "${name}" with grantCall`);
  Object.assign(process.env, env);
  expect(serviceFetch(name)).toBeInstanceOf(Function);
});
