import { Duration, JsonPatch } from 'cdk8s';
import { TerraformStack, TerraformVariable } from 'cdktf';
import { Namespace, Workload, type WorkloadProps } from 'grantline';
import { fixture } from '../../support/fixture';
import { grantSecret, refusal } from '../support';

const image = 'example/other:1';

/** One workload with a grant in Vault. */
function api(props: Partial<WorkloadProps> = {}) {
  const { platform, workload, synth } = fixture();
  grantSecret(platform, workload('api', props));
  return synth();
}

describe('kinds', () => {
  test('a Job and a CronJob have the agent as a native sidecar, so that they finish', () => {
    const job = api({ kind: 'Job', deadline: Duration.hours(2), retries: 0 }).objects.find(
      ({ kind }) => kind === 'Job',
    );
    const cron = api({ kind: 'CronJob', schedule: '0 4 * * mon-fri' }).object('CronJob', 'api');

    expect(job.spec).toMatchObject({ activeDeadlineSeconds: 7200, backoffLimit: 0 });
    expect(cron.spec).toMatchObject({ timeZone: 'Etc/UTC', concurrencyPolicy: 'Forbid' });
    for (const { template } of [job.spec, cron.spec.jobTemplate.spec]) {
      expect(template.spec).toMatchObject({
        restartPolicy: 'Never',
        containers: [{ name: 'api' }],
        initContainers: [{ name: 'vault-agent', restartPolicy: 'Always' }],
      });
    }
  });

  test("a Job's name follows its spec, which cannot be changed in place", () => {
    const nameOf = (props: object) =>
      api({ kind: 'Job', ...props }).objects.find(({ kind }) => kind === 'Job').metadata.name;
    expect(nameOf({})).toMatch(/^api-[0-9a-f]{8}$/);
    expect(nameOf({})).toBe(nameOf({}));
    expect(new Set([{}, { image }, { files: { '/a': '1' } }, { files: { '/a': '2' } }].map(nameOf)).size).toBe(4);
    expect(nameOf({ name: 'j'.repeat(63) })).toHaveLength(63);
  });

  test('a StatefulSet has a headless Service and a claim for each pod', () => {
    const volumes = { data: { type: 'persistent', path: '/data', size: '1.5Gi', storageClass: 'fast' } } as const;
    const output = api({ kind: 'StatefulSet', replicas: 3, volumes });
    const claim = { storageClassName: 'fast', resources: { requests: { storage: '1536Mi' } } };
    expect(output.object('StatefulSet', 'api').spec).toMatchObject({
      replicas: 3,
      serviceName: 'api-pods',
      volumeClaimTemplates: [{ metadata: { name: 'data' }, spec: claim }],
    });
    expect(output.object('Service', 'api-pods').spec.clusterIP).toBe('None');
  });

  test('a DaemonSet and an autoscaled Deployment have no number of replicas', () => {
    expect(api({ kind: 'DaemonSet' }).object('DaemonSet', 'api').spec).not.toHaveProperty('replicas');
    expect(api({ replicas: 'autoscaled' }).object('Deployment', 'api').spec).not.toHaveProperty('replicas');
    expect(api({ replicas: 0 }).object('Deployment', 'api').spec.replicas).toBe(0);
  });

  test.each(['@hourly', '*/15 0-6,22 1 JAN-mar ?', ' 5/10 * * * sun '])('the schedule "%s" is accepted', (schedule) => {
    const { spec } = api({ kind: 'CronJob', schedule, timeZone: 'Asia/Kolkata' }).object('CronJob', 'api');
    expect(spec).toMatchObject({ schedule: schedule.trim(), timeZone: 'Asia/Kolkata' });
  });
});

