import { Duration, type GrantOptions, Postgres, springCloudVault as delivery } from 'grantline';
import { parse } from 'yaml';
import { admin, type inspect } from '../support/fixture';
import { expectFinding, names, withResources } from './setup';

const settingsOf = (output: ReturnType<typeof inspect>) =>
  parse(output.object('ConfigMap', 'api.spring-cloud-vault').data['application.yaml']);

test('the settings name the login role and the database role of the grant, and no agent runs', () => {
  const { orders, stripe, workload, synth } = withResources();
  const api = workload('api');
  orders.grantReadWrite(api, { delivery });
  stripe.grantRead(api, { delivery, name: 'stripe' });
  const output = synth();
  const role = output.resource('vault_database_secret_backend_role.prod_orders_eu-1_shop_api_read-write').name;
  expect(settingsOf(output)).toMatchObject({
    'spring.config.import': ['vault://', 'vault://prod/secrets/stripe?prefix=stripe.'],
    'spring.cloud.vault.kubernetes.kubernetes-path': 'prod/eu-1',
    'spring.cloud.vault.kubernetes.role': 'shop_api',
    'spring.cloud.vault.databases.orders.backend': 'prod/orders',
    'spring.cloud.vault.databases.orders.role': role,
    'spring.cloud.vault.databases.orders.password-property': 'spring.datasource.password',
    'spring.datasource.url': 'jdbc:postgresql://db.example.com:5432/orders?sslmode=verify-full',
  });
  expect(output.pod('api').initContainers).toBeUndefined();
  expect(output.env('api')).toEqual({
    SPRING_CONFIG_ADDITIONAL_LOCATION: 'file:/etc/grantline-spring/application.yaml',
  });
  expect(output.access.findings).toMatchObject([{ rule: 'credential-read-once' }]);
});

test('a static user is read as one', () => {
  const { grantCustom, workload, synth } = withResources();
  const fields = { username: { key: 'username' }, password: { key: 'password' } };
  grantCustom(workload('api'), 'legacy', { path: 'db/static-creds/app', fields }, { delivery });
  expect(settingsOf(synth())).toMatchObject({
    'spring.cloud.vault.databases.legacy.static-role': true,
    'spring.cloud.vault.databases.legacy.username-property': 'legacy.username',
  });
});

test('a second database needs keys of its own', () => {
  const declared = (keys?: GrantOptions['keys']) => {
    const { platform, orders, workload, synth } = withResources();
    const api = workload('api');
    orders.grantRead(api, { delivery, keys: { username: 'a.user', password: 'a.password' } });
    new Postgres(platform, 'b', { host: 'b.example.com', database: 'b', admin }).grantRead(api, { delivery, keys });
    return synth;
  };
  expectFinding(declared({ username: 'a.user', password: 'b.password' }), 'variable-collision', 'property a.user');
  expect(settingsOf(declared({ username: 'u', password: 'p', port: 'b.port' })())['b.port']).toBe(5432);
});

test('an agent still runs for other grants, or for a way to call Vault', () => {
  const { orders, workload, synth } = withResources();
  orders.grantRead(workload('api', { vaultAccess: 'proxy' }), { delivery });
  expect(names(synth().pod('api').initContainers)).toEqual(['vault-agent']);
});

test('what Spring Cloud Vault cannot honour is refused, with the alternative', () => {
  const { secrets, stripe, orders, grantCustom, workload } = withResources();
  const api = workload('api');
  const refusals: [() => unknown, string][] = [
    [() => grantCustom(api, 'consul', {}, { delivery }), "users with a password; use format: 'spring'"],
    [() => stripe.grantRead(api, { delivery, keys: { apiKey: 'a' } }), 'cannot pick or rename'],
    [() => secrets.existingSecret('a,b').grantRead(api, { delivery }), "this path's characters"],
    [() => secrets.folder('a').grantRead(api, { delivery }), 'no value for Spring Cloud Vault'],
    [() => stripe.grantRead(api, { delivery, refresh: Duration.minutes(1) }), 'reads it once'],
    [() => orders.grantRead(api, { delivery, format: 'json' }), 'renders no file'],
    [() => orders.grantRead(api, { delivery, keys: { username: 'u' } }), 'name both'],
    [() => orders.grantRead(api, { delivery, keys: { username: 'u', password: 'p', url: 'x' } }), 'the field "url"'],
  ];
  for (const [action, words] of refusals) expectFinding(action, 'delivery-unsupported', words);
});
