import { ApiObject } from 'cdk8s';
import { type ClusterProps, Duration, kubernetesSecret, Machine, Namespace, SecretInput, Workload } from 'grantline';
import { CA, refusal } from '../../kubernetes/support';
import { withResources } from '../setup';

const VSO = 'vault-secrets-operator';
const ESO = 'external-secrets';
const delivery = kubernetesSecret({ name: 'web-db' });

function declared(secretsOperator: ClusterProps['secretsOperator'], cluster: Partial<ClusterProps> = {}, vault = {}) {
  const parts = withResources({ cluster: { secretsOperator, ...cluster }, vault });
  const rules = () => parts.synth().access.findings.map(({ rule }) => rule);
  return { ...parts, rules, web: parts.workload('web') };
}

describe('the pod', () => {
  test('takes variables from the Secret, with no sidecar and no command', () => {
    const { orders, web, synth } = declared(VSO);
    expect(orders.grantReadWrite(web, { delivery, format: 'env', keys: { url: 'DATABASE_URL' } })).toEqual({ env: {} });
    const pod = synth().pod('web');
    expect(pod.initContainers).toBeUndefined();
    expect(pod.containers[0].env).toEqual([
      { name: 'DATABASE_URL', valueFrom: { secretKeyRef: { name: 'web-db', key: 'DATABASE_URL' } } },
    ]);
  });

  test('sees only the keys of each grant at its path, in its mode', () => {
    const { stripe, web, synth } = declared(ESO);
    const json = stripe.grantRead(web, { delivery, name: 'stripe' });
    stripe.grantRead(web, {
      delivery,
      name: 'key',
      format: { template: '{{ .apiKey }}' },
      path: '/etc/key',
      mode: 0o400,
    });
    expect(json.env).toEqual({ STRIPE_FILE: '/var/run/secrets/grantline-secrets/web-db/stripe/stripe.json' });
    const { volumes, containers } = synth().pod('web');
    const shown = containers[0].volumeMounts.map(({ name, mountPath, subPath }: any) => {
      const { items, defaultMode } = volumes.find((each: any) => each.name === name).secret;
      return [mountPath, subPath, items.map(({ key }: any) => key), defaultMode];
    });
    expect(shown.sort()).toEqual([
      ['/etc/key', 'key', ['key'], 0o400],
      ['/var/run/secrets/grantline-secrets/web-db/stripe', undefined, ['stripe.json'], 0o440],
    ]);
  });

  test('needs no way to Vault under closed egress', () => {
    const { cluster, stripe, synth } = declared(VSO);
    stripe.grantRead(new Workload(new Namespace(cluster, 'closed', { egress: 'closed' }), 'api', { image: 'a:1' }), {
      delivery,
    });
    expect(synth().object('NetworkPolicy', 'api').spec.egress).toBeUndefined();
  });
});

