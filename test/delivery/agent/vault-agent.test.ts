import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duration, type VaultAccess } from 'grantline';
import { kubeletText } from '../../../lib/delivery/containers';
import { ROOT } from '../../support/apps';
import { expectFinding, FOLDER, names, withResources } from '../setup';

const ca = readFileSync(join(ROOT, 'apps/example-ca.crt'), 'utf8');
const session = { ttl: 3600, maxTtl: 3600, renewable: false };

describe('the sidecar', () => {
  function deployed(props?: Parameters<typeof withResources>[0]) {
    const { orders, stripe, workload, synth } = withResources(props);
    const api = workload('api');
    orders.grantRead(api);
    stripe.grantRead(api, { name: 'stripe' });
    const output = synth();
    return { output, pod: output.pod('api'), config: output.agentConfig('api') };
  }

  test('is one native sidecar without a lease cache, which holds the application back until every file exists', () => {
    const { pod, config } = deployed();
    expect(names(pod.containers)).toEqual(['api']);
    const startupProbe = {
      exec: { command: ['sh', '/etc/grantline/started.sh', `${FOLDER}/orders.json`, `${FOLDER}/stripe.json`] },
    };
    expect(pod.initContainers).toMatchObject([{ name: 'vault-agent', restartPolicy: 'Always', startupProbe }]);
    expect(config.cache).toBeUndefined();
  });

  test.each([
    ['vault', 'vault', 'hashicorp/vault:1.21.4'],
    ['openbao', 'bao', 'openbao/openbao:2.7.2'],
  ] as const)('of %s runs its binary directly, with no capability and a writable home', (server, binary, image) => {
    const { pod } = deployed({ vault: { server } });
    expect(pod.initContainers[0]).toMatchObject({
      image,
      command: ['sh', '/etc/grantline/run.sh', binary, 'agent', '-config=/etc/grantline/agent.json'],
      env: expect.arrayContaining([{ name: 'HOME', value: '/home/agent' }]),
      securityContext: { runAsNonRoot: true, readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } },
    });
    expect(pod.volumes).toContainEqual({ name: 'grantline-agent-home', emptyDir: { medium: 'Memory' } });
  });

  test("shares a folder in memory that the application's group can read, and not its login token", () => {
    const { pod, config } = deployed();
    expect(pod.containers[0].volumeMounts).toEqual([
      { name: 'grantline-credentials', mountPath: FOLDER, readOnly: true },
    ]);
    expect(pod.volumes).toContainEqual({ name: 'grantline-credentials', emptyDir: { medium: 'Memory' } });
    expect(config.template[0].perms).toBe('0440');
    expect(config.auto_auth.sink).toMatchObject([{ config: { path: '/home/agent/token' } }]);
  });

  test('keeps its last file and its leases when a secret or key goes missing', () => {
    const { config } = deployed();
    expect(config.template_config).toEqual({ exit_on_retry_failure: false });
    expect(config.vault.retry.num_retries).toBeGreaterThan(1e6);
    expect(config.template[1]).toMatchObject({ error_on_missing_key: true, error_fatal: false });
    expect(config.template[1].contents).toContain('has no key apiKey');
  });

  test('gives each login method the token path under its own name', () => {
    const [role, token] = ['shop_api', '/var/run/secrets/vault/token'];
    expect(deployed().config.auto_auth.method).toMatchObject([
      { type: 'kubernetes', mount_path: 'auth/prod/eu-1', config: { role, token_path: token } },
    ]);
    const jwt = deployed({ cluster: { issuer: 'https://oidc.example.com', login: { mode: 'jwt' } } });
    expect(jwt.config.auto_auth.method[0].config).toEqual({ role, path: token, remove_jwt_after_reading: false });
  });

  test('gets the private CA and the namespace', () => {
    const { output, config } = deployed({ vault: { ca, server: 'openbao', namespace: 'team' } });
    expect(config.vault.ca_cert).toBe('/etc/grantline/ca.crt');
    expect(config.auto_auth.method[0].namespace).toBe('team');
    expect(output.object('ConfigMap', 'api.vault-agent').data['ca.crt']).toBe(ca);
  });
});

