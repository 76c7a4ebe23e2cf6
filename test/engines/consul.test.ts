import { Consul, type ConsulProps, SecretInput, type VaultProps } from 'grantline';
import { Program } from '../../lib/core/synth/program';
import { fixture } from '../support/fixture';
import { ca, only, openFindings, rulesOf } from './support';

const MOUNT = 'vault_consul_secret_backend';
const ROLE = 'vault_consul_secret_backend_role';

function setUp(props: Partial<ConsulProps> = {}, vault?: Partial<VaultProps>) {
  const base = fixture({ vault });
  const token = SecretInput.variable('consul_token');
  const config = new Consul(base.platform, 'config', { address: 'https://consul.example.com:8501/', token, ...props });
  return { ...base, config, api: base.workload('api'), steps: Program.of(config).manualSteps };
}

test('the token goes write-only, and again with every change, so Vault never bootstraps Consul', () => {
  const mounts = [{}, { ca }, { address: 'https://other.example.com' }].map((props) =>
    only(setUp(props).synth(), MOUNT),
  );
  expect(mounts[0]).toMatchObject({
    address: 'consul.example.com:8501',
    scheme: 'https',
    token_wo: '${var.consul_token}',
  });
  expect(new Set(mounts.map((mount) => mount.token_wo_version)).size).toBe(3);
});

test('grantees of the same folders share one policy, which is created by one step', () => {
  const { config, api, workload, synth, steps } = setUp();
  config.grantRead(api, { prefix: ['config/api', 'config/all/'] });
  config.grantRead(workload('job'), { prefix: ['config/all', 'config/api/'] });
  const [first, second] = Object.values(synth().resources(ROLE));
  expect(first).toMatchObject({ consul_policies: second.consul_policies, ttl: 3600, max_ttl: 86400 });
  const rules = 'key_prefix "config/all/" { policy = "list" } key_prefix "config/api/" { policy = "list" }';
  expect(steps.map(({ command }) => command)).toEqual([
    `consul acl policy create -name ${first.consul_policies[0]} -rules '${rules}'`,
  ]);
});

test('read-write takes the place of read', () => {
  const { config, api, synth, steps } = setUp();
  config.grantRead(api, { prefix: 'a' });
  config.grantReadWrite(api, { prefix: 'a' });
  expect(only(synth(), ROLE).name).toContain('read-write');
  expect(steps).toMatchObject([{ command: expect.stringContaining('policy = "write"') }]);
});

test('a service identity and an existing policy need no step', () => {
  const { config, api, synth, steps } = setUp();
  config.grantService(api, 'web');
  config.grantPolicy(api, 'Locks_1');
  expect(Object.values(synth().resources(ROLE))).toMatchObject([
    { consul_policies: ['Locks_1'] },
    { service_identities: ['web'] },
  ]);
  expect(steps).toEqual([]);
});

test("Consul's management policy is a risk", () => {
  const { config, api, synth } = setUp();
  config.grantPolicy(api, 'global-management');
  expect(rulesOf(synth)).toEqual(['admin-grant']);
});

test.each([undefined, '', '/', [], '*', '/*', 'config*'])('the prefix %j is not taken for every key', (prefix) => {
  const { config, api } = setUp();
  expect(() => config.grantRead(api, { prefix } as never)).toThrow('prefix');
});

test('plain HTTP is a warning; a path, and OpenBao without the plugin, are errors', () => {
  expect(openFindings(setUp({ address: 'http://consul:8500' }).synth())).toEqual(['engine-without-tls']);
  expect(() => setUp({ address: 'https://consul/ui' })).toThrow('without a path');
  expect(rulesOf(() => setUp({}, { server: 'openbao' }))).toEqual(['server-lacks-plugin']);
});

test('the policy is created before the deploy, which waits for the pods that need it', () => {
  const { config, api, steps, synth } = setUp();
  config.grantRead(api, { prefix: 'config/api' });
  synth();
  expect(steps.map(({ before }) => before)).toEqual([true]);
});
