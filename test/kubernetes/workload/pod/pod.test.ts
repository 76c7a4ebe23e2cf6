import { Duration } from 'cdk8s';
import fc from 'fast-check';
import { Namespace, Workload, type WorkloadProps } from 'grantline';
import { fixture, seeded } from '../../../support/fixture';
import { grantSecret, refusal } from '../../support';

const image = 'example/other:1';

function synth(props: Partial<WorkloadProps> = {}) {
  const made = fixture();
  grantSecret(made.platform, made.workload('api', props));
  return made.synth();
}

const pod = (props?: Partial<WorkloadProps>) => synth(props).pod('api');
const paths = (container: any) => (container.volumeMounts ?? []).map(({ mountPath }: any) => mountPath);

test('saying nothing gets a restricted pod without an API token, whose containers share a group', () => {
  const spec = pod({
    containers: [{ name: 'logs', image }],
    overrides: { pod: { initContainers: [{ name: 'raw', image }] } },
  });
  expect(spec).toMatchObject({
    serviceAccountName: 'api',
    automountServiceAccountToken: false,
    enableServiceLinks: false,
    securityContext: { runAsUser: 10001, fsGroup: 10001, seccompProfile: { type: 'RuntimeDefault' } },
  });
  const all = [...spec.initContainers, ...spec.containers];
  expect(all).toHaveLength(4);
  for (const { securityContext } of all) {
    expect(securityContext).toMatchObject({
      allowPrivilegeEscalation: false,
      capabilities: { drop: ['ALL'] },
      runAsNonRoot: true,
    });
  }
});

test('the cluster can pick the user', () => {
  expect(Object.keys(pod({ user: 'cluster' }).securityContext).sort()).toEqual(['runAsNonRoot', 'seccompProfile']);
});

test('text in env, command and args survives the expansion by the kubelet', () => {
  const expand = (text: string) => text.replace(/\$\$|\$\(\w*\)/g, (match) => (match === '$$' ? '$' : 'EXPANDED'));
  const text = fc.array(fc.constantFrom('$', '(', ')', 'PORT', '{', '"', '\n')).map((parts) => parts.join(''));
  const property = fc.property(text, (value) => {
    const [{ env, command, args }] = pod({ env: { A: value }, command: [value], args: [value] }).containers;
    expect([env.at(-1).value, command[0], args[0]].map(expand)).toEqual([value, value, value]);
  });
  fc.assert(property, { ...seeded, numRuns: 40 });
});

describe('extra containers', () => {
  const props = {
    initContainers: [
      { name: 'proxy', image, sidecar: true },
      { name: 'migrate', image },
    ],
    containers: [{ name: 'logs', image, grants: false }],
    volumes: { tmp: { type: 'scratch', path: '/tmp' } },
    files: { '/etc/app.conf': '' },
  } as const;

  test('start after the agent, in their order', () => {
    const order = pod(props).initContainers.map(({ name, restartPolicy }: any) => [name, restartPolicy]);
    expect(order).toEqual([
      ['vault-agent', 'Always'],
      ['proxy', 'Always'],
      ['migrate', undefined],
    ]);
  });

  test('get the grants unless told not to, and the volumes and files either way', () => {
    const { initContainers, containers } = pod(props);
    expect(paths(initContainers[2])).toEqual(['/tmp', '/etc/app.conf', '/var/run/secrets/grantline']);
    expect(initContainers[2].env).toMatchObject([{ name: 'KEY_FILE' }]);
    expect(paths(containers[1])).toEqual(['/tmp', '/etc/app.conf']);
    expect(containers[1]).not.toHaveProperty('env');
  });
});

describe('probes', () => {
  const container = (props: Partial<WorkloadProps>) => pod({ port: 8080, ...props }).containers[0];

  test('a port gets a readiness probe, unless told not to', () => {
    expect(container({}).readinessProbe).toEqual({ tcpSocket: { port: 8080 }, periodSeconds: 2 });
    expect(container({ probes: { readiness: false } })).not.toHaveProperty('readinessProbe');
  });

  test('each has one handler', () => {
    const startup = { port: 9090, period: Duration.seconds(5), timeout: Duration.seconds(2), failures: 30 };
    const made = container({
      probes: { readiness: { path: '/ready' }, liveness: { command: ['echo', '$(X)'] }, startup },
    });
    expect([made.readinessProbe, made.livenessProbe, made.startupProbe]).toEqual([
      { httpGet: { path: '/ready', port: 8080 } },
      { exec: { command: ['echo', '$$(X)'] } },
      { tcpSocket: { port: 9090 }, periodSeconds: 5, timeoutSeconds: 2, failureThreshold: 30 },
    ]);
  });

  test('an override replaces the probe whole', () => {
    const readinessProbe = { httpGet: { port: 9090, httpHeaders: [{ name: 'Host', value: 'a' }] } };
    expect(container({ overrides: { container: { readinessProbe } } }).readinessProbe).toEqual(readinessProbe);
  });
});

