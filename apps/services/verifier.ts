// The second service of apps/jwt-services.ts. It can check the issuer's tokens, and cannot make one.
import { bearerToken, InvalidJwtError, signingKey } from 'grantline-runtime';
import { router, serve } from './serve';

const key = signingKey('sessions');

serve(
  router({
    'GET /api/v1/service/unrestricted': () => [200, { message: 'open to everyone' }],

    'GET /api/v1/service/secure': async (request) => {
      try {
        const { sub } = await key.verify(bearerToken(request) ?? '', { issuer: 'issuer', audience: 'service' });
        return [200, { user: sub }];
      } catch (error) {
        if (error instanceof InvalidJwtError) return [401, { error: error.message }];
        throw error;
      }
    },
  }),
);