test('the shortest refresh of a pod wins, and a grant without one counts as five minutes', () => {
  const { secrets, orders, workload, synth } = withResources();
  const paces = { quick: [10, 60], slow: [1200], mixed: [1200, undefined] };
  for (const [name, seconds] of Object.entries(paces)) {
    const who = workload(name);
    orders.grantRead(who);
    for (const each of seconds) {
      secrets.existingSecret(`s-${each}`).grantRead(who, { refresh: each ? Duration.seconds(each) : undefined });
    }
  }
  const leased = () => orders.grantRead(workload('other'), { refresh: Duration.minutes(1) });
  expectFinding(leased, 'delivery-unsupported', 'its lease decides');
  const output = synth();
  const pace = (name: string) => output.agentConfig(name).template_config.static_secret_render_interval;
  expect(Object.keys(paces).map(pace)).toEqual(['10s', '1200s', '300s']);
});

test.each([
  ['vault', 0.66],
  ['openbao', undefined],
] as const)("a session is replaced early where %s's agent has the setting", (server, threshold) => {
  const { grantCustom, workload, synth } = withResources({ vault: { server } });
  grantCustom(workload('api'), 'cloud', { lease: session });
  expect(synth().agentConfig('api').template_config.lease_renewal_threshold).toBe(threshold);
});

describe("an SDK's own form", () => {
  const native = { template: 'native', serve: 'http', variable: 'SDK_URL' } as const;

  test('is served on loopback, from a folder that holds nothing else', () => {
    const { grantCustom, stripe, workload, synth } = withResources();
    const api = workload('api');
    stripe.grantRead(api);
    expect(grantCustom(api, 'cloud', { native }).env).toEqual({ SDK_URL: 'http://127.0.0.1:8098/cloud.json' });
    const output = synth();
    const served = `${FOLDER}/.served`;
    expect(output.pod('api').initContainers[1].command.slice(-4)).toEqual(['-p', '127.0.0.1:8098', '-h', served]);
    const files = output.agentConfig('api').template.map(({ destination }: any) => destination);
    expect(files).toEqual([`${served}/cloud.json`, `${FOLDER}/secrets-stripe.json`]);
  });

  test('can bring its own server, whose script the kubelet leaves alone', () => {
    const { grantCustom, workload, synth } = withResources();
    const server = { name: 'metadata', port: 8198, script: 'echo $(date) $$' };
    const handle = grantCustom(workload('api'), 'cloud', { native: { ...native, serve: 'file', server } });
    expect(handle.env).toEqual({ SDK_URL: '127.0.0.1:8198' });
    const command = ['sh', '-c', 'echo $$(date) $$$', 'sh', `${FOLDER}/cloud.json`, '127.0.0.1:8198', '/srv'];
    expect(synth().pod('api').initContainers[1]).toMatchObject({ name: 'metadata', command });
  });

  test.each([{ format: 'json' }, { keys: { token: 't' } }] as const)('gives way to %j', (options) => {
    const { grantCustom, workload, synth } = withResources();
    expect(grantCustom(workload('api'), 'cloud', { native }, options).env).toEqual({
      CLOUD_FILE: `${FOLDER}/cloud.json`,
    });
    expect(names(synth().pod('api').initContainers)).toEqual(['vault-agent']);
  });

  test("cannot take the application's port", () => {
    const { grantCustom, workload, synth } = withResources();
    grantCustom(workload('api', { port: 8098 }), 'cloud', { native });
    expectFinding(synth, 'port-collision', '8098');
  });
});

