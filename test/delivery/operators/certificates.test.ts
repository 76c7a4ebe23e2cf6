import {
  CertificateAuthority,
  type CertificateOptions,
  Duration,
  kubernetesSecret,
  type SecretsOperator,
  Workload,
} from 'grantline';
import { withResources } from '../setup';

const [VSO, ESO] = ['vault-secrets-operator', 'external-secrets'] as const;
const delivery = kubernetesSecret({ name: 'web-tls' });
const REQUEST = {
  common_name: 'web.shop.svc',
  alt_names: 'web.shop.svc,web.shop.svc.cluster.local',
  uri_sans: 'spiffe://prod/eu-1/shop/web',
  private_key_format: 'pkcs8',
};

function declared(secretsOperator: SecretsOperator) {
  const parts = withResources({ cluster: { secretsOperator } });
  return {
    ...parts,
    ca: new CertificateAuthority(parts.platform, 'internal'),
    web: parts.workload('web', { port: 8443 }),
  };
}

function granted(secretsOperator: SecretsOperator, options: CertificateOptions = {}) {
  const { ca, web, synth } = declared(secretsOperator);
  ca.grantCertificate(web, { delivery, ...options });
  const output = synth();
  const findings = output.access.findings.filter(({ place }) => place.endsWith('/web')).map(({ rule }) => rule);
  return { ...output, findings };
}

test('Vault Secrets Operator writes the four files of one request into a TLS Secret', () => {
  const { object, pod, access } = granted(VSO);
  const { spec } = object('VaultDynamicSecret', 'web-tls');
  expect(spec).toMatchObject({ mount: 'prod/internal', path: 'issue/prod_eu-1_shop_web', refreshAfter: '86400s' });
  expect([spec.params, spec.destination.type]).toEqual([REQUEST, 'kubernetes.io/tls']);
  expect(Object.keys(spec.destination.transformation.templates)).toEqual(['ca.crt', 'tls.crt', 'tls.key', 'tls.pem']);
  expect(pod('web').initContainers).toBeUndefined();
  expect(access.grantees[0]!.vault!.rules.filter(({ path }) => path.startsWith('sys/leases'))).toEqual([]);
});

test('External Secrets Operator asks a generator after two thirds of the ttl', () => {
  const { object, objects } = granted(ESO);
  expect(object('VaultDynamicSecret', 'web-tls.reply0').spec).toMatchObject({ method: 'POST', parameters: REQUEST });
  expect(object('ExternalSecret', 'web-tls').spec).toMatchObject({
    refreshInterval: '16h0m0s',
    target: { template: { type: 'kubernetes.io/tls' } },
  });
  expect(objects.map(({ kind }) => kind)).not.toContain('SecretStore');
});

test('External Secrets Operator puts a stored secret beside it, and reads both as often as either needs', () => {
  const { ca, stripe, web, synth } = declared(ESO);
  ca.grantCertificate(web, { delivery });
  stripe.grantRead(web, { delivery });
  const { data, dataFrom, refreshInterval } = synth().object('ExternalSecret', 'web-tls').spec;
  expect([data[0].secretKey, dataFrom[0].rewrite[0].regexp.target].sort()).toEqual(['reply0', 'reply1']);
  expect(refreshInterval).toBe('5m0s');
});

test.each<CertificateOptions>([{ format: 'json' }, { keys: { 'tls.pem': 'tls.pem', 'tls.crt': 'tls.crt' } }])(
  'with %j the Secret lacks a key of that type, and is Opaque',
  (options) =>
    expect(granted(VSO, options).object('VaultDynamicSecret', 'web-tls').spec.destination.type).toBeUndefined(),
);

test.each<[SecretsOperator, CertificateOptions, string[]]>([
  [VSO, { ttl: Duration.minutes(10) }, []],
  [VSO, { ttl: Duration.minutes(9) }, ['secret-updates-late']],
  [VSO, { format: 'env' }, []],
  [ESO, { format: 'env' }, ['credential-read-once']],
])('warns only if a pod could hold an expired certificate (%#)', (operator, options, rules) => {
  expect(granted(operator, options).findings).toEqual(rules);
});

test('pods that are deployed elsewhere get the names that are listed', () => {
  const { ca, shop, synth } = declared(VSO);
  ca.grantCertificate(Workload.existing(shop, 'grafana'), { delivery, dnsNames: ['grafana.shop.svc'] });
  expect(synth().object('VaultDynamicSecret', 'web-tls').spec.params.alt_names).toBe('grafana.shop.svc');
});
