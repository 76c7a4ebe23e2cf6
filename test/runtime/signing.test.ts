// Verification by public key, on tokens that jose makes. test/live/jwt-services.test.ts signs with the real transit.
import { generateKeyPairSync } from 'node:crypto';
import { InvalidJwtError, signingKey, vaultClient } from 'grantline-runtime';
import { SignJWT } from 'jose';
import { encoded, movableClock, recorder } from './support';

const pair = () => generateKeyPairSync('ec', { namedCurve: 'P-256' });
const [first, second] = [pair(), pair()];
const pem = ({ publicKey }: typeof first) => publicKey.export({ type: 'spki', format: 'pem' }) as string;
const now = () => Math.floor(Date.now() / 1000);

function jwt(claims: object = {}, header: object = {}, key: Parameters<SignJWT['sign']>[0] = first.privateKey) {
  return new SignJWT({ sub: 'user-1', exp: now() + 300, ...claims })
    .setProtectedHeader({ alg: 'ES256', kid: '1', ...header })
    .sign(key);
}

async function setUp() {
  const state = { status: 200, keys: { 1: { public_key: pem(first) } } as object };
  const { url, seen } = await recorder(() => [state.status, { data: { keys: state.keys } }]);
  const vault = vaultClient({ address: url });
  return { state, seen, key: signingKey('k', { mount: 'prod/k', keyName: 'k', algorithm: 'ES256', vault }) };
}

test('checks many tokens with one read of the public keys', async () => {
  const { key, seen } = await setUp();
  const token = await jwt({ iss: 'issuer', aud: ['a', 'b'] });
  const all = await Promise.all([1, 2, 3].map(() => key.verify(token, { issuer: 'issuer', audience: 'b' })));
  expect(all.map(({ sub }) => sub)).toEqual(['user-1', 'user-1', 'user-1']);
  expect(seen.map(({ url }) => url)).toEqual(['/v1/prod/k/keys/k']);
});

test.each<[string, () => Promise<string> | string, object?]>([
  ['it has expired', () => jwt({ exp: now() - 6 })],
  ['it has no expiry', () => jwt({ exp: undefined })],
  ['it is not valid yet', () => jwt({ nbf: now() + 60 })],
  ['it is from another issuer', () => jwt(), { issuer: 'issuer' }],
  ['it is for another audience', () => jwt(), { audience: 'a' }],
  ['it is for another audience', () => jwt({ aud: 'ab' }), { audience: 'a' }],
  ['it is for another audience', () => jwt({ aud: 'a' })],
  ['its signature is wrong', () => jwt({}, {}, second.privateKey)],
  ['its signature is wrong', async () => (await jwt()).replace(/\..*\./, `.${encoded({ exp: now() + 9 })}.`)],
  ['its signature is wrong', async () => (await jwt()).slice(0, -10)],
  ['its kid is no version', () => jwt({}, { kid: '../1' })],
  ['it is not plain ES256', () => jwt({}, { alg: 'HS256' }, Buffer.from(pem(first)))],
  ['it is not plain ES256', () => jwt({}, { crit: ['b64'], b64: true })],
  ['it is not a signed JWT', () => `${encoded({ alg: 'none' })}.${encoded({ exp: now() + 9 })}.`],
  ['it is not a signed JWT', () => `${encoded(null)}.${encoded([])}.c2ln`],
  ['it is not a signed JWT', () => undefined as never],
])('refuses a token because %s (%#)', async (reason, make, options = {}) => {
  const { key } = await setUp();
  await expect(key.verify(await make(), options)).rejects.toEqual(new InvalidJwtError(reason));
});

test('learns a new version at once, and forgets a retired one within a minute', async () => {
  const advance = movableClock();
  const { key, state } = await setUp();
  const old = await jwt();
  await key.verify(old);
  state.keys = { ...state.keys, 2: { public_key: pem(second) } };
  expect(await key.verify(await jwt({}, { kid: '2' }, second.privateKey))).toMatchObject({ sub: 'user-1' });
  state.keys = { 2: { public_key: pem(second) } };
  advance(60);
  await expect(key.verify(old)).rejects.toThrow(InvalidJwtError);
});

test('made-up versions do not each cause a read', async () => {
  const { key, seen } = await setUp();
  const tokens = await Promise.all(Array.from({ length: 50 }, (_, index) => jwt({}, { kid: String(index + 2) })));
  const results = await Promise.allSettled(tokens.map((token) => key.verify(token)));
  expect(results.filter(({ status }) => status === 'fulfilled')).toEqual([]);
  expect(seen.length).toBeLessThanOrEqual(2);
});

test('an outage of Vault is not mistaken for a bad token', async () => {
  const { key, state } = await setUp();
  state.status = 503;
  await expect(key.verify(await jwt())).rejects.toMatchObject({ name: 'VaultError', status: 503 });
});

test('names what is missing at the start', () => {
  expect(() => signingKey('sessions')).toThrow('SESSIONS_MOUNT is not set; give this workload grantSign or');
  expect(() => signingKey('k', { mount: 'm', keyName: 'k', algorithm: 'none' })).toThrow('give one of ES256');
});
