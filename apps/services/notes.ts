// The application of apps/wrapped-token.ts that calls Vault itself: it keeps notes in its own folder.
import { vaultClient } from 'grantline-runtime';
import { jsonBody, router, serve } from './serve';

const vault = vaultClient();
const pathOf = (name: string): string => `${process.env.NOTES_PATH}/${name}`;

serve(
  router({
    'GET /notes/*': async (_request, name) => [200, (await vault.request('GET', pathOf(name))).data.data],
    'POST /notes/*': async (request, name) => {
      await vault.request('POST', pathOf(name), { body: { data: await jsonBody(request) } });
      return [201, { name }];
    },
  }),
);
