import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Machine, SecretsSafe, type SecretsSafeProps } from 'grantline';
import { Program } from '../../lib/core/synth/program';
import { expectFinding, names } from '../delivery/setup';
import { ROOT } from '../support/apps';
import { fixture } from '../support/fixture';

const ca = readFileSync(join(ROOT, 'apps/example-ca.crt'), 'utf8');

function declared(props: Partial<SecretsSafeProps> = {}) {
  const base = fixture();
  const own = { serviceAccount: 'secrets-safe/server', agentImage: 'beyondtrust/secrets-agent:1', ca, ...props };
  const safe = new SecretsSafe(base.cluster, 'safe', own);
  const file = (name: string) => JSON.parse(Program.of(base.app).files.get(`secrets-safe/prod/eu-1/safe/${name}`)!);
  return { ...base, safe, api: base.workload('api'), file };
}

const settingsOf = (container: any) => Object.fromEntries(container.env.map(({ name, value }: any) => [name, value]));

test("one grant gives the agent, the server's rights, its provider and the access rule", () => {
  const { safe, api, synth, file } = declared();
  const handle = safe.scope('hello').grantRead(api, { secrets: ['world2', 'world1'] });
  expect(handle.env).toEqual({
    HELLO_WORLD1_FILE: '/run/secretssafe/hello_world1',
    HELLO_WORLD2_FILE: '/run/secretssafe/hello_world2',
  });
  const output = synth();
  expect(output.pod('api').initContainers.map(settingsOf)).toEqual([
    {
      SECRETSSAFE_TARGET_SECRETS: 'hello:world1,hello:world2',
      SECRETSSAFE_OUTPUT_PATH: '/run/secretssafe',
      SECRETSSAFE_HOST: 'standardgateway.secrets-safe.svc.cluster.local',
      SECRETSSAFE_PORT: '8443',
      SECRETSSAFE_ID_PROVIDER: 'kubernetes',
      SECRETSSAFE_VERIFY_CA: '/etc/secrets-safe/ca.crt',
    },
  ]);
  expect(output.pod('api').volumes).toContainEqual({ name: 'safe-files', emptyDir: { medium: 'Memory' } });
  expect(output.object('ClusterRoleBinding', 'prod.eu-1.safe.secrets-safe')).toMatchObject({
    apiVersion: 'rbac.authorization.k8s.io/v1',
    roleRef: { name: output.object('ClusterRole', 'prod.eu-1.safe.secrets-safe').metadata.name },
    subjects: [{ namespace: 'secrets-safe', name: 'server' }],
  });
  expect(Program.of(api).manualSteps.map(({ before }) => before)).toEqual([true]);
  expect(file('provider.json')).toEqual({ Name: 'kubernetes', Type: 'Kubernetes', Enabled: true });
  const principalUri = '/principal/kubernetes/user/system.serviceaccount.shop.api';
  expect(file('access-rules.json')).toEqual([
    { principalUri, resourceUri: '/secret/hello', operations: ['read'], access: 'allow' },
  ]);
  expect(output.resources('vault_policy')).toEqual({});
});

test('the report shows the whole scope, which is what the server allows', () => {
  const { safe, api, synth, file } = declared();
  for (const secret of ['a', 'b']) safe.scope('shop/api').grantRead(api, { secrets: [secret] });
  expect(synth().access.grants).toMatchObject([{ what: { scope: 'shop/api/', encloses: true } }]);
  expect(file('access-rules.json')).toHaveLength(1);
});

test('a sidecar follows the init container, for the secrets that asked for it', () => {
  const { safe, api, synth } = declared();
  safe.scope('a').grantRead(api, { secrets: ['once'] });
  safe.scope('b').grantRead(api, { secrets: ['fresh'], agent: 'sidecar' });
  const { initContainers, containers } = synth().pod('api');
  expect(names(containers)).toEqual(['api']);
  expect(initContainers.map((each: any) => [each.restartPolicy, settingsOf(each).SECRETSSAFE_TARGET_SECRETS])).toEqual([
    [undefined, 'a:once,b:fresh'],
    ['Always', 'b:fresh'],
  ]);
});

test('a server without a CA is a risk', () => {
  expectFinding(declared({ ca: undefined }).synth, 'secrets-safe-unverified', 'as ca');
  const { safe, api, synth } = declared({ ca: undefined });
  safe.acknowledge({ rule: 'secrets-safe-unverified', reason: 'A test server.' });
  safe.scope('a').grantRead(api, { secrets: ['b'] });
  expect(settingsOf(synth().pod('api').initContainers[0]).SECRETSSAFE_VERIFY_CA).toBe('false');
});

test('two secrets cannot share a file or a variable', () => {
  const files = declared();
  files.safe.scope('a_b').grantRead(files.api, { secrets: ['c'], name: 'one' });
  files.safe.scope('a').grantRead(files.api, { secrets: ['b_c'], name: 'two' });
  expectFinding(files.synth, 'variable-collision', 'to the file a_b_c');
  const variables = declared();
  variables.safe.scope('a').grantRead(variables.api, { secrets: ['b-c', 'b.c'] });
  expectFinding(variables.synth, 'variable-collision', 'A_B_C_FILE');
});

test('what the agent cannot do is refused at the call', () => {
  const { platform, safe, api } = declared();
  const scope = safe.scope('a');
  const machine = new Machine(platform, 'batch', { login: { mode: 'approle' } });
  expectFinding(() => scope.grantRead(machine, { secrets: ['b'] }), 'delivery-unsupported', 'in a KvStore');
  expectFinding(() => scope.grantRead(api, { secrets: ['b'], format: 'env' } as never), 'unknown-prop', '"format"');
  expectFinding(() => scope.grantRead(api, { secrets: ['b,other:c'] }), 'invalid-prop', 'secrets[0]');
  expectFinding(() => safe.scope('a/../b'), 'invalid-prop', 'the scope');
});
