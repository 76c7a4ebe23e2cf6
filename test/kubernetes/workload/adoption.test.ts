import { ApiObject, App, Chart, Cron } from 'cdk8s';
import * as kplus from 'cdk8s-plus-33';
import { KvStore, Workload } from 'grantline';
import { fixture } from '../../support/fixture';
import { grantSecret, refusal } from '../support';

const containers = [{ image: 'example/web:1', portNumber: 8080 }];
const named = { metadata: { name: 'web' }, containers };

function rawDeployment(scope: Chart, pod: object): ApiObject {
  const labels = { 'app.kubernetes.io/name': 'theirs' };
  const spec = { selector: { matchLabels: labels }, template: { metadata: { labels }, spec: pod } };
  return new ApiObject(scope, 'web', { apiVersion: 'apps/v1', kind: 'Deployment', metadata: { name: 'web' }, spec });
}

test('a cdk8s-plus Deployment gets its identity, agent, token and settings, and keeps its selector', () => {
  const { platform, shop, workload, synth } = fixture();
  const theirs = new kplus.Deployment(shop.chart, 'web', { metadata: { name: 'web' } });
  const web = Workload.of(shop, 'front', theirs);
  theirs.addContainer({ ...containers[0]!, envVariables: { OWN: kplus.EnvValue.fromValue('1') } });
  grantSecret(platform, web);
  workload('store', { port: 80, verifyCallers: 'token' }).grantCall(web);

  const output = synth();
  const { selector, template } = output.object('Deployment', 'web').spec;
  expect(selector.matchLabels).toEqual(theirs.matchLabels);
  expect(template.metadata.labels).toMatchObject({ ...theirs.matchLabels, 'grantline.dev/workload': 'front' });
  expect(template.spec).toMatchObject({
    serviceAccountName: 'front',
    initContainers: [{ name: 'vault-agent' }],
    containers: [{ securityContext: { readOnlyRootFilesystem: true, capabilities: { drop: ['ALL'] } } }],
  });
  expect(Object.keys(output.env('web'))).toEqual(['KEY_FILE', 'STORE_TOKEN_FILE', 'STORE_URL', 'OWN']);
  expect(output.resource('kubernetes_deployment_v1.prod_eu-1_shop_web').depends_on).toContain(
    'vault_kubernetes_auth_backend_role.prod_eu-1_shop_front',
  );
});

test("quantities and ports survive, its own and the agent's", () => {
  const { platform, shop, synth } = fixture();
  grantSecret(platform, Workload.of(shop, 'web', new kplus.Deployment(shop.chart, 'web', named)));
  expect(synth().pod('web')).toMatchObject({
    containers: [{ resources: { limits: { cpu: '1500m' } }, startupProbe: { tcpSocket: { port: 8080 } } }],
    initContainers: [{ resources: { limits: { memory: expect.stringMatching(/Mi$/) } } }],
  });
});

test.each<[string, (chart: Chart) => any]>([
  ['StatefulSet', (chart) => new kplus.StatefulSet(chart, 'web', named)],
  ['DaemonSet', (chart) => new kplus.DaemonSet(chart, 'web', named)],
  ['Job', (chart) => new kplus.Job(chart, 'web', named)],
  ['CronJob', (chart) => new kplus.CronJob(chart, 'web', { ...named, schedule: Cron.daily() })],
])('so does a %s', (kind, create) => {
  const { platform, shop, synth } = fixture();
  grantSecret(platform, Workload.of(shop, 'web', create(shop.chart)));
  const { spec } = synth().objects.find((each) => each.kind === kind);
  expect((spec.jobTemplate?.spec ?? spec).template.spec.initContainers).toMatchObject([{ name: 'vault-agent' }]);
});

test("a plain object in a Chart of one's own keeps its user and labels, and only the named containers get the grants", () => {
  const { platform, shop, synth } = fixture();
  const pod = {
    securityContext: { runAsUser: 101 },
    containers: ['logs', 'web'].map((name) => ({ name, image: 'a' })),
  };
  const theirs = rawDeployment(new Chart(shop.chart, 'own', { namespace: 'shop' }), pod);
  grantSecret(platform, Workload.of(shop, 'web', theirs, { grantedContainers: ['web'] }));

  const { metadata, spec } = synth().object('Deployment', 'web').spec.template;
  expect(metadata.labels['app.kubernetes.io/name']).toBe('theirs');
  expect(spec.securityContext).toMatchObject({ runAsUser: 101, fsGroup: 10001 });
  expect(spec.containers.map(({ name, env }: any) => [name, env?.length]).sort()).toEqual([
    ['logs', undefined],
    ['web', 1],
  ]);
});

