import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { TerraformStack, TerraformVariable } from 'cdktf';
import { Duration, Machine, type MachineProps, Postgres, springCloudVault } from 'grantline';
import { Program } from '../../lib/core/synth/program';
import { expectFinding, withResources } from '../delivery/setup';
import { ROOT } from '../support/apps';
import { admin } from '../support/fixture';

const ca = readFileSync(join(ROOT, 'apps/example-ca.crt'), 'utf8');
const approle = { mode: 'approle' } as const;
const certificate = { mode: 'certificate', ca, commonName: 'batch.example.com' } as const;

function declared(props: Partial<MachineProps> = {}, vault = {}) {
  const resources = withResources({ vault });
  const batch = new Machine(resources.platform, 'batch', { login: approle, ...props });
  const program = Program.of(resources.app);
  const file = (name: string) => program.files.get(`machines/prod/batch/${name}`)!;
  return { ...resources, batch, program, file, config: () => JSON.parse(file('agent.json')) };
}

test('a machine gets a policy, a login role that waits for what it uses, and an agent configuration', () => {
  const { orders, batch, synth, file, config } = declared();
  expect(orders.grantRead(batch).file).toBe('/run/grantline/batch/orders.json');
  const output = synth();
  expect(output.resource('vault_approle_auth_backend_role.prod_machine_batch')).toMatchObject({
    backend: 'prod/approle',
    role_name: 'batch',
    bind_secret_id: true,
    token_policies: ['prod_machine_batch'],
    token_type: 'service',
    depends_on: [
      'vault_auth_backend.prod_approle',
      'vault_database_secret_backend_role.prod_orders_machine_batch_read',
      'vault_policy.prod_machine_batch',
    ],
  });
  expect(config().template).toMatchObject([{ destination: '/run/grantline/batch/orders.json' }]);
  expect(file('app.env')).toBe('ORDERS_FILE=/run/grantline/batch/orders.json\n');
  expect(output.access.grantees).toMatchObject([
    { id: 'prod/machine/batch', vault: { login: { method: 'approle', mount: 'prod/approle', role: 'batch' } } },
  ]);
});

test('a machine without grants gets nothing', () => {
  const { synth, program } = declared();
  expect(synth().resources('vault_auth_backend')).not.toHaveProperty('prod_approle');
  expect([program.files.size, program.manualSteps.length]).toEqual([0, 0]);
});

describe('AppRole', () => {
  test('the secret id is made by a step outside Terraform, wrapped', () => {
    const { stripe, batch, synth, program } = declared({}, { deployAddress: 'https://admin.example.com' });
    stripe.grantRead(batch);
    expect(JSON.stringify(synth().terraform)).not.toContain('role_secret_id');
    expect(program.manualSteps[0]!.command).toContain(
      'vault write -address=https://admin.example.com -force -wrap-ttl=15m -field=wrapping_token auth/prod/approle/role/batch/secret-id',
    );
  });

  test("the mount's maximum covers the life of the secret id", () => {
    const { stripe, batch, synth } = declared({ login: { ...approle, secretIdTtl: Duration.days(200) } });
    stripe.grantRead(batch);
    expect(synth().resource('vault_auth_backend.prod_approle').tune[0].max_lease_ttl).toBe('4800h');
  });

  test('address ranges bind the secret id and the token, each as Vault reports it back', () => {
    const cidrs = ['10.0.0.1/32', '10.1.0.0/16', '2001:db8::/32', '2001:db8::1/128'];
    const { stripe, batch, synth } = declared({ cidrs });
    stripe.grantRead(batch);
    expect(synth().resource('vault_approle_auth_backend_role.prod_machine_batch')).toMatchObject({
      secret_id_bound_cidrs: cidrs,
      token_bound_cidrs: ['10.0.0.1', '10.1.0.0/16', '2001:db8::/32', '2001:db8::1'],
    });
  });

  test("machines share one mount, in the platform's stack", () => {
    const { app, platform, stripe, batch, synth } = declared();
    const other = new Machine(new TerraformStack(app, 'team'), 'other', { platform, login: approle });
    for (const machine of [batch, other]) stripe.grantRead(machine);
    const { prod, team } = synth().terraform;
    expect(prod!.resource!.vault_auth_backend).toHaveProperty('prod_approle');
    expect(Object.keys(team!.resource!)).toEqual(['terraform_data', 'vault_approle_auth_backend_role', 'vault_policy']);
  });
});

describe('a certificate', () => {
  test('is admitted by its name, and the agent trusts the private CA at login too', () => {
    const { stripe, batch, synth, config, program } = declared({ login: certificate, configFolder: '/opt/a' }, { ca });
    stripe.grantRead(batch);
    expect(synth().resource('vault_cert_auth_backend_role.prod_machine_batch')).toMatchObject({
      certificate: ca,
      allowed_common_names: ['batch.example.com'],
    });
    expect(config().auto_auth.method[0].config).toMatchObject({
      name: 'batch',
      ca_cert: '/opt/a/ca.crt',
      client_key: '/opt/a/client.key',
    });
    expect(program.manualSteps).toEqual([]);
  });

  test('never admits a whole CA by accident', () => {
    for (const commonName of [undefined, '']) {
      expect(() => declared({ login: { ...certificate, commonName: commonName! } })).toThrow('login.commonName');
    }
    expectFinding(declared({ login: { ...certificate, commonName: '*' } }).synth, 'certificate-wildcard', 'a pattern');
  });

  test('needs TLS', () => {
    const plain = () => declared({ login: certificate }, { address: 'http://localhost:8200' });
    expectFinding(plain, 'certificate-without-tls', "mode: 'approle'");
  });
});

test('the format env needs a command, and a command needs that format', () => {
  const synthesized = (command: string[] | undefined, format: 'env' | 'json') => {
    const { stripe, batch, synth, config } = declared({ command });
    stripe.grantRead(batch, { format });
    synth();
    return config();
  };
  expect(synthesized(['/bin/app'], 'env').exec.command).toEqual(['/bin/app']);
  expectFinding(() => synthesized(undefined, 'env'), 'delivery-unsupported', 'give the prop `command`');
  expectFinding(() => synthesized(['/bin/app'], 'json'), 'invalid-prop', 'command is set');
});

test('what an SDK would fetch from a sidecar arrives as JSON', () => {
  const { grantCustom, batch } = declared();
  const handle = grantCustom(batch, 'cloud', { native: { template: '', serve: 'http', variable: 'SDK_URL' } });
  expect(handle.env).toEqual({ CLOUD_FILE: '/run/grantline/batch/cloud.json' });
});

test("a pod's delivery is refused", () => {
  const { orders, batch } = declared();
  expectFinding(() => orders.grantRead(batch, { delivery: springCloudVault }), 'delivery-unsupported', 'a Workload');
});

test('a Terraform token cannot reach its files', () => {
  const { stack, platform, batch, synth } = declared();
  const host = new TerraformVariable(stack, 'host', {}).stringValue;
  new Postgres(platform, 'late', { host, database: 'late', admin }).grantRead(batch);
  expectFinding(synth, 'unresolved-token', 'agent.json');
});

test.each(['etc', '/etc//', '/a b', '/a/../b', '/a;b'])('the folder %j is refused', (configFolder) => {
  expectFinding(() => declared({ configFolder }), 'invalid-prop', 'an absolute path');
});