describe('a way to call Vault', () => {
  function deployed(vaultAccess?: VaultAccess, port?: number) {
    const { secrets, workload, synth } = withResources({ vault: { ca } });
    secrets.folder('a').grantRead(workload('api', { vaultAccess, port }));
    const output = synth();
    const { policy } = output.resource('vault_policy.prod_eu-1_shop_api');
    return { env: output.env('api'), pod: output.pod('api'), config: output.agentConfig('api'), policy };
  }
  const direct = { VAULT_ADDR: 'https://vault.example.com:8200', VAULT_CACERT: '/etc/grantline/ca.crt' };

  test('is a token file by default', () => {
    const { env, config, policy } = deployed();
    expect(env).toEqual({ ...direct, VAULT_TOKEN_FILE: `${FOLDER}/.vault-token` });
    expect(config.auto_auth.sink[0]).toEqual({ type: 'file', config: { path: env.VAULT_TOKEN_FILE, mode: 0o440 } });
    expect(policy).not.toContain('sys/wrapping');
  });

  test('is wrapped at the sink, with a writable place in memory for what is unwrapped', () => {
    const { env, pod, config, policy } = deployed('wrapped-token');
    expect(Object.keys(env)).not.toContain('VAULT_TOKEN_FILE');
    expect(config.auto_auth.sink[0]).toMatchObject({ wrap_ttl: '25h', config: { path: env.VAULT_WRAPPED_TOKEN_FILE } });
    expect(config.auto_auth.method[0].wrap_ttl).toBeUndefined();
    expect(policy).toContain('sys/wrapping/wrap');
    const kept = { name: 'grantline-unwrapped', mountPath: '/var/run/secrets/grantline-unwrapped' };
    expect(pod.containers[0].volumeMounts).toContainEqual(kept);
    expect(names(pod.initContainers[0].volumeMounts)).not.toContain(kept.name);
  });

  test('is a proxy on loopback that insists on a header', () => {
    const { env, config } = deployed('proxy');
    expect(env).toEqual({ VAULT_ADDR: 'http://127.0.0.1:8100' });
    expect(config.listener).toMatchObject([{ address: '127.0.0.1:8100', require_request_header: true }]);
    expectFinding(() => deployed('proxy', 8100), 'port-collision', '8100');
  });

  test('can be asked for beside rendered files', () => {
    const { stripe, workload, synth } = withResources();
    stripe.grantRead(workload('api', { vaultAccess: 'token' }));
    expect(synth().env('api').VAULT_TOKEN_FILE).toBe(`${FOLDER}/.vault-token`);
  });
});

describe('a grant with a path or a mode', () => {
  test('is mounted there, as a folder or as a file that is overwritten', () => {
    const { stripe, orders, workload, synth } = withResources();
    const api = workload('api');
    expect(stripe.grantRead(api, { format: 'files', path: '/etc/secrets' }).env).toEqual({
      SECRETS_STRIPE_DIR: '/etc/secrets',
    });
    expect(orders.grantRead(api, { path: '/app/db.json', mode: 0o400 }).file).toBe('/app/db.json');
    const output = synth();
    expect(output.pod('api').containers[0].volumeMounts.slice(1)).toMatchObject([
      { mountPath: '/app/db.json', subPath: '.placed/orders.json' },
      { mountPath: '/etc/secrets', subPath: 'secrets-stripe' },
    ]);
    expect(output.agentConfig('api').template[0]).toMatchObject({
      perms: '0400',
      command: expect.arrayContaining(['0400']),
    });
  });

  test.each([
    [{ mode: 400 }, 'invalid-prop', '0o400'],
    [{ mode: 0o666 }, 'invalid-prop', '0o400'],
    [{ path: 'etc/x' }, 'invalid-prop', 'absolute path'],
    [{ path: '/etc/x', format: 'env' }, 'delivery-unsupported', 'drop path'],
  ] as const)('is refused as %j', (options, rule, words) => {
    const { stripe, workload } = withResources();
    expectFinding(() => stripe.grantRead(workload('api'), options), rule, words);
  });
});

test('a dollar sign is doubled before a character outside ASCII, which the kubelet would break', () => {
  expect(kubeletText('$é $😀 $a $ 5$')).toBe('$$é $$😀 $a $ 5$');
});
