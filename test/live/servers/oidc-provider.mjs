// A real OpenID Connect provider. Its one argument is a file of settings, whose accounts may change while it runs.
import { generateKeyPairSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:https';
import Provider from 'oidc-provider';

const settings = () => JSON.parse(readFileSync(process.argv[2], 'utf8'));
const { port, cert, key, clients } = settings();
const scope = 'openid profile groups';

const provider = new Provider(`https://127.0.0.1:${port}`, {
  clients,
  jwks: { keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })] },
  cookies: { keys: ['test'] },
  claims: { openid: ['sub'], profile: ['preferred_username'], groups: ['groups'] },
  conformIdTokenClaims: false,
  pkce: { required: () => false },
  features: { devInteractions: { enabled: false } },
  findAccount: (_context, sub) => ({ accountId: sub, claims: () => ({ sub, ...settings().accounts[sub] }) }),
});
const protocol = provider.callback();

/** Takes the place of the pages for signing in and consenting. */
async function signIn(request, response) {
  const accountId = decodeURIComponent(request.headers['x-account']);
  const { params } = await provider.interactionDetails(request, response);
  const grant = new provider.Grant({ accountId, clientId: params.client_id });
  grant.addOIDCScope(scope);
  const result = { login: { accountId }, consent: { grantId: await grant.save() } };
  await provider.interactionFinished(request, response, result);
}

createServer({ cert, key }, (request, response) =>
  (request.url.startsWith('/interaction/') ? signIn : protocol)(request, response),
).listen(port, '127.0.0.1');
