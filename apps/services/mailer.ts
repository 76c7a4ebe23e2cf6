// The application of apps/wrapped-token.ts that knows nothing of Vault: its password is a file.
import { readFile } from 'node:fs/promises';
import { router, serve } from './serve';

serve(
  router({
    'GET /status': async () => {
      const password = await readFile(`${process.env.SMTP_DIR}/password`, 'utf8');
      return [200, { configured: password.length > 0 }];
    },
  }),
);
