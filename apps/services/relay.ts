// The caller of apps/service-calls.ts: it passes on whatever the data store answers.
import { serviceFetch } from 'grantline-runtime';
import { passOn, router, serve } from './serve';

const dataStore = serviceFetch('data-store');

serve(router({ 'GET /data': async () => passOn(await dataStore('/data')) }));