describe('Vault Secrets Operator', () => {
  test('renews and revokes a lease, restarts the workload, and Terraform leaves its annotation alone', () => {
    const { orders, web, synth } = declared(VSO, {}, { ca: CA });
    orders.grantRead(web, { delivery });
    const output = synth();
    expect(output.object('VaultDynamicSecret', 'web-db').spec).toMatchObject({
      ...{ mount: 'prod/orders', path: 'creds/eu-1_shop_web_read', revoke: true, vaultAuthRef: 'web' },
      rolloutRestartTargets: [{ kind: 'Deployment', name: 'web' }],
    });
    expect(output.resource('vault_policy.prod_eu-1_shop_web').policy).toContain('sys/leases/revoke');
    expect(output.resource('kubernetes_deployment_v1.prod_eu-1_shop_web').lifecycle.ignore_changes).toEqual([
      'spec[0].template[0].metadata[0].annotations["vso.secrets.hashicorp.com/restartedAt"]',
    ]);
    expect(output.object('Secret', 'web.vault-ca').stringData).toEqual({ 'ca.crt': CA });
    expect(output.access.grants[0]!.route).toMatchObject({ kubernetesSecret: 'web-db' });
    expect(output.access.findings).toEqual([]);
  });

  test('shares one login between the Secrets of a workload', () => {
    const { orders, stripe, web, synth } = declared(VSO);
    orders.grantRead(web, { delivery });
    stripe.grantRead(web, {
      delivery: kubernetesSecret({ name: 'stripe', restart: false }),
      refresh: Duration.minutes(1),
    });
    const output = synth();
    expect(output.objects.filter(({ kind }) => kind === 'VaultAuth')).toHaveLength(1);
    const { spec } = output.object('VaultStaticSecret', 'stripe');
    expect(spec).toMatchObject({ type: 'kv-v2', mount: 'prod/secrets', path: 'stripe', refreshAfter: '60s' });
    expect(spec.rolloutRestartTargets).toBeUndefined();
  });

  test('the report names the Secret of a grant that a higher one lifts', () => {
    const { orders, web, synth } = declared(VSO);
    orders.grantOwner(web);
    orders.grantRead(web, { delivery, name: 'db' });
    expect(synth().access.grants.map(({ verb, route }) => [verb, route.kubernetesSecret])).toContainEqual([
      'owner',
      'web-db',
    ]);
  });
});

test('External Secrets Operator fills one Secret from several', () => {
  const { secrets, stripe, web, synth } = declared(ESO);
  stripe.grantRead(web, { delivery, format: 'env' });
  secrets.secret('mail', { key: SecretInput.variable('mail') }).grantRead(web, { delivery, format: 'env' });
  const { data, target } = synth().object('ExternalSecret', 'web-db').spec;
  expect(data.map(({ remoteRef }: any) => remoteRef.key)).toEqual([
    'prod/secrets/data/mail',
    'prod/secrets/data/stripe',
  ]);
  expect(Object.keys(target.template.data)).toEqual(['SECRETS_MAIL_KEY', 'SECRETS_STRIPE_API_KEY']);
});

test("a template's functions are renamed, and its text is not", () => {
  const { stripe, web, synth } = declared(VSO);
  const template = 'toJSON {{ .apiKey | toJSON | sprig_upper | printf "toJSON %s" }}';
  stripe.grantRead(web, { delivery, name: 'own', format: { template } });
  const { text } = synth().object('VaultStaticSecret', 'web-db').spec.destination.transformation.templates.own;
  expect(text).toContain('toJSON {{ .apiKey | toJson | upper | printf "toJSON %s" }}');
});

type Parts = ReturnType<typeof declared>;

test.each<[string, ClusterProps['secretsOperator'], (parts: Parts) => unknown, RegExp]>([
  ['no operator', undefined, (p) => p.stripe.grantRead(p.web, { delivery }), /give the cluster secretsOperator/],
  ['a lease through ESO', ESO, (p) => p.orders.grantRead(p.web, { delivery }), /never renews its lease/],
  [
    'a rotated user through ESO',
    ESO,
    (p) => p.orders.staticUser('old', { username: 'old' }).grantUse(p.web, { delivery }),
    /does not notice when Vault rotates/,
  ],
  [
    'a folder',
    VSO,
    (p) => p.secrets.folder('a/').grantRead(p.web, { delivery }),
    /no credential that a Secret could hold/,
  ],
  [
    'two sources in one Secret',
    VSO,
    (p) => [p.orders.grantRead(p.web, { delivery }), p.stripe.grantRead(p.web, { delivery })],
    /fills a Secret from one source/,
  ],
  [
    'two workloads with one Secret',
    VSO,
    (p) => [p.web, p.workload('api')].map((who) => p.stripe.grantRead(who, { delivery })),
    /name-collision.*Secret shop\/web-db/,
  ],
  [
    'a Secret that the program declares too',
    VSO,
    (p) => [
      p.stripe.grantRead(p.web, { delivery }),
      new ApiObject(p.shop.chart, 'web-db', { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'web-db' } }),
    ],
    /name-collision.*Secret shop\/web-db/,
  ],
  [
    'a function that differs at each read',
    ESO,
    (p) => p.stripe.grantRead(p.web, { delivery, format: { template: '{{ timestamp }}' } }),
    /calls timestamp/,
  ],
  [
    'a template on unknown keys',
    VSO,
    (p) => p.secrets.existingSecret('x').grantRead(p.web, { delivery, format: { template: '{{ .a }}' } }),
    /<no value>/,
  ],
  [
    'a variable that env sets too',
    VSO,
    (p) =>
      p.stripe.grantRead(p.workload('api', { env: { KEY: 'x' } }), {
        delivery,
        format: 'env',
        keys: { apiKey: 'KEY' },
      }),
    /env sets KEY, which a grant delivers/,
  ],
  [
    'a machine',
    VSO,
    (p) => p.stripe.grantRead(new Machine(p.platform, 'host', { login: { mode: 'approle' } }), { delivery }),
    /delivery/,
  ],
  ['a bad name', VSO, () => kubernetesSecret({ name: 'Web_DB' }), /name is "Web_DB"/],
])('%s is refused', (_case, operator, declare, message) => {
  const parts = declared(operator);
  expect(refusal(() => (declare(parts), parts.synth()))).toMatch(message);
});