test('a grant that starts the application never starts a container that is to get nothing', () => {
  const { platform, shop, synth } = fixture();
  const pod = { containers: ['logs', 'web'].map((name) => ({ name, image: 'a', command: [name] })) };
  const web = Workload.of(shop, 'web', rawDeployment(shop.chart, pod), { grantedContainers: ['web'] });
  new KvStore(platform, 'kv').existingSecret('a', { keys: ['key'] }).grantRead(web, { format: 'env' });

  const commands = Object.fromEntries(
    synth()
      .pod('web')
      .containers.map(({ name, command }: any) => [name, command]),
  );
  expect(commands.logs).toEqual(['logs']);
  expect(commands.web).not.toEqual(['web']);
});

describe('as a callee', () => {
  const callee = (servicePort: number) => {
    const { shop, workload, synth } = fixture();
    const theirs = new kplus.Deployment(shop.chart, 'web', named);
    const service = theirs.exposeViaService({ name: 'front', ports: [{ port: 80, targetPort: 8080 }] });
    const web = Workload.of(shop, 'web', theirs, { port: 8080, servicePort, service, verifyCallers: 'token' });
    return { url: web.grantCall(workload('api')).url, synth };
  };

  test('it is reached by its own Service, and gets the token with which to review', () => {
    const { url, synth } = callee(80);
    const output = synth();
    expect(url).toBe('http://front.shop.svc:80');
    expect(output.objects.filter(({ kind }) => kind === 'Service')).toHaveLength(1);
    expect(output.pod('web').automountServiceAccountToken).toBe(true);
  });

  test('a Service that leads elsewhere fails the synth', () => {
    expect(refusal(callee(81).synth)).toMatch(/^service-mismatch: .*port 81 to port 8080/);
  });
});

test.each<[string, (chart: Chart) => any, RegExp, object?]>([
  [
    'an object of another App',
    () => new kplus.Deployment(new Chart(new App(), 'c'), 'web', named),
    /^foreign-chart: .*another cdk8s App.*`chart` of prod/,
  ],
  [
    'an object of no namespace',
    (chart) => new kplus.Deployment(new Chart(chart, 'c'), 'web', named),
    /no namespace.*'shop'/,
  ],
  ['a kind without a pod template', (chart) => new kplus.ConfigMap(chart, 'web'), /^not-adoptable: the v1 ConfigMap/],
  ['plain data', () => ({ kind: 'Deployment' }), /^not-adoptable: an object/],
  ['a pod without containers', (chart) => rawDeployment(chart, {}), /has no container/],
  ['a misspelt field', (chart) => rawDeployment(chart, { contaners: [] }), /did you mean "containers"/],
  [
    'a prop that describes the pod',
    (chart) => new kplus.Deployment(chart, 'web', named),
    /^unknown-prop/,
    { image: 'a' },
  ],
  [
    'an unknown container',
    (chart) => new kplus.Deployment(chart, 'web', named),
    /containers are: main/,
    { grantedContainers: ['a'] },
  ],
  [
    'a ServiceAccount that the program does not declare',
    (chart) =>
      new kplus.Deployment(chart, 'web', {
        ...named,
        serviceAccount: kplus.ServiceAccount.fromServiceAccountName(chart, 'own', 'own'),
      }),
    /grants are bound to "web"/,
  ],
])('%s is refused', (...row) => {
  const [, create, expected, props] = row;
  const { shop, synth } = fixture();
  expect(refusal(() => (Workload.of(shop, 'web', create(shop.chart), props), synth()))).toMatch(expected);
});

test('one object cannot be two workloads', () => {
  const { shop, synth } = fixture();
  const theirs = new kplus.Deployment(shop.chart, 'web', named);
  for (const name of ['a', 'b']) Workload.of(shop, name, theirs);
  expect(refusal(synth)).toMatch(/name-collision: the cdk8s object "Deployment web"/);
});
