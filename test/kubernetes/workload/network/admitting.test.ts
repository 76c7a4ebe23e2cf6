import { ApiObject } from 'cdk8s';
import { Machine, Postgres, type WorkloadProps } from 'grantline';
import { admin, fixture } from '../../../support/fixture';
import { refusal } from '../../support';

const inNamespace = (name: string) => ({ namespaceSelector: { matchLabels: { 'kubernetes.io/metadata.name': name } } });

describe('ports and protocols', () => {
  test('a gRPC workload is probed by gRPC, and its callers get an address', () => {
    const { workload, synth } = fixture();
    const cart = workload('cart', { port: 7070, protocol: 'grpc', ports: { metrics: 9090 }, verifyCallers: 'network' });
    expect(cart.grantCall(workload('web'))).toEqual({
      address: 'cart.shop.svc:7070',
      env: { CART_ADDRESS: 'cart.shop.svc:7070' },
    });
    const output = synth();
    expect(output.pod('cart').containers[0].readinessProbe).toEqual({ grpc: { port: 7070 }, periodSeconds: 2 });
    expect(output.object('Service', 'cart').spec.ports).toEqual([
      { name: 'grpc', appProtocol: 'grpc', port: 7070, targetPort: 7070 },
      { name: 'metrics', port: 9090, targetPort: 9090 },
    ]);
    expect(output.object('NetworkPolicy', 'cart').spec.ingress.map(({ ports }: any) => ports[0].port)).toEqual([7070]);
  });

  test.each<[Partial<WorkloadProps>, RegExp]>([
    [{ port: 80, ports: { again: 80 } }, /"http" and "again" are both 80/],
    [{ ports: { 'a-name-that-is-too-long': 1 } }, /at most 15/],
    [{ port: 80, portName: 'web', ports: { web: 81 } }, /both have the name "web"/],
    [{ protocol: 'grpc' }, /protocol is set, but port is missing/],
    [{ ports: { metrics: 1 }, probes: { liveness: { port: 'metric' } } }, /no port named "metric"/],
  ])('%j is refused', (props, message) => expect(refusal(() => fixture().workload('a', props))).toMatch(message));
});

describe('allowFrom', () => {
  test('admits each peer on its port alone, and shows in the report', () => {
    const { workload, synth } = fixture();
    const dns = workload('dns', { port: 8080, ports: { metrics: 9090, dns: { port: 53, protocol: 'udp' } } });
    dns.allowFrom({ namespace: 'monitoring' }, { port: 'metrics' });
    dns.allowFrom({ cidr: '10.0.0.0/8' }, { port: 53 });
    const output = synth();
    expect(output.object('NetworkPolicy', 'dns').spec.ingress).toEqual([
      { from: [{ ipBlock: { cidr: '10.0.0.0/8' } }], ports: [{ port: 53, protocol: 'UDP' }] },
      { from: [inNamespace('monitoring')], ports: [{ port: 9090, protocol: 'TCP' }] },
    ]);
    expect(output.access.grantees[0]!.kubernetes!.admits).toEqual([
      '10.0.0.0/8 on 53/UDP',
      'namespace monitoring on 9090',
    ]);
  });

  test("refuses a port that is unknown, missing, or the Service's", () => {
    const { workload, synth } = fixture();
    const [web, peer] = [workload('web', { port: 8080, servicePort: 80 }), { namespace: 'a' }];
    expect(refusal(() => web.allowFrom(peer, { port: 80 }))).toMatch(/give \{ port: 8080 \}/);
    expect(refusal(() => workload('worker').allowFrom(peer))).toMatch(/give \{ port \}/);
    web.allowFrom(peer, { port: 'metrics' });
    expect(refusal(synth)).toMatch(/unknown-port/);
  });
});

describe.each<[string, string, object]>([
  ['networking.k8s.io/v1', 'Ingress', { defaultBackend: { service: { name: 'web', port: { number: 80 } } } }],
  ['gateway.networking.k8s.io/v1', 'HTTPRoute', { rules: [{ backendRefs: [{ name: 'web', port: 80 }] }] }],
  ['route.openshift.io/v1', 'Route', { to: { kind: 'Service', name: 'web' } }],
  ['traefik.io/v1alpha1', 'IngressRoute', { routes: [{ services: [{ name: 'web', port: 80 }] }] }],
  [
    'networking.istio.io/v1',
    'VirtualService',
    { http: [{ route: [{ destination: { host: 'web.shop.svc.cluster.local' } }] }] },
  ],
  [
    'monitoring.coreos.com/v1',
    'ServiceMonitor',
    { selector: { matchLabels: { 'app.kubernetes.io/name': 'web' } }, endpoints: [{ port: 'http' }] },
  ],
  [
    'v1',
    'Service',
    { type: 'LoadBalancer', selector: { 'app.kubernetes.io/name': 'web' }, ports: [{ port: 443, targetPort: 'http' }] },
  ],
])('%s %s', (apiVersion, kind, spec) => {
  test('is warned of unless the port that it leads to admits somebody', () => {
    const findings = (port?: number) => {
      const { shop, workload, synth } = fixture();
      const web = workload('web', { port: 8080, servicePort: 80, protocol: 'http' });
      new ApiObject(shop.chart, 'route', { apiVersion, kind, metadata: { name: 'route' }, spec });
      if (port) web.allowFrom({ namespace: 'ingress' }, { port });
      return synth().access.findings.map(({ rule, subject }) => `${rule} ${subject}`);
    };
    const warned = [`route-not-admitted ${kind} shop/route`];
    expect([findings(), findings(9090), findings(8080)]).toEqual([warned, warned, []]);
  });
});

describe('a database that is a workload', () => {
  function hosted(props?: Parameters<typeof fixture>[0]) {
    const parts = fixture(props);
    const db = parts.workload('db', { port: 5432, protocol: 'tcp' });
    const orders = new Postgres(parts.platform, 'orders', {
      host: 'db.shop.svc',
      database: 'a',
      admin,
      network: [db.pods],
    });
    return { ...parts, db, orders };
  }

  test('admits its grantees and Vault, and runs before Vault connects', () => {
    const { orders, workload, synth } = hosted();
    orders.grantRead(workload('api'));
    workload('stranger');
    const output = synth();
    const api = { ...inNamespace('shop'), podSelector: { matchLabels: { 'grantline.dev/workload': 'api' } } };
    expect(output.object('NetworkPolicy', 'db').spec.ingress).toEqual([
      { from: [inNamespace('vault'), api], ports: [{ port: 5432, protocol: 'TCP' }] },
    ]);
    const [connection] = Object.values(output.resources('vault_database_secrets_mount'));
    expect(connection.depends_on).toContain('kubernetes_deployment_v1.prod_eu-1_shop_db');
    expect(output.access.findings).toEqual([]);
  });

  test('says whom it cannot admit', () => {
    const { platform, orders, synth } = hosted({
      cluster: { issuer: 'https://a.example.com', login: { mode: 'jwt' } },
    });
    orders.grantRead(new Machine(platform, 'host', { login: { mode: 'approle' } }));
    expect(synth().access.findings).toContainEqual(
      expect.objectContaining({ rule: 'client-not-admitted', problem: expect.stringMatching(/Vault, prod\/.*host/) }),
    );
  });
});
