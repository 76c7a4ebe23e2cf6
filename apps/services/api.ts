// The API of apps/main.ts. It uses each of its four grants, and knows nothing of Vault.
import { createHash } from 'node:crypto';
import { GetObjectCommand, S3Client, S3ServiceException } from '@aws-sdk/client-s3';
import { credential, type DatabaseCredential, serviceFetch } from 'grantline-runtime';
import { Pool } from 'pg';
import { BadRequest, jsonBody, passOn, router, serve } from './serve';

const stripe = credential<{ apiKey: string }>('secrets-shop-stripe');
const s3 = new S3Client();
const dataStore = serviceFetch('data-store');

const orders = credential<DatabaseCredential>('orders').derive(
  ({ host, port, database, username, password, sslmode, ca }) => {
    const ssl = sslmode !== 'disable' && { ca };
    const pool = new Pool({ host, port, database, user: username, password, ssl });
    // Idle connections are cut when Vault drops their user.
    return pool.on('error', ({ message }) => console.error(`idle connection: ${message}`));
  },
  (pool) => pool.end(),
);

serve(
  router({
    'GET /secret': () => [200, { sha256: createHash('sha256').update(stripe.current().apiKey).digest('hex') }],

    'POST /orders': async (request) => {
      const { item } = await jsonBody(request);
      if (typeof item !== 'string' || item.includes('\0')) throw new BadRequest('give { "item": "..." }');
      const insert = 'INSERT INTO orders (item) VALUES ($1) RETURNING id, item, current_user';
      return [201, (await orders().query(insert, [item])).rows[0]];
    },

    'GET /orders': async () => {
      const select = "SELECT current_user, coalesce(json_agg(orders ORDER BY id), '[]') AS orders FROM orders";
      return [200, (await orders().query(select)).rows[0]];
    },

    'GET /reports/*': async (_request, key) => {
      if (!key) throw new BadRequest('name a report');
      try {
        const { Body } = await s3.send(new GetObjectCommand({ Bucket: process.env.ACME_REPORTS_BUCKET, Key: key }));
        return [200, { key, body: await Body!.transformToString() }];
      } catch (error) {
        if (!(error instanceof S3ServiceException)) throw error;
        return [error.$metadata.httpStatusCode ?? 502, { error: error.name }];
      }
    },

    'GET /data': async () => passOn(await dataStore('/data')),
  }),
);
