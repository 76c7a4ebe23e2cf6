// What most manifests use, without an override.
import { ApiObject } from 'cdk8s';
import { Duration, Namespace, Workload } from 'grantline';
import { withResources } from '../../../delivery/setup';
import { fixture } from '../../../support/fixture';
import { refusal } from '../../support';

test('variables come from a Secret, a ConfigMap and the pod', () => {
  const { workload, synth } = fixture();
  workload('web', {
    env: {
      A: { secret: 's', key: 'a' },
      B: { configMap: 'c', key: 'b', optional: true },
      C: { field: 'status.podIP' },
      D: { resource: 'limits.memory' },
    },
    envFrom: [{ configMap: 'c' }, { secret: 's', prefix: 'S_' }],
  });
  const { env, envFrom } = synth().pod('web').containers[0];
  expect(env.map(({ valueFrom }: any) => valueFrom)).toEqual([
    { secretKeyRef: { name: 's', key: 'a' } },
    { configMapKeyRef: { name: 'c', key: 'b', optional: true } },
    { fieldRef: { apiVersion: 'v1', fieldPath: 'status.podIP' } },
    { resourceFieldRef: { resource: 'limits.memory' } },
  ]);
  expect(envFrom).toEqual([{ configMapRef: { name: 'c' } }, { prefix: 'S_', secretRef: { name: 's' } }]);
  expect(refusal(() => fixture().workload('a', { env: { A: { field: 'podIP' } } }))).toMatch(/status\.podIP/);
});

test('pull secrets, annotations, and parts of a volume', () => {
  const { workload, synth } = fixture();
  workload('web', {
    ...{ port: 80, pullSecrets: ['registry'], serviceAnnotations: { a: '1' }, serviceAccountAnnotations: { b: '2' } },
    volumes: {
      keys: { type: 'secret', name: 'jwt', path: '/keys', keys: { 'jwt.key': 'private' } },
      data: { type: 'scratch', path: '/data', subPath: 'db' },
    },
  });
  const output = synth();
  const { imagePullSecrets, volumes, containers } = output.pod('web');
  expect(imagePullSecrets).toEqual([{ name: 'registry' }]);
  expect(volumes[1].secret.items).toEqual([{ key: 'jwt.key', path: 'private' }]);
  expect(containers[0].volumeMounts[0]).toEqual({ name: 'data', mountPath: '/data', subPath: 'db' });
  expect(output.object('Service', 'web').metadata.annotations).toEqual({ a: '1' });
  expect(output.object('ServiceAccount', 'web').metadata.annotations).toEqual({ b: '2' });
});

describe('an override of a probe', () => {
  const overridden = (
    livenessProbe: object,
    probes: object = { liveness: { path: '/up', period: Duration.seconds(3) } },
  ) => {
    const { workload, synth } = fixture();
    workload('web', { port: 80, probes, overrides: { container: { livenessProbe } } });
    return synth().pod('web').containers[0].livenessProbe;
  };

  test('keeps the fields that it does not name', () => {
    const own = { httpGet: { path: '/up', port: 80 }, periodSeconds: 3 };
    expect(overridden({ initialDelaySeconds: 60 })).toEqual({ ...own, initialDelaySeconds: 60 });
    expect(overridden({ httpGet: { scheme: 'HTTPS' } })).toEqual({
      ...own,
      httpGet: { ...own.httpGet, scheme: 'HTTPS' },
    });
    expect(overridden({ exec: { command: ['true'] } })).toEqual({ exec: { command: ['true'] }, periodSeconds: 3 });
  });

  test('is refused if the probe would check nothing', () => {
    expect(refusal(() => overridden({ initialDelaySeconds: 60 }, {}))).toMatch(/declare probes\.liveness too/);
  });
});

describe('selector', () => {
  test('selects for the controller and the Service, and Terraform can import both', () => {
    const { workload, synth } = fixture();
    workload('cart', { port: 80, selector: { app: 'cart' }, takeOver: true });
    const output = synth();
    const { selector, template } = output.object('Deployment', 'cart').spec;
    expect([selector.matchLabels, output.object('Service', 'cart').spec.selector]).toEqual([
      { app: 'cart' },
      { app: 'cart' },
    ]);
    expect(template.metadata.labels).toMatchObject({ app: 'cart', 'grantline.dev/workload': 'cart' });
    expect((output.terraform.prod as any).import.map(({ id, to }: any) => `${id} ${to.split('.')[0]}`)).toEqual([
      'shop/cart kubernetes_deployment_v1',
      'shop/cart kubernetes_service_v1',
    ]);
  });

  test("is refused if it matches another workload's pods", () => {
    const { workload, synth } = fixture();
    workload('cart', { selector: { app: 'shop' } });
    workload('web', { labels: { app: 'shop' } });
    expect(refusal(synth)).toMatch(/selector also matches the pods of Deployment shop\/web/);
  });
});

describe('an image that runs as root', () => {
  const BASELINE = { labels: { 'pod-security.kubernetes.io/enforce': 'privileged' } };

  test("keeps its user with user: 'image', and the agent does not get it", () => {
    const { cluster, stripe, synth } = withResources();
    stripe.grantRead(
      new Workload(new Namespace(cluster, 'db', BASELINE), 'db', { image: 'postgres:17', user: 'image' }),
    );
    const { securityContext, containers, initContainers } = synth().pod('db');
    expect([securityContext, containers[0].securityContext]).toEqual([{ fsGroup: 10001 }, undefined]);
    expect(initContainers[0].securityContext).toMatchObject({ runAsUser: 10001, runAsNonRoot: true });
  });

  test('gets no default that contradicts its own settings', () => {
    const { cluster, synth } = fixture();
    const overrides = { container: { securityContext: { runAsUser: 0, privileged: true } } };
    new Workload(new Namespace(cluster, 'node', BASELINE), 'agent', { image: 'a:1', overrides });
    expect(synth().pod('agent').containers[0].securityContext).toMatchObject({
      runAsNonRoot: false,
      allowPrivilegeEscalation: true,
    });
  });

  test('is refused in a restricted namespace, also in a pod that is no workload', () => {
    const { shop, synth } = fixture();
    new ApiObject(shop.chart, 'own', {
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { name: 'own' },
      spec: { containers: [{ name: 'a', image: 'a:1' }] },
    });
    expect(refusal(synth)).toMatch(/pod-not-restricted: in Pod shop\/own, the container "a" may run as root/);
  });
});
