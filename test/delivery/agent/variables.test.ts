import { Duration, type WorkloadProps } from 'grantline';
import { expectFinding, FOLDER, names, withResources } from '../setup';

describe('the format env', () => {
  function declared(props: Partial<WorkloadProps> = {}) {
    const resources = withResources();
    const api = resources.workload('api', { command: ['/api', '$(x)'], args: ['$$'], ...props });
    resources.orders.grantRead(api, { format: 'env', keys: { url: 'DATABASE_URL' } });
    return { ...resources, api };
  }

  test('has the sidecar write a file for each grant, and a shell start the application', () => {
    const { stripe, api, synth } = declared({ gracePeriod: Duration.seconds(90) });
    stripe.grantRead(api, { format: 'env', name: 'stripe' });
    const output = synth();
    const { initContainers, containers } = output.pod('api');
    expect(names(initContainers)).toEqual(['vault-agent']);
    expect(containers[0].command.slice(-5)).toEqual(['/etc/grantline/supervise.sh', '90', '/api', '$$(x)', '$$$']);
    expect(containers[0].args).toBeUndefined();
    expect(names(containers[0].volumeMounts)).not.toContain('grantline-login');
    const { template, exec, env_template } = output.agentConfig('api');
    expect([exec, env_template]).toEqual([undefined, undefined]);
    expect(template.map(({ contents }: any) => /"(DATABASE_URL|STRIPE_API_KEY)"/.exec(contents)?.[1]).sort()).toEqual([
      'DATABASE_URL',
      'STRIPE_API_KEY',
    ]);
  });

  test('goes together with files and a proxy, and only the application gets the variables', () => {
    const { stripe, api, synth } = declared({
      vaultAccess: 'proxy',
      containers: [{ name: 'other', image: 'other:1' }],
    });
    stripe.grantRead(api);
    const [application, other] = synth()
      .pod('api')
      .containers.map(({ volumeMounts }: any) => names(volumeMounts));
    expect(application).toEqual(expect.arrayContaining(['grantline-bin', 'grantline-credentials']));
    expect(other).not.toContain('grantline-bin');
  });

  test('is warned of behind a Service, where a restart drops requests', () => {
    expect(declared().synth().access.findings).toEqual([]);
    expect(declared({ port: 80 }).synth().access.findings).toMatchObject([
      { rule: 'env-restarts-in-place', fix: expect.stringContaining('kubernetesSecret') },
    ]);
  });

  test.each<[Partial<WorkloadProps>, string, string]>([
    [{ command: undefined }, 'delivery-unsupported', 'give the prop `command`'],
    [{ command: ['npm start'], args: [] }, 'delivery-unsupported', 'no shell runs'],
    [{ overrides: { container: { args: ['$(DATABASE_URL)'] } } }, 'delivery-unsupported', 'cannot expand'],
    [{ env: { DATABASE_URL: 'x' } }, 'variable-collision', 'env sets DATABASE_URL'],
  ])('cannot be had with %j', (props, rule, words) => expectFinding(declared(props).synth, rule, words));

  test('cannot put two values into one variable', () => {
    const { stripe, api, synth } = declared();
    stripe.grantRead(api, { format: 'env', keys: { apiKey: 'DATABASE_URL' } });
    expectFinding(synth, 'variable-collision', 'the variable DATABASE_URL');
  });
});

describe("a grant's variables", () => {
  test('can be renamed, but only those that it has, and not into one', () => {
    const { secrets, orders, workload, synth } = withResources();
    const api = workload('api');
    expectFinding(() => orders.grantRead(api, { rename: { DB_FILE: 'A' } }), 'unknown-variable', 'ORDERS_FILE');
    const merged = () => secrets.folder('a').grantRead(api, { rename: { VAULT_ADDR: 'VAULT_TOKEN_FILE' } });
    expectFinding(merged, 'variable-collision', 'two variables');
    orders.grantRead(api, { rename: { ORDERS_FILE: 'PG' } });
    expect(synth().env('api')).toEqual({ PG: `${FOLDER}/orders.json` });
  });

  test('cannot name one file for two things', () => {
    const { orders, workload, synth } = withResources();
    const api = workload('api');
    orders.grantRead(api, { keys: { host: 'a' } });
    orders.grantRead(api, { keys: { port: 'a' } });
    expectFinding(synth, 'variable-collision', `the file ${FOLDER}/orders.json`);
  });

  test('are the same when the grant is made twice', () => {
    const synthesized = (times: number) => {
      const { orders, workload, synth } = withResources();
      const api = workload('api');
      const keys = [
        { host: 'h', port: 'p' },
        { port: 'p', host: 'h' },
      ];
      for (const each of keys.slice(0, times)) orders.grantRead(api, { format: 'files', keys: each });
      return synth().yaml;
    };
    expect(synthesized(2)).toEqual(synthesized(1));
  });
});

test('a call needs no agent: the kubelet delivers a token for each callee, in a folder', () => {
  const { workload, synth } = withResources();
  const api = workload('api');
  for (const name of ['a', 'b']) workload(name, { port: 80, verifyCallers: 'token' }).grantCall(api);
  const pod = synth().pod('api');
  expect(pod.initContainers).toBeUndefined();
  expect(pod.containers[0].volumeMounts).toEqual([
    { name: 'grantline-tokens', mountPath: '/var/run/secrets/tokens', readOnly: true },
  ]);
  expect(pod.volumes[0].projected.sources.map((source: any) => source.serviceAccountToken)).toEqual([
    { path: 'a', audience: 'prod_eu-1_shop_a', expirationSeconds: 600 },
    { path: 'b', audience: 'prod_eu-1_shop_b', expirationSeconds: 600 },
  ]);
});
