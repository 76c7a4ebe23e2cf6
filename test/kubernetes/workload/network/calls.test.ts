import { Duration } from 'cdk8s';
import { Cluster, Namespace, Workload } from 'grantline';
import { fixture } from '../../../support/fixture';
import { refusal } from '../../support';

const image = 'example/app:1';
const CALLEE = { port: 8081, verifyCallers: 'token' } as const;

const tokensOf = (pod: any) =>
  (pod.volumes ?? []).flatMap((volume: any) => volume.projected.sources).map((each: any) => each.serviceAccountToken);

test("a caller gets the callee's address and a token for that callee alone", () => {
  const { workload, synth } = fixture();
  const api = workload('api');
  const handle = workload('data-store', { ...CALLEE, servicePort: 80 }).grantCall(api);
  workload('mail', CALLEE).grantCall(api, { tokenTtl: Duration.hours(1) });

  const [url, file] = ['http://data-store.shop.svc:80', '/var/run/secrets/tokens/data-store'];
  expect(handle).toEqual({
    url,
    address: 'data-store.shop.svc:80',
    file,
    env: { DATA_STORE_URL: url, DATA_STORE_TOKEN_FILE: file },
  });
  const output = synth();
  expect(output.env('api')).toMatchObject(handle.env);
  expect(output.pod('api').automountServiceAccountToken).toBe(false);
  expect(tokensOf(output.pod('api'))).toEqual([
    { path: 'data-store', audience: 'prod_eu-1_shop_data-store', expirationSeconds: 600 },
    { path: 'mail', audience: 'prod_eu-1_shop_mail', expirationSeconds: 3600 },
  ]);
});

test('a callee gets its audience, its callers of any namespace, and the cluster-wide right to review tokens', () => {
  const { cluster, workload, synth } = fixture();
  const store = workload('store', CALLEE);
  store.grantCall(workload('api'));
  store.grantCall(new Workload(new Namespace(cluster, 'billing'), 'api', { image }));

  const output = synth();
  expect(output.env('store')).toMatchObject({
    GRANTLINE_AUDIENCE: 'prod_eu-1_shop_store',
    GRANTLINE_CALLERS: 'system:serviceaccount:billing:api,system:serviceaccount:shop:api',
  });
  expect(output.pod('store').automountServiceAccountToken).toBe(true);
  expect(output.object('ClusterRoleBinding', 'prod.eu-1.shop.store.reviewer')).toMatchObject({
    roleRef: { name: 'system:auth-delegator' },
    subjects: [{ namespace: 'shop', name: 'store' }],
  });
});

test('a callee without callers accepts nobody', () => {
  const { workload, synth } = fixture();
  workload('store', CALLEE);
  expect(synth().env('store').GRANTLINE_CALLERS).toBe('');
});

test('where the network alone checks, there is no token and no right to review', () => {
  const { workload, synth } = fixture();
  const handle = workload('store', { port: 80, verifyCallers: 'network' }).grantCall(workload('api'));
  expect(handle.env).toEqual({ STORE_URL: 'http://store.shop.svc:80' });
  expect(synth().yaml['prod/eu-1']).not.toMatch(/serviceAccountToken|store\.reviewer/);
});

test('namesakes in two namespaces need a name each', () => {
  const declare = (name?: string) => {
    const { cluster, workload, synth } = fixture();
    const api = workload('api');
    workload('store', CALLEE).grantCall(api);
    new Workload(new Namespace(cluster, 'old'), 'store', { image, ...CALLEE }).grantCall(api, { name });
    return synth;
  };
  expect(refusal(declare())).toMatch(/^variable-collision/);
  expect(declare('old-store')().env('api').OLD_STORE_URL).toBe('http://store.old.svc:8081');
});

test('the order of the grants and their repetition change nothing', () => {
  const yaml = (order: string[]) => {
    const { workload, synth } = fixture();
    const [store, callers] = [workload('store', CALLEE), { a: workload('a'), b: workload('b') } as any];
    for (const name of order) store.grantCall(callers[name]);
    return synth().yaml;
  };
  expect(yaml(['b', 'a', 'b'])).toEqual(yaml(['a', 'b']));
});

test('a call across clusters is refused', () => {
  const { platform, workload } = fixture();
  const other = new Cluster(platform, 'us-1', {
    apply: 'kubectl',
    issuer: 'https://a.example.com',
    login: { mode: 'jwt' },
  });
  const caller = new Workload(new Namespace(other, 'shop'), 'api', { image });
  expect(refusal(() => workload('store', CALLEE).grantCall(caller))).toMatch(/^call-across-clusters/);
});

test.each<[string, object, object, RegExp]>([
  ['a callee without a port', {}, {}, /^not-callable: .*no port/],
  ['a callee that does not say how it checks', { port: 80 }, {}, /^not-callable: .*no verifyCallers/],
  ['a token shorter than Kubernetes gives', CALLEE, { tokenTtl: Duration.minutes(5) }, /^lifetime-limit: .*10m/],
  [
    'a lifetime without a token',
    { port: 80, verifyCallers: 'network' },
    { tokenTtl: Duration.hours(1) },
    /send no token/,
  ],
  ['a format, which would be dropped', CALLEE, { format: 'json' }, /"format" is not a prop/],
])('%s is refused', (_name, callee, options, expected) => {
  const { workload } = fixture();
  expect(refusal(() => workload('store', callee).grantCall(workload('api'), options))).toMatch(expected);
});

test('exposing a port that alone checks the callers must be acknowledged', () => {
  const { workload, synth } = fixture();
  workload('store', { port: 80, verifyCallers: 'network', expose: 'cluster' });
  expect(refusal(synth)).toMatch(/^exposed-without-token-check/);
});
