import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { tokenExchange, TokenRefusedError, VaultError } from 'grantline-runtime';

type Answer = [status: number, body?: object];
const LOGGED_IN: Answer = [200, { auth: { client_token: 'of-ana' } }];
const SESSION: Answer = [
  200,
  { lease_duration: 900, data: { access_key: 'id', secret_key: 's', security_token: 't' } },
];
const NO_ROLE: Answer = [400, { errors: ['role "x" could not be found'] }];

let answers: Answer[];
/** Of each request: its path, and its role or else its token. */
let seen: string[];
const server = createServer(async (request, response) => {
  seen.push(`${request.url} ${JSON.parse((await text(request)) || '{}').role ?? request.headers['x-vault-token']}`);
  const [status, body] = answers.shift() ?? [204];
  response.writeHead(status, { connection: 'close' }).end(JSON.stringify(body));
});
beforeAll(() => once(server.listen(0, '127.0.0.1'), 'listening'));
afterAll(() => void server.close());

function exchange(...given: Answer[]) {
  [answers, seen] = [given, []];
  const address = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  process.env.GRANTLINE_EXCHANGE = JSON.stringify({
    address,
    directory: 'staff',
    mount: 'm',
    openMount: 'open',
    userClaim: 'sub',
    aws: 'aws',
  });
  return tokenExchange();
}

const jwt = (claims: object) => `e30.${Buffer.from(JSON.stringify(claims)).toString('base64url')}.c2ln`;
const ana = jwt({ sub: 'ana' });

test.each([
  [undefined, 'staff_person_ana'],
  [{ group: 'ops' }, 'staff_group_ops'],
  [{ project: 'churn' }, 'staff_project_churn_ana'],
])('for %j it logs in, reads %s with that token and logs out', async (capacity, role) => {
  const { expiration, ...keys } = await exchange(LOGGED_IN, SESSION).awsCredentials(ana, capacity);
  expect(keys).toEqual({ accessKeyId: 'id', secretAccessKey: 's', sessionToken: 't' });
  expect(expiration.getTime() - Date.now()).toBeLessThanOrEqual(870_000);
  expect(expiration.getTime() - Date.now()).toBeGreaterThan(800_000);
  expect(seen).toEqual([
    '/v1/auth/m/login person_ana',
    `/v1/aws/sts/${role} of-ana`,
    '/v1/auth/token/revoke-self of-ana',
  ]);
});

test('it logs out when access is lacking, which is no refused token', async () => {
  await expect(exchange(LOGGED_IN, [403, {}]).awsCredentials(ana)).rejects.toBeInstanceOf(VaultError);
  expect(seen.at(-1)).toBe('/v1/auth/token/revoke-self of-ana');
});

test("an undeclared person is tried at their group's role, and is otherwise refused", async () => {
  await exchange(NO_ROLE, LOGGED_IN).login(ana, { group: 'ops' });
  expect(seen).toEqual(['/v1/auth/m/login person_ana', '/v1/auth/open/login group_ops']);
  const unmounted: Answer = [403, { errors: ['permission denied'] }];
  await expect(exchange(NO_ROLE, unmounted).login(ana, { group: 'ops' })).rejects.toBeInstanceOf(TokenRefusedError);
  await expect(exchange(NO_ROLE).login(ana)).rejects.toBeInstanceOf(TokenRefusedError);
});

test('a sealed Vault is not blamed on the token', async () => {
  await expect(exchange([503, { errors: ['sealed'] }]).login(ana)).rejects.toMatchObject({ status: 503 });
});

test.each([undefined, '', 'opaque', jwt({}), jwt({ sub: ['ana'] })])(
  'the token %j is refused without a request',
  async (token) => {
    await expect(exchange().login(token as string)).rejects.toBeInstanceOf(TokenRefusedError);
    expect(seen).toEqual([]);
  },
);

test('a group taken from a request cannot name another path, or be joined with a project', async () => {
  await exchange(LOGGED_IN, SESSION).awsCredentials(ana, { group: '../../sys/x?y' });
  expect(seen[1]).toMatch(/^\/v1\/aws\/sts\/staff_group_sys-x-y-[0-9a-f]{8} /);
  await expect(exchange().login(ana, { group: 'a', project: 'b' } as never)).rejects.toThrow(/not both/);
});

test('without its variable it names the grant that sets it', () => {
  expect(() => tokenExchange({ variable: 'UNSET' })).toThrow(/grantExchange/);
});