test('each type of volume has its source', () => {
  const { volumes } = pod({
    volumes: {
      a: { type: 'scratch', path: '/a' },
      b: { type: 'memory', path: '/b', size: '0.5Gi' },
      c: { type: 'config-map', path: '/c', name: 'settings' },
      d: { type: 'secret', path: '/d', name: 'tls' },
      e: { type: 'claim', path: '/e', name: 'shared', readOnly: true },
    },
  });
  expect(volumes.slice(0, 5)).toEqual([
    { name: 'a', emptyDir: {} },
    { name: 'b', emptyDir: { medium: 'Memory', sizeLimit: '512Mi' } },
    { name: 'c', configMap: { name: 'settings' } },
    { name: 'd', secret: { secretName: 'tls' } },
    { name: 'e', persistentVolumeClaim: { claimName: 'shared', readOnly: true } },
  ]);
});

describe('files', () => {
  test('paths that look alike keep their own content, under valid keys', () => {
    const files = {
      '/a/b.js': '1',
      '/a-b.js': '2',
      '/A/b.js': '3',
      '/ü ?': '${x} %{y}',
      [`/${'long/'.repeat(80)}x`]: '',
    };
    const output = synth({ files });
    const { data } = output.object('ConfigMap', 'api.files');
    const mounts = output.pod('api').containers[0].volumeMounts.filter(({ subPath }: any) => subPath);
    expect(Object.fromEntries(mounts.map(({ mountPath, subPath }: any) => [mountPath, data[subPath]]))).toEqual(files);
    for (const key of Object.keys(data)) expect(key).toMatch(/^[-a-z0-9]{1,63}$/);
  });

  test('a change rolls the pods, and their order does not', () => {
    const stamp = (files: Record<string, string>) =>
      synth({ files }).object('Deployment', 'api').spec.template.metadata.annotations;
    expect(stamp({ '/a': '1', '/b': '2' })).toEqual(stamp({ '/b': '2', '/a': '1' }));
    expect(stamp({ '/a': '1' })).not.toEqual(stamp({ '/a': '2' }));
  });
});

test('credentials are mounted as folders, which follow a rotation', () => {
  const { containers, initContainers } = pod();
  const mounts = [...containers, ...initContainers].flatMap(({ volumeMounts }) => volumeMounts);
  expect(mounts).not.toEqual([]);
  expect(mounts.filter(({ subPath }) => subPath)).toEqual([]);
});

test.each<[string, any, RegExp]>([
  ['a request above its limit', { resources: { requests: { cpu: 2 }, limits: { cpu: '500m' } } }, /exceeds the limit/],
  ['root', { user: 0 }, /user is 0/],
  ["a grant's variable in env", { env: { KEY_FILE: '/x' } }, /^variable-collision/],
  ["the agent's name", { containers: [{ name: 'vault-agent', image }] }, /container "vault-agent" twice/],
  [
    "a volume over the grants' folder",
    { volumes: { v: { type: 'scratch', path: '/var/run/secrets/grantline' } } },
    /mount path/,
  ],
  [
    'a mount without its volume',
    { overrides: { container: { volumeMounts: [{ name: 'v', mountPath: '/v' }] } } },
    /pod lacks/,
  ],
  ['a container without an image', { overrides: { pod: { containers: [{ name: 'a' }] } } }, /has no image/],
  [
    'a probe on an init container',
    { initContainers: [{ name: 'a', image, probes: { liveness: { port: 1 } } }] },
    /sidecar: true/,
  ],
  ['a probe without a port', { probes: { liveness: { path: '/' } } }, /probes.liveness has no port/],
  ['a probe with two handlers', { probes: { liveness: { path: '/', command: ['true'] } } }, /keep one/],
  [
    'a Job that restarts for ever',
    { kind: 'Job', overrides: { pod: { restartPolicy: 'Always' } } },
    /'Never' or 'OnFailure'/,
  ],
  ['a relative file', { files: { 'a.js': '' } }, /absolute path/],
  ['a file that climbs', { files: { '/app/../a': '' } }, /absolute path/],
  ['a file inside a file', { files: { '/a': '', '/a/b': '' } }, /as a file and as the folder/],
  ['files beyond a ConfigMap', { files: { '/a': 'é'.repeat(600_000) } }, /^object-too-large.*1200000 bytes/],
])('%s is refused', (_name, props, expected) => {
  expect(refusal(() => synth(props))).toMatch(expected);
});

describe('a pod that its namespace would refuse', () => {
  const breaches: [any, RegExp][] = [
    [{ pod: { hostNetwork: true } }, /hostNetwork/],
    [{ pod: { volumes: [{ name: 'v', hostPath: { path: '/' } }] } }, /type hostPath/],
    [{ pod: { securityContext: { runAsUser: 0, runAsNonRoot: false } } }, /"api" may run as root/],
    [{ container: { securityContext: { capabilities: { add: ['NET_ADMIN'] } } } }, /adds a capability/],
    [{ container: { ports: [{ containerPort: 80, hostPort: 80 }] } }, /hostPort/],
  ];

  test.each(breaches)('fails the synth: %j', (overrides, expected) => {
    expect(refusal(() => synth({ overrides }))).toMatch(new RegExp(`pod-not-restricted: .*${expected.source}`));
  });

  test('passes where the namespace asks for less', () => {
    const made = fixture();
    const lax = new Namespace(made.cluster, 'lax', { labels: { 'pod-security.kubernetes.io/enforce': 'baseline' } });
    new Workload(lax, 'api', { image, overrides: breaches[2]![0] });
    expect(made.synth().pod('api').containers[0].securityContext.runAsNonRoot).toBe(false);
  });
});
