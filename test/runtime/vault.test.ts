import { statSync } from 'node:fs';
import { vaultClient } from 'grantline-runtime';
import { type Answer, listen, put, recorder, type Seen } from './support';

async function vault(answer: (request: Seen) => Answer = () => [200, { data: { a: 1 } }]) {
  const server = await recorder(answer);
  for (const name of Object.keys(process.env)) if (name.startsWith('VAULT_')) delete process.env[name];
  process.env.VAULT_ADDR = `${server.url}/`;
  return { ...server, tokens: () => server.seen.map(({ headers }) => headers['x-vault-token']) };
}

test("sends the pod's current token, another one or none", async () => {
  const { seen, tokens } = await vault();
  Object.assign(process.env, { VAULT_TOKEN_FILE: put('token', 'first\n'), VAULT_NAMESPACE: 'team' });
  const client = vaultClient();
  expect(await client.request('POST', 'kv/data/a b?#%', { body: { b: 2 } })).toEqual({ data: { a: 1 } });
  put('token', 'second');
  for (const token of [undefined, 'given', null]) await client.request('GET', 'x', { token });
  expect(tokens()).toEqual(['first', 'second', 'given', undefined]);
  expect(seen[0]).toMatchObject({
    url: '/v1/kv/data/a%20b%3F%23%25',
    body: { b: 2 },
    headers: { 'x-vault-namespace': 'team', 'x-vault-request': 'true' },
  });
});

test("leaves the token to the agent's proxy", async () => {
  const { tokens } = await vault();
  await vaultClient().request('GET', 'x');
  expect(tokens()).toEqual([undefined]);
});

test('opens each wrapper once, for all clients and across restarts', async () => {
  const { tokens } = await vault(({ headers }) => [200, { data: { token: `in-${headers['x-vault-token']}` } }]);
  const wrapped = put('wrapped', { token: 'w1', accessor: 'a1' });
  Object.assign(process.env, { VAULT_WRAPPED_TOKEN_FILE: wrapped, VAULT_UNWRAPPED_TOKEN_FILE: `${wrapped}.kept` });
  const read = () => vaultClient().request('GET', 'x');
  await Promise.all([read(), read()]);
  await read();
  put('wrapped', { token: 'w2', accessor: 'a2' });
  await read();
  expect(tokens()).toEqual(['w1', 'in-w1', 'in-w1', 'in-w1', 'w2', 'in-w2']);
  expect(statSync(`${wrapped}.kept`).mode & 0o777).toBe(0o600);
});

test.each<[Answer, string]>([
  [[403, { errors: ['permission denied\n'] }], 'Vault answered 403 for kv/x: permission denied'],
  [[200, 'not json'], 'Vault answered 200 for kv/x'],
  [[307, '', { location: '/' }], 'Vault answered 307 for kv/x'],
])('rejects the reply %j', async (answer, message) => {
  await vault(() => answer);
  const expected = { name: 'VaultError', status: answer[0], message };
  await expect(vaultClient().request('GET', 'kv/x')).rejects.toMatchObject(expected);
});

test('refuses a path that would lead elsewhere', async () => {
  const { seen } = await vault();
  await expect(vaultClient().request('GET', 'kv/data/../../sys')).rejects.toThrow('".." segment');
  expect(seen).toEqual([]);
});

test('sends again when an idle connection was closed, and gives up on a reply that stalls', async () => {
  let count = 0;
  const { url } = await listen((request, response) => {
    if (++count === 2) request.socket.destroy();
    else if (count === 4) response.write('{');
    else response.writeHead(204).end();
  });
  const client = vaultClient({ address: url, timeoutMs: 1500 });
  await client.request('GET', 'x');
  expect([await client.request('GET', 'x'), count]).toEqual([{}, 3]);
  await expect(client.request('GET', 'x')).rejects.toThrow(/abort/);
});