test("with deployers, the operator's ServiceAccount must be named", () => {
  const deployers = { users: ['ci'] };
  const without = declared(VSO, { deployers });
  without.stripe.grantRead(without.web, { delivery });
  expect(refusal(without.synth)).toMatch(/operator-not-admitted.*secretsOperatorAccount/);
  const named = declared(VSO, { deployers, secretsOperatorAccount: 'vso/controller' });
  named.stripe.grantRead(named.web, { delivery });
  expect(named.rules()).toEqual(['secret-outside-deployers']);
});

test('a lease is warned of where it outlives a Job, or where nothing restarts its reader', () => {
  const { orders, web, workload, rules } = declared(VSO);
  orders.grantRead(workload('migrate', { kind: 'Job' }), { delivery });
  orders.grantRead(web, { delivery: kubernetesSecret({ name: 'db', restart: false }), format: 'env' });
  expect(rules().sort()).toEqual(['credential-outlives-job', 'credential-read-once']);
});

describe('a workload that is deployed elsewhere', () => {
  test('gets a role for its ServiceAccount and its Secret, and no other object', () => {
    const { shop, orders, synth } = declared(VSO);
    const controller = { kind: 'StatefulSet', name: 'release-grafana' } as const;
    orders.grantRead(Workload.existing(shop, 'grafana', { serviceAccount: 'release.grafana', controller }), {
      delivery,
    });
    const output = synth();
    const role = output.resource('vault_kubernetes_auth_backend_role.prod_eu-1_shop_grafana');
    expect(role.bound_service_account_names).toEqual(['release.grafana']);
    const kinds = output.objects.filter(({ metadata }) => /grafana|web-db/.test(metadata.name)).map(({ kind }) => kind);
    expect(kinds.sort()).toEqual(['VaultAuth', 'VaultConnection', 'VaultDynamicSecret']);
    expect(output.object('VaultDynamicSecret', 'web-db').spec.rolloutRestartTargets).toEqual([controller]);
  });

  test('is refused whatever would have to change its pods', () => {
    const { shop, stripe, workload } = declared(VSO);
    const grafana = Workload.existing(shop, 'grafana');
    const api = workload('api', { port: 80, verifyCallers: 'network' });
    expect(refusal(() => stripe.grantRead(grafana))).toMatch(/delivery: kubernetesSecret/);
    expect(refusal(() => stripe.grantRead(grafana, { delivery, path: '/a' }))).toMatch(/drop path/);
    expect(refusal(() => api.grantCall(grafana as never))).toMatch(/allowFrom/);
    expect(refusal(() => Workload.existing(shop, 'other', { serviceAccount: 'default' }))).toMatch(/invalid-name/);
  });
});
