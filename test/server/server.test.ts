import { execFileSync } from 'node:child_process';
import { ApiObject } from 'cdk8s';
import { TerraformStack } from 'cdktf';
import { Cluster, KvStore, Machine, Namespace, Platform, type VaultServerProps, Workload } from 'grantline';
import { findingsOf } from '../support/fixture';
import { ca, rulesOf, serverFixture } from './support';

describe('by default', () => {
  const { object, resource, pod, container, config, terraform } = serverFixture().synth();
  const set = object('StatefulSet', 'vault').spec;

  test('three nodes start together, and each looks for all of them over TLS', () => {
    expect(set).toMatchObject({ replicas: 3, podManagementPolicy: 'Parallel', serviceName: 'vault-nodes' });
    expect(config.match(/(?<=leader_api_addr = ").*(?=")/g)).toEqual(
      [0, 1, 2].map((ordinal) => `https://vault-${ordinal}.vault-nodes.vault.svc:8200`),
    );
    expect(config.match(/leader_ca_cert_file/g)).toHaveLength(3);
    expect(object('Service', 'vault-nodes').spec).toMatchObject({ clusterIP: 'None', publishNotReadyAddresses: true });
  });

  test('it needs no Vault provider, and Terraform does not wait for nodes that are not initialised yet', () => {
    expect(Object.keys(terraform.vault!.provider as object)).toEqual(['kubernetes']);
    expect(resource('kubernetes_stateful_set_v1.vault_server_vault_vault').wait_for_rollout).toBe(false);
  });

  test('a sealed or uninitialised node gets no traffic, and is not restarted', () => {
    expect(container.readinessProbe.httpGet.path).toBe('/v1/sys/health?standbyok=true');
    for (const probe of [container.startupProbe, container.livenessProbe]) {
      expect(probe.httpGet.path).toMatch(/standbyok=true&sealedcode=204&uninitcode=204/);
    }
  });

  test('it runs without capabilities and locks no memory', () => {
    expect(pod.securityContext).toMatchObject({ runAsNonRoot: true, runAsUser: 10001, fsGroup: 10001 });
    expect(container.securityContext).toMatchObject({ capabilities: { drop: ['ALL'] }, readOnlyRootFilesystem: true });
    expect(object('Namespace', 'vault').metadata.labels['pod-security.kubernetes.io/enforce']).toBe('restricted');
    expect(config).toContain('disable_mlock = true');
  });

  test('no drain and no broken machine takes two nodes at once', () => {
    expect(object('PodDisruptionBudget', 'vault').spec).toEqual({ maxUnavailable: 1, selector: set.selector });
    expect(pod.affinity.podAntiAffinity.requiredDuringSchedulingIgnoredDuringExecution).toEqual([
      { labelSelector: set.selector, topologyKey: 'kubernetes.io/hostname' },
    ]);
  });

  test('the volumes outlive the StatefulSet, and their namespace cannot be destroyed', () => {
    expect(set.persistentVolumeClaimRetentionPolicy).toEqual({ whenDeleted: 'Retain', whenScaled: 'Retain' });
    expect(resource('kubernetes_namespace_v1.vault_server_vault').lifecycle).toEqual({ prevent_destroy: true });
  });

  test('only nodes reach the port on which they replicate', () => {
    expect(object('NetworkPolicy', 'vault').spec.ingress).toEqual([
      { ports: [{ protocol: 'TCP', port: 8200 }] },
      { from: [{ podSelector: set.selector }], ports: [{ protocol: 'TCP', port: 8201 }] },
    ]);
  });

  test("the kubelet leaves the shell's own process id in the script that reloads the certificate", () => {
    expect(container.command[2].replaceAll('$$', '$')).toContain('kill -HUP $$\n');
  });
});