describe('Services', () => {
  test.each([
    [undefined, undefined],
    ['cluster', undefined],
    ['node-port', 'NodePort'],
    ['load-balancer', 'LoadBalancer'],
  ] as const)('expose %s gives the type %s', (expose, type) => {
    const { spec } = api({ port: 8080, servicePort: 80, expose }).object('Service', 'api');
    expect(spec).toEqual({
      type,
      selector: { 'grantline.dev/workload': 'api' },
      ports: [{ port: 80, targetPort: 8080 }],
    });
  });

  test('a second port gives the first a name, as Kubernetes demands', () => {
    const { spec } = api({ port: 80, overrides: { service: { ports: [{ name: 'metrics', port: 9090 }] } } }).object(
      'Service',
      'api',
    );
    expect(spec.ports.map(({ name }: any) => name)).toEqual(['main', 'metrics']);
  });

  test('two workloads cannot have one node port', () => {
    const { workload, synth } = fixture();
    for (const name of ['a', 'b']) workload(name, { port: 80, expose: 'node-port', nodePort: 30080 });
    expect(refusal(synth)).toMatch(/^name-collision: the node port "30080"/);
  });
});

describe('overrides', () => {
  test.each<[any, RegExp]>([
    [{ pod: { nodeSelecter: {} } }, /"overrides.pod.nodeSelecter" is not a prop; did you mean "nodeSelector"/],
    [{ container: { lifecycle: { preStop: { exec: { comand: [] } } } } }, /lifecycle.preStop.exec.comand/],
    [{ pod: { tolerations: [{ efect: 'NoSchedule' }] } }, /tolerations\[0\].efect/],
    [{ pod: { nodeSelector: { gpu: [true] } } }, /nodeSelector.gpu is a list/],
    [{ pod: { terminationGracePeriodSeconds: '5' } }, /whole number/],
    [{ spec: { serviceName: 'of-a-stateful-set' } }, /overrides.spec.serviceName/],
    [{ service: { typ: 'NodePort' } }, /overrides.service.typ/],
  ])('an unknown or mistyped field is refused also when kubectl applies: %j', (overrides, expected) => {
    const { workload } = fixture({ cluster: { apply: 'kubectl' } });
    expect(refusal(() => workload('api', { port: 80, overrides }))).toMatch(expected);
  });

  test('objects are merged and lists of objects joined', () => {
    const { spec } = api({
      port: 80,
      overrides: {
        spec: { strategy: { type: 'Recreate' } },
        pod: { securityContext: { supplementalGroups: [5] } },
        container: { ports: [{ containerPort: 9090 }] },
      },
    }).object('Deployment', 'api');
    expect(spec.strategy).toEqual({ type: 'Recreate' });
    expect(spec.template.spec.securityContext).toMatchObject({ runAsUser: 10001, supplementalGroups: [5] });
    expect(spec.template.spec.containers[0].ports).toEqual([{ containerPort: 80 }, { containerPort: 9090 }]);
  });

  test('a Terraform token passes', () => {
    const { stack, workload, synth } = fixture();
    const seconds = new TerraformVariable(stack, 'seconds', { type: 'number' }).numberValue;
    workload('api', { overrides: { spec: { minReadySeconds: seconds } } });
    expect(synth().resource('kubernetes_deployment_v1.prod_eu-1_shop_api').spec.min_ready_seconds).toBe(
      '${var.seconds}',
    );
  });

  test('a JSON patch sees the finished pod', () => {
    const { platform, workload, synth } = fixture();
    const patched = workload('api');
    patched.apiObject.addJsonPatch(JsonPatch.replace('/spec/template/spec/initContainers/0/image', image));
    grantSecret(platform, patched);
    expect(synth().pod('api').initContainers[0].image).toBe(image);
  });
});

describe('Vault', () => {
  test("a workload without a grant in Vault has none of Vault's parts", () => {
    const { workload, synth } = fixture();
    workload('api');
    const output = synth();
    expect(output.pod('api')).not.toHaveProperty('initContainers');
    expect(output.resources('vault_policy')).toEqual({});
  });

  test('with vaultAccess it still logs in, so that it starts, and is warned', () => {
    const { workload, synth } = fixture();
    workload('api', { vaultAccess: 'token' });
    const output = synth();
    expect(Object.keys(output.resources('vault_kubernetes_auth_backend_role'))).toEqual(['prod_eu-1_shop_api']);
    expect(output.access.findings).toMatchObject([{ rule: 'nothing-in-vault' }]);
  });

  test('vaultAccess reaches the agent although every grant renders a file', () => {
    expect(api().env('api')).not.toHaveProperty('VAULT_TOKEN_FILE');
    expect(api({ vaultAccess: 'token' }).env('api')).toHaveProperty('VAULT_TOKEN_FILE');
  });
});

