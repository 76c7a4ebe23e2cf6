// The data store of apps/main.ts and apps/service-calls.ts. Only granted callers get past the guard.
import { callerOf, guard } from 'grantline-runtime';
import { router, serve } from './serve';

const routes = router({
  'GET /data': (request) => [200, { caller: callerOf(request).username, items: ['apples', 'pears'] }],
});

serve(guard().protect(routes));