describe('the audit log', () => {
  test("is in OpenBao's configuration, since its API refuses to create one", () => {
    const { config, commands } = serverFixture({ server: 'openbao' }).synth();
    expect(config).toMatch(/audit "file" "stdout" \{\s+options \{\s+file_path = "stdout"/);
    expect(config).not.toContain('disable_mlock');
    expect(commands.join()).not.toContain('audit');
  });

  test("is a step of Vault's first start, which keeps the root token out of any command line", () => {
    const { config, commands } = serverFixture().synth();
    expect(config).not.toContain('audit');
    const stubs = 'kubectl() { echo "$*"; cat; }';
    const shown = execFileSync('sh', ['-c', `${stubs}; ${commands.at(-1)}`], { env: { VAULT_TOKEN: 's.root' } });
    const [args, input] = shown.toString().split('\n');
    expect(args).toMatch(/^--context=eu-1 --namespace=vault exec -i vault-0 -- .*vault audit enable/);
    expect([args!.includes('s.root'), input]).toEqual([false, 's.root']);
  });
});

describe('TLS', () => {
  test('cert-manager is asked for every name by which the server is reached', () => {
    const { object, pod } = serverFixture({
      tls: { mode: 'cert-manager', ca, issuer: { name: 'internal' } },
      address: 'https://vault.example.com',
      deployAddress: 'https://10.0.0.7:8200',
    }).synth();
    expect(object('Certificate', 'vault').spec).toMatchObject({
      secretName: pod.volumes.find(({ name }: any) => name === 'tls').secret.secretName,
      issuerRef: { name: 'internal', kind: 'ClusterIssuer' },
      dnsNames: ['*.vault-nodes.vault.svc', 'vault.example.com', 'vault.vault.svc'],
      ipAddresses: ['10.0.0.7', '127.0.0.1'],
    });
  });

  test('going without stops the synth until it is acknowledged', () => {
    expect(rulesOf(serverFixture({ tls: { mode: 'none' } }).synth)).toEqual(['server-without-tls']);
    const { server, synth } = serverFixture({ tls: { mode: 'none' } });
    server.acknowledge({ rule: 'server-without-tls', reason: 'The mesh encrypts.' });
    const { config, container, env } = synth();
    expect(config).toContain('tls_disable = true');
    expect(container.readinessProbe.httpGet.scheme).toBe('HTTP');
    expect([server.vaultProps.address, env.VAULT_CACERT]).toEqual(['http://vault.vault.svc:8200', undefined]);
  });
});

test.each<[string, Partial<VaultServerProps>, string, RegExp]>([
  ['two nodes', { nodes: 2 }, 'even-node-count', /use 3 \(/],
  ['four nodes', { nodes: 4 }, 'even-node-count', /use 5 or 3/],
  ['no nodes', { nodes: 0 }, 'invalid-prop', /nodes is 0/],
  ['no word on TLS', { tls: undefined }, 'missing-prop', /tls is missing/],
  ['an image that needs IPC_LOCK', { image: 'hashicorp/vault:2.0.1' }, 'image-needs-privileges', /use 2\.0\.2/],
  [
    'a mirror of one',
    { image: `r.example.com:5000/hashicorp/vault:1.21.6@sha256:${'ab'.repeat(32)}` },
    'image-needs-privileges',
    /1\.21\.7/,
  ],
  ["the other server's image", { image: 'quay.io/openbao/openbao:2.7.2' }, 'wrong-server-image', /server: 'openbao'/],
  [
    'an image without a shell',
    { server: 'openbao', image: 'openbao/openbao-distroless:2.7.2' },
    'wrong-server-image',
    /shell/,
  ],
  [
    'an OpenBao without declared audit',
    { server: 'openbao', image: 'openbao/openbao:2.3.1' },
    'server-too-old',
    /2\.4/,
  ],
  ['a plain address for a TLS listener', { address: 'http://vault.example.com' }, 'invalid-prop', /https:/],
  ['exposure without a name', { expose: 'load-balancer' }, 'missing-prop', /address is missing/],
  ['a name too long for its pods', { name: 'v'.repeat(53) }, 'name-too-long', /52/],
  ['replicas by override', { overrides: { spec: { replicas: 2 } } }, 'invalid-prop', /nodes/],
  ['another ServiceAccount', { overrides: { pod: { serviceAccountName: 'x' } } }, 'invalid-prop', /ServiceAccount/],
])('refuses %s', (_what, props, rule, message) => {
  expect(rulesOf(() => serverFixture(props))).toEqual([rule]);
  expect(() => serverFixture(props)).toThrow(message);
});

test.each(['hashicorp/vault:2.0.10', 'hashicorp/vault:1.21.60', 'acme/vault:2.0.1'])('takes the image %s', (image) => {
  expect(serverFixture({ image }).synth().container.image).toBe(image);
});

test('one node gets a warning, and no budget that would block every drain', () => {
  const { access, objects, config } = serverFixture({ nodes: 1 }).synth();
  expect(access.findings.map(({ rule }) => rule)).toEqual(['single-node']);
  expect(objects.map(({ kind }) => kind)).not.toContain('PodDisruptionBudget');
  expect(config).not.toContain('retry_join');
});

test('settings, overrides and objects of your own reach the output', () => {
  const { server, synth } = serverFixture({
    namespace: 'security',
    createNamespace: false,
    storage: { size: '1.5Gi', className: 'fast' },
    antiAffinity: 'preferred',
    extraConfig: 'log_format = "json" # ${kept}',
    overrides: { pod: { priorityClassName: 'critical' }, container: { env: [{ name: 'GOGC', value: '50' }] } },
  });
  new ApiObject(server.chart, 'notes', { apiVersion: 'v1', kind: 'ConfigMap', metadata: { name: 'notes' } });
  const { objects, object, resource, pod, env } = synth();
  expect(new Set(objects.map(({ metadata }) => metadata.namespace))).toEqual(new Set(['security']));
  expect(object('StatefulSet', 'vault').spec.volumeClaimTemplates[0].spec).toMatchObject({
    storageClassName: 'fast',
    resources: { requests: { storage: '1536Mi' } },
  });
  expect(pod.affinity.podAntiAffinity.requiredDuringSchedulingIgnoredDuringExecution).toBeUndefined();
  expect([pod.priorityClassName, env.GOGC, env.HOME]).toEqual(['critical', '50', '/tmp']);
  expect(resource('kubernetes_config_map_v1.vault_server_security_vault').data['server.hcl']).toContain('# $${kept}');
});

describe('a platform', () => {
  function withPlatform(props: Partial<VaultServerProps> = {}) {
    const made = serverFixture(props);
    const prod = new TerraformStack(made.app, 'prod');
    return { ...made, prod, platform: new Platform(prod, 'prod', { vault: made.server }) };
  }

  test('learns address, CA and ServiceAccount, and is deployed after the server', () => {
    const { platform, prod, stack, synth } = withPlatform({ server: 'openbao', namespace: 'security' });
    const cluster = new Cluster(platform, 'eu-1', { connection: { context: 'eu-1' }, login: { mode: 'in-cluster' } });
    const api = new Workload(new Namespace(cluster, 'shop'), 'api', { image: 'example/api:1' });
    new KvStore(platform, 'secrets').existingSecret('key').grantRead(api);
    const { object, agentConfig, terraform } = synth();
    expect(agentConfig('api').vault.address).toBe('https://vault.security.svc:8200');
    expect(Object.values(object('ConfigMap', 'api.vault-agent').data)).toContain(ca);
    expect(object('ClusterRoleBinding', 'prod.eu-1.vault-reviewer').subjects).toMatchObject([
      { namespace: 'security', name: 'vault' },
    ]);
    expect(terraform.prod!.provider).toMatchObject({ vault: [{ address: 'https://127.0.0.1:8200' }] });
    expect(prod.dependencies).toEqual([stack]);
  });

  test("cannot share the server's stack, whose plan would need Vault before it runs", () => {
    const { stack, server, synth } = serverFixture();
    new Platform(stack, 'prod', { vault: { ...server.vaultProps, deployAddress: 'https://127.0.0.1:9200' } });
    expect(findingsOf(synth)).toMatchObject([{ rule: 'server-in-platform-stack', place: 'vault/prod' }]);
  });

  test('cannot have a machine while only pods can reach the server', () => {
    const { platform, synth } = withPlatform();
    new KvStore(platform, 'secrets')
      .existingSecret('key')
      .grantRead(new Machine(platform, 'batch', { login: { mode: 'approle' } }));
    expect(findingsOf(synth)).toMatchObject([{ rule: 'server-not-reachable', place: 'prod/prod/batch' }]);
  });
});
