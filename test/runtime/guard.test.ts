import { randomUUID } from 'node:crypto';
import express from 'express';
import { callerCheck, callerOf, guard, type GuardOptions } from 'grantline-runtime';
import { type Answer, decoded, encoded, listen, movableClock, put, recorder, type Seen } from './support';

const API = 'system:serviceaccount:shop:api';

function token(claims: object = {}): string {
  const exp = Date.now() / 1000 + 600;
  return `e30.${encoded({ sub: API, aud: 'store', exp, jti: randomUUID(), ...claims })}.c2ln`;
}

const review = (status: unknown): Answer => [201, { kind: 'TokenReview', status }];

/** Believes every token's own claims. test/live/service-calls.test.ts asks the real API server. */
function honest({ body: { spec } }: Seen): Answer {
  const { sub, aud, exp } = decoded(spec.token, 1);
  const valid = spec.audiences.includes(aud) && !(exp * 1000 <= Date.now());
  return review(valid ? { authenticated: true, audiences: [aud], user: { username: sub } } : { error: 'invalid' });
}

async function setUp(given: GuardOptions = {}) {
  const state = { answer: honest as (request: Seen) => Answer | Promise<Answer> };
  const api = await recorder((request) => state.answer(request));
  const errors: Error[] = [];
  const apiServer = { address: api.url, tokenFile: put('own', 'own-1\n'), ...given.apiServer };
  const options = { audience: 'store', callers: [API], onError: (e: Error) => errors.push(e), ...given, apiServer };
  const served = jest.fn((request, response) => response.end(JSON.stringify(callerOf(request))));
  const { url } = await listen(guard(options).protect(served));
  const status = async (value: string) => (await fetch(url, { headers: { 'x-client-id': value } })).status;
  return { state, api, errors, options, served, url, status };
}

describe('a guard', () => {
  test('answers 503 to a review that never ends, and stops reading it', async () => {
    let sent = 0;
    const endless = await listen((_request, response) => {
      const more = () => response.write(Buffer.alloc(65_536, ' '), (error) => error || ((sent += 65_536), more()));
      more();
    });
    const { status, errors } = await setUp({ apiServer: { address: endless.url, timeoutMs: 30_000 } });
    expect(await status(token())).toBe(503);
    expect(errors[0]!.message).toContain('larger than 1048576 bytes');
    expect(sent).toBeLessThan(32 * 2 ** 20);
  });

  test('admits a granted caller by either header, and says who it is', async () => {
    const { url, api } = await setUp();
    for (const headers of [{ 'X-Client-Id': token() }, { Authorization: `bearer ${token()}` }]) {
      const response = await fetch(url, { headers: headers as Record<string, string> });
      expect(await response.json()).toEqual({ username: API, namespace: 'shop', name: 'api' });
    }
    expect(api.seen[0]).toMatchObject({
      url: '/apis/authentication.k8s.io/v1/tokenreviews',
      body: { spec: { audiences: ['store'] } },
    });
  });

  test('does not take a token for a cached one that has the same signature', async () => {
    const { status } = await setUp();
    const signed = (claims: object) => token(claims) + 'a'.repeat(340);
    const good = signed({});
    expect([await status(good), await status(signed({ sub: `${API}-2` })), await status(good)]).toEqual([
      200, 403, 200,
    ]);
  });

  test("leaves Authorization to the end user's token when X-Client-Id is there", async () => {
    const { url } = await setUp();
    const ask = async (id: string, bearer: string) =>
      (await fetch(url, { headers: { 'x-client-id': id, authorization: `Bearer ${bearer}` } })).status;
    expect([await ask(token(), 'other'), await ask('other', token())]).toEqual([200, 403]);
  });

  test.each([{}, { 'x-client-id': '' }, { authorization: 'Basic YTpi' }, { authorization: 'Bearer' }])(
    'answers 401 to %j',
    async (headers) => {
      const { url, served } = await setUp();
      const response = await fetch(url, { headers: headers as Record<string, string> });
      expect([response.status, response.headers.get('www-authenticate')]).toEqual([401, 'Bearer']);
      expect(served).not.toHaveBeenCalled();
    },
  );

  test('refuses a valid token for another audience, and a caller that is not listed', async () => {
    const { status, served } = await setUp();
    for (const claims of [{ aud: 'vault' }, { sub: `${API}-2` }, { sub: 'system:serviceaccount:other:api' }]) {
      expect(await status(token(claims))).toBe(403);
    }
    expect(served).not.toHaveBeenCalled();
  });

  test.each([
    ['names no audience', { authenticated: true, user: { username: API } }],
    ['names another audience', { authenticated: true, audiences: ['stores'], user: { username: API } }],
    ['has the audience as text', { authenticated: true, audiences: 'store', user: { username: API } }],
    ['does not authenticate', { audiences: ['store'], user: { username: API } }],
    ['names no user', { authenticated: true, audiences: ['store'] }],
    ['has no status', null],
  ])('refuses when the review %s', async (_what, answer) => {
    const { status, state } = await setUp();
    state.answer = () => review(answer);
    expect(await status(token())).toBe(403);
  });

  test('refuses what is no JWT without asking', async () => {
    const { status, api } = await setUp();
    for (const bad of ['word', 'a.b.', `${token()}, ${token()}`, token({ pad: 'x'.repeat(7000) })]) {
      expect(await status(bad)).toBe(403);
    }
    expect(api.seen).toEqual([]);
  });

  test.each<[string, () => Answer | Promise<Answer>]>([
    ['fails', () => [500, { kind: 'Status' }]],
    ['refuses the reviewer', () => [403, { kind: 'Status' }]],
    ['sends no JSON', () => [200, '<html>']],
    ['redirects', () => [302, '', { location: '/' }]],
    ['never answers', () => new Promise(() => {})],
  ])('answers 503 when the API server %s, and recovers', async (_what, answer) => {
    const { status, state, errors, served } = await setUp({ apiServer: { timeoutMs: 1500 } });
    const sent = token();
    state.answer = answer;
    expect(await status(sent)).toBe(503);
    expect(served).not.toHaveBeenCalled();
    expect(errors.map((error) => String(error.stack).includes(sent))).toEqual([false]);
    state.answer = honest;
    expect(await status(sent)).toBe(200);
  });

  test('answers 503 when the API server is away, once its last review has run out', async () => {
    const advance = movableClock();
    const { status, api } = await setUp();
    const sent = token();
    await status(sent);
    api.server.close().closeAllConnections();
    expect([await status(sent), await status(token())]).toEqual([200, 503]);
    advance(10);
    expect(await status(sent)).toBe(503);
  });

  test('reads its own token again for each review', async () => {
    const { status, api } = await setUp();
    await status(token());
    put('own', 'own-2');
    await status(token());
    expect(api.seen.map(({ headers }) => headers.authorization)).toEqual(['Bearer own-1', 'Bearer own-2']);
  });

  test('is Express middleware', async () => {
    const { options, state } = await setUp();
    const app = express()
      .get('/open', (request, response) => void response.json(callerOf(request)))
      .use(guard(options))
      .get('/data', (request, response) => void response.json(callerOf(request).name));
    const { url } = await listen(app);
    const ask = (id: string) => fetch(`${url}/data`, { headers: { 'x-client-id': id } });
    expect(await (await ask(token())).json()).toBe('api');
    expect([(await ask('')).status, (await ask(token({ aud: 'x' }))).status]).toEqual([401, 403]);
    expect(await (await fetch(`${url}/open`)).text()).toContain('No guard has checked this request');
    state.answer = () => [500];
    expect((await ask(token())).status).toBe(503);
  });
});

