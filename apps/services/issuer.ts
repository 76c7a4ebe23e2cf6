// The issuer of apps/jwt-services.ts: a five-minute JWT for a user's name and secret.
import { createHash, timingSafeEqual } from 'node:crypto';
import { credential, signingKey } from 'grantline-runtime';
import { jsonBody, router, serve } from './serve';

const users = credential('users');
const key = signingKey('sessions');

const hash = (text: string): Buffer => createHash('sha256').update(text).digest();

function isUser(name: string, secret: string): boolean {
  const secrets = new Map(Object.entries(users.current()));
  return timingSafeEqual(hash(secret), hash(secrets.get(name) ?? '')) && secrets.has(name);
}

serve(
  router({
    'POST /api/v1/jwt/token': async (request) => {
      const { name, secret } = await jsonBody(request);
      if (typeof name !== 'string' || typeof secret !== 'string' || !isUser(name, secret)) {
        return [401, { error: 'wrong name or secret' }];
      }
      return [200, { token: await key.sign({ iss: 'issuer', aud: 'service', sub: name }, { ttlSeconds: 300 }) }];
    },
  }),
);