test("a workload in another stack keeps its objects there, and waits for its namespace's", () => {
  const { app, stack, shop, synth } = fixture();
  const team = new TerraformStack(app, 'team');
  new Workload(team, 'api', { image, namespace: shop });
  expect(Object.keys(synth().terraform.team!.resource!.kubernetes_deployment_v1!)).toEqual(['prod_eu-1_shop_api']);
  expect(team.dependencies).toEqual([stack]);
});

test('two workloads of one name in one namespace collide, and in two namespaces do not', () => {
  const { cluster, workload, synth } = fixture();
  workload('api');
  new Workload(new Namespace(cluster, 'other'), 'api', { image });
  workload('again', { name: 'api' });
  expect(refusal(synth)).toMatch(/"Deployment shop\/api" is also used/);
  expect(refusal(synth)).not.toMatch(/other/);
});

test.each<[string, any, RegExp]>([
  ['the name of the default ServiceAccount', { name: 'default' }, /^invalid-name: every pod/],
  ['a Service name with a leading digit', { name: '3d', port: 80 }, /starts with a digit/],
  ['a long CronJob name', { name: 'c'.repeat(53), kind: 'CronJob', schedule: '@daily' }, /^name-too-long.*52/],
  ['a long StatefulSet name', { name: 's'.repeat(53), kind: 'StatefulSet' }, /^name-too-long.*52/],
  ['an unknown kind', { kind: 'Pod' }, /kind is "Pod"/],
  ['replicas of a DaemonSet', { kind: 'DaemonSet', replicas: 2 }, /'Deployment' or 'StatefulSet'/],
  ['a schedule of a Deployment', { schedule: '@daily' }, /set kind to 'CronJob'/],
  ['a CronJob without a schedule', { kind: 'CronJob' }, /schedule is missing/],
  ['a schedule with seconds', { kind: 'CronJob', schedule: '0 0 4 * * *' }, /has 6 fields/],
  ['hour 24', { kind: 'CronJob', schedule: '0 24 * * *' }, /"24" as its hour; give values from 0 to 23/],
  ['Sunday as 7', { kind: 'CronJob', schedule: '0 0 * * 7' }, /day of the week/],
  ['an unknown month', { kind: 'CronJob', schedule: '0 0 * foo *' }, /month/],
  ['a step of zero', { kind: 'CronJob', schedule: '*/0 * * * *' }, /minute/],
  ['an unknown time zone', { kind: 'CronJob', schedule: '@daily', timeZone: 'Europe/Berlim' }, /time zone/],
  ['a port of a Job', { kind: 'Job', port: 80 }, /a Job has a port/],
  [
    'a disk for each pod of a Deployment',
    { volumes: { d: { type: 'persistent', path: '/d', size: '1Gi' } } },
    /StatefulSet/,
  ],
  ['expose without a port', { expose: 'cluster' }, /expose is set, but port is missing/],
  ['a Service override without a port', { overrides: { service: {} } }, /port is missing/],
  ['a node port that is not exposed', { port: 80, nodePort: 30080 }, /node-port/],
  ['egress in an open namespace', { egress: [{ cidr: '10.0.0.0/8' }] }, /egress: 'closed'/],
  ['another ServiceAccount', { overrides: { pod: { serviceAccountName: 'other' } } }, /grants are bound to "api"/],
  ['another selector', { overrides: { spec: { selector: {} } } }, /selector or the pod template/],
  ["a label of grantline's", { labels: { 'grantline.dev/workload': 'other' } }, /outside grantline.dev/],
  ['a label value with a colon', { labels: { a: 'b:c' } }, /label value/],
])('%s is refused', (_name, props, expected) => {
  expect(refusal(() => fixture().workload('api', props))).toMatch(expected);
});