describe('the cache', () => {
  test('asks once for a burst of requests', async () => {
    const { status, api } = await setUp();
    const sent = token();
    expect(new Set(await Promise.all(Array.from({ length: 30 }, () => status(sent))))).toEqual(new Set([200]));
    expect(api.seen).toHaveLength(1);
  });

  test('lets a revoked token pass for ten seconds at most, however often it is used', async () => {
    const advance = movableClock();
    const { status, state } = await setUp();
    const sent = token();
    await status(sent);
    state.answer = () => review({});
    advance(5);
    expect(await status(sent)).toBe(200);
    advance(5);
    expect(await status(sent)).toBe(403);
  });

  test('never outlives a token', async () => {
    const advance = movableClock();
    const { status } = await setUp({ cacheSeconds: 300 });
    const sent = token({ exp: Date.now() / 1000 + 20 });
    expect(await status(sent)).toBe(200);
    advance(20);
    expect(await status(sent)).toBe(403);
  });

  test.each([
    ['a token without an expiry', {}, { exp: undefined }],
    ['anything with cacheSeconds 0', { cacheSeconds: 0 }, {}],
  ])('does not keep %s', async (_what, options, claims) => {
    const { status, api } = await setUp(options);
    const sent = token(claims);
    expect([await status(sent), await status(sent), api.seen.length]).toEqual([200, 200, 2]);
  });

  test('is bounded, and bad tokens do not push out good ones', async () => {
    const { status, api } = await setUp({ cacheSize: 2, cacheSeconds: 300 });
    const first = token();
    const reviews = () => api.seen.filter(({ body }) => body.spec.token === first).length;
    await status(first);
    for (let count = 0; count < 5; count++) await status(token({ aud: 'other' }));
    await status(first);
    expect(reviews()).toBe(1);
    for (const sent of [token(), token(), first]) await status(sent);
    expect(reviews()).toBe(2);
  });

  test('asks about a refused token again after a second', async () => {
    const advance = movableClock();
    const { status, state } = await setUp();
    const sent = token();
    state.answer = () => review({ error: 'lookup failed' });
    expect(await status(sent)).toBe(403);
    state.answer = honest;
    advance(1);
    expect(await status(sent)).toBe(200);
  });
});

describe('settings', () => {
  test('come from the pod, where an empty list of callers admits nobody', async () => {
    const { apiServer } = (await setUp()).options;
    Object.assign(process.env, { GRANTLINE_AUDIENCE: 'store', GRANTLINE_CALLERS: `${API}-2,${API}` });
    expect(await callerCheck({ apiServer })(token())).toMatchObject({ name: 'api' });
    process.env.GRANTLINE_CALLERS = '';
    expect(await callerCheck({ apiServer })(token())).toBeUndefined();
  });

  test.each<[GuardOptions, string]>([
    [{ audience: undefined }, "GRANTLINE_AUDIENCE is not set; declare the workload with verifyCallers: 'token'"],
    [{ audience: '' }, 'The audience is empty'],
    [{ callers: undefined }, 'GRANTLINE_CALLERS is not set'],
    [{ callers: ['shop/api'] }, '"shop/api" is not system:serviceaccount:<namespace>:<name>'],
    [{ cacheSeconds: 301 }, 'cacheSeconds is 301; give a whole number from 0 to 300'],
    [{ cacheSize: NaN }, 'cacheSize is NaN'],
  ])('%j stops the start', (options, message) => {
    expect(() => guard({ audience: 'store', callers: [API], ...options })).toThrow(message);
  });
});
