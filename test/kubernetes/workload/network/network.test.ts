import fc from 'fast-check';
import { Cluster, Namespace, Postgres, Workload, type WorkloadProps } from 'grantline';
import { admin, fixture, seeded } from '../../../support/fixture';
import { canConnect, type End, podsOf } from './connections';
import { grantSecret, refusal } from '../../support';

const image = 'example/app:1';
const DNS = { namespace: 'kube-system', labels: { 'k8s-app': 'kube-dns' } };
const VAULT_PODS = { namespace: 'vault', podLabels: { app: 'vault' } };

function closedFixture(props: Parameters<typeof fixture>[0] = {}) {
  const made = fixture(props);
  const bank = new Namespace(made.cluster, 'bank', { egress: 'closed' });
  const closed = (name: string, extra: Partial<WorkloadProps> = {}) => new Workload(bank, name, { image, ...extra });
  return { ...made, closed };
}

describe('who can connect to whom', () => {
  const { platform, workload, closed, synth } = closedFixture({
    vault: { network: [VAULT_PODS] },
    cluster: { network: { apiServer: [{ cidr: '10.0.0.1/32', port: 6443 }] } },
  });
  const web = workload('web', { port: 8080, expose: 'load-balancer' });
  workload('docs', { port: 8080, expose: 'cluster' });
  const store = workload('store', { port: 8080, servicePort: 80, verifyCallers: 'network' });
  workload('retired', { port: 8080, verifyCallers: 'network' });
  const ledger = closed('ledger', { port: 8080, verifyCallers: 'token' });
  const payer = closed('payer', { egress: [{ cidr: '203.0.113.0/24', port: 443 }] });
  closed('web');
  ledger.grantCall(web);
  ledger.grantCall(payer);
  store.grantCall(payer);
  new Postgres(platform, 'orders', { host: '10.1.0.5', database: 'orders', admin }).grantRead(ledger);

  const { objects } = synth();
  const pod = (id: string) => podsOf(objects, id);
  const targets: Record<string, [End, number, string?]> = {
    web: [pod('shop/web'), 8080],
    docs: [pod('shop/docs'), 8080],
    store: [pod('shop/store'), 8080],
    retired: [pod('shop/retired'), 8080],
    ledger: [pod('bank/ledger'), 8080],
    payer: [pod('bank/payer'), 8080],
    'web:other-port': [pod('shop/web'), 9090],
    'store:service-port': [pod('shop/store'), 80],
    'dns:udp': [DNS, 53, 'UDP'],
    'dns:tcp': [DNS, 53],
    vault: [{ namespace: 'vault', labels: { app: 'vault' } }, 8200],
    'vault:neighbour': [{ namespace: 'vault', labels: {} }, 8200],
    'api-server': [{ ip: '10.0.0.1' }, 6443],
    postgres: [{ ip: '10.1.0.5' }, 5432],
    'postgres:ssh': [{ ip: '10.1.0.5' }, 22],
    partner: [{ ip: '203.0.113.9' }, 443],
    internet: [{ ip: '198.51.100.1' }, 443],
  };
  const unguarded = 'dns:udp dns:tcp vault vault:neighbour api-server postgres postgres:ssh partner internet';

  test.each<[string, End, string]>([
    ['shop/web', pod('shop/web'), `web docs ledger ${unguarded}`],
    ['shop/store', pod('shop/store'), `web docs ${unguarded}`],
    ['a stranger in shop', { namespace: 'shop', labels: {} }, `web docs ${unguarded}`],
    ["a stranger with a caller's label", { ...pod('shop/web'), namespace: 'other' }, `web docs ${unguarded}`],
    ['someone outside', { ip: '198.51.100.7' }, `web ${unguarded}`],
    ['bank/ledger', pod('bank/ledger'), 'dns:udp dns:tcp vault api-server postgres'],
    ['bank/payer', pod('bank/payer'), 'store ledger dns:udp dns:tcp partner'],
    ['bank/web, which has no grant', pod('bank/web'), ''],
    ['a stranger in bank', { namespace: 'bank', labels: {} }, ''],
  ])('%s', (_name, from, expected) => {
    const reached = Object.keys(targets).filter((name) => canConnect(objects, from, ...targets[name]!));
    expect(reached.join(' ')).toBe(expected);
  });
});

test('whatever the grants, exactly the granted calls connect', () => {
  const ids = ['shop/a', 'shop/b', 'bank/a', 'bank/b'];
  const pairs = ids.flatMap((from) => ids.map((to) => [from, to] as const));
  const property = fc.property(fc.subarray(pairs), (granted) => {
    const { workload, closed, synth } = closedFixture();
    const make = (id: string) =>
      (id.startsWith('shop') ? workload : closed)(id.slice(5), { port: 80, verifyCallers: 'network' });
    const all = Object.fromEntries(ids.map((id) => [id, make(id)]));
    for (const [from, to] of granted) all[to]!.grantCall(all[from]!, { name: to.replace('/', '-') });
    const { objects } = synth();
    expect(pairs.filter(([from, to]) => canConnect(objects, podsOf(objects, from), podsOf(objects, to), 80))).toEqual(
      granted,
    );
  });
  fc.assert(property, { ...seeded, numRuns: 30 });
});

describe('closed egress', () => {
  test('a destination without an address is an error that says where to give it', () => {
    const { platform, closed, synth } = closedFixture();
    const api = closed('api', { port: 80, verifyCallers: 'token' });
    new Postgres(platform, 'orders', { host: 'orders.example.com', database: 'orders', admin }).grantRead(api);
    expect(refusal(synth).split('\n')).toEqual([
      expect.stringMatching(/^destination-without-address: .*Vault at vault.example.com.*vault: { network/),
      expect.stringMatching(/^destination-without-address: .*orders at orders.example.com/),
      expect.stringMatching(/^destination-without-address: .*the API server.*apiServer/),
    ]);
  });

  test('an IPv6 address and DNS on the node can be opened', () => {
    const { platform, closed, synth } = closedFixture({
      vault: { address: 'https://[2001:db8::1]' },
      cluster: { network: { dns: [{ cidr: '169.254.20.10/32' }] } },
    });
    grantSecret(platform, closed('api'));
    const { objects } = synth();
    const reaches = (to: End, port: number, protocol?: string) =>
      canConnect(objects, podsOf(objects, 'bank/api'), to, port, protocol);
    expect([reaches({ ip: '2001:db8::1' }, 443), reaches({ ip: '2001:db8::2' }, 443)]).toEqual([true, false]);
    expect([reaches({ ip: '169.254.20.10' }, 53, 'UDP'), reaches(DNS, 53, 'UDP')]).toEqual([true, false]);
  });

  test("Vault's pods are no address for another cluster", () => {
    const { platform, synth } = fixture({ vault: { network: [VAULT_PODS] } });
    const edge = new Cluster(platform, 'edge', {
      apply: 'kubectl',
      issuer: 'https://a.example.com',
      login: { mode: 'jwt' },
    });
    grantSecret(platform, new Workload(new Namespace(edge, 'bank', { egress: 'closed' }), 'api', { image }));
    expect(refusal(synth)).toMatch(/^destination-without-address: .*Vault.*cidr: '...' }] }$/);
  });
});
