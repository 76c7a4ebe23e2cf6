import { type GrantOptions, SecretInput } from 'grantline';
import { expectFinding, FOLDER, withResources } from '../setup';

/** The agent's templates for one grant on the database. */
function templates(options: GrantOptions): { destination: string; contents: string }[] {
  const { orders, workload, synth } = withResources();
  orders.grantRead(workload('api'), options);
  return synth().agentConfig('api').template;
}

test.each<[GrantOptions['format'], string, string]>([
  [undefined, 'ORDERS_FILE', 'orders.json'],
  ['dotenv', 'ORDERS_FILE', 'orders.env'],
  ['shell', 'ORDERS_FILE', 'orders.sh'],
  ['properties', 'ORDERS_FILE', 'orders.properties'],
  ['spring', 'ORDERS_FILE', 'orders.properties'],
  ['url', 'ORDERS_FILE', 'orders.url'],
  ['files', 'ORDERS_DIR', 'orders'],
  [{ template: '{{ .url }}' }, 'ORDERS_FILE', 'orders'],
])('the format %j sets %s to %s', (format, variable, file) => {
  const { orders, workload, synth } = withResources();
  const handle = orders.grantRead(workload('api'), { format });
  expect(handle).toEqual({ file: `${FOLDER}/${file}`, env: { [variable]: `${FOLDER}/${file}` } });
  expect(synth().env('api')).toMatchObject(handle.env);
});

test('every file of a credential spells its one read alike, so they share a lease', () => {
  const { orders, workload, synth } = withResources();
  const api = workload('api');
  for (const format of ['json', 'files', 'shell', 'url'] as const) orders.grantRead(api, { name: format, format });
  const reads = synth()
    .agentConfig('api')
    .template.map(({ contents }: any) => contents.match(/secret "[^"]*"/g));
  expect(reads.length).toBeGreaterThan(4);
  for (const read of reads) expect(read).toEqual(['secret "prod/orders/creds/eu-1_shop_api_read"']);
});

test.each<[GrantOptions['format'], string]>([
  ['json', 'password'],
  ['dotenv', 'DB_PASSWORD'],
  ['shell', 'DB_PASSWORD'],
  ['properties', 'db.password'],
])('%j calls the password %s', (format, key) => {
  expect(templates({ name: 'db', format })[0]!.contents).toContain(`"${key}" (index .Data "password")`);
});

test('keys picks the fields and names them', () => {
  const keys = { username: 'spring.datasource.username', port: 'db.port' };
  const { contents } = templates({ format: 'properties', keys })[0]!;
  expect(contents).toContain('sprig_dict "db.port" 5432 "spring.datasource.username" (index .Data "username") }}');
  expect(contents).not.toContain('password');
  const files = templates({ format: 'files', keys: { url: 'dsn', host: 'host' } });
  expect(files.map(({ destination }) => destination)).toEqual([`${FOLDER}/orders/dsn`, `${FOLDER}/orders/host`]);
});

test('the URLs are delivered only on request', () => {
  expect(templates({ keys: { url: 'url' } })[0]!.contents).toContain('"postgresql://"');
  expect(templates({})[0]!.contents).not.toContain('://');
});

test("the format spring sets Spring's data source, imports each file, and warns that it is read once", () => {
  const { orders, stripe, workload, synth } = withResources();
  const api = workload('api');
  stripe.grantRead(api, { name: 'stripe', format: 'spring' });
  orders.grantRead(api, { format: 'spring' });
  const output = synth();
  const [database, secret] = output.agentConfig('api').template;
  expect(database.contents).toContain('"spring.datasource.url" "jdbc:postgresql://db.example.com:5432/orders?');
  expect(secret.contents).toContain('"stripe.apiKey"');
  expect(output.env('api').SPRING_CONFIG_IMPORT).toBe(
    `file:${FOLDER}/orders.properties,file:${FOLDER}/stripe.properties`,
  );
  expect(output.access.findings).toMatchObject([
    { rule: 'credential-read-once', problem: expect.stringContaining('postgres orders once, and it ends within 24h') },
  ]);
});

test('a secret of unknown keys is delivered whole as JSON, and otherwise needs its keys', () => {
  const { secrets, workload, synth } = withResources();
  const [api, secret] = [workload('api'), secrets.existingSecret('theirs')];
  expectFinding(() => secret.grantRead(api, { format: 'dotenv' }), 'unknown-keys', 'format "dotenv" needs the keys');
  secret.grantRead(api, { name: 'a' });
  secret.grantRead(api, { name: 'b', format: 'dotenv', keys: { token: 'TOKEN' } });
  const [whole, picked] = synth().agentConfig('api').template;
  expect(whole.contents).toContain('{{ .Data.data | toJSON }}');
  expect(picked.contents).toContain('{{ if not (sprig_hasKey .Data.data "token") }}{{ sprig_fail');
});

test.each<[GrantOptions, string, string]>([
  [{ keys: { pasword: 'p' } }, 'unknown-field', 'did you mean "password"?'],
  [{ keys: { constructor: 'p' } as never }, 'unknown-field', 'has no field "constructor"'],
  [{ keys: {} }, 'invalid-prop', 'at least one key'],
  [{ keys: { host: 'a', port: 'a' } }, 'invalid-key', 'would be called "a", like "host"'],
  [{ format: 'shell', keys: { host: 'A;reboot' } }, 'invalid-key', 'a variable name'],
  [{ format: 'env', keys: { host: '1A' } }, 'invalid-key', 'a variable name'],
  [{ format: 'properties', keys: { host: 'a=b' } }, 'invalid-key', 'a property name'],
  [{ format: 'files', keys: { host: '../x' } }, 'invalid-key', 'a file name'],
  [{ format: 'files', keys: { host: '..' } }, 'invalid-key', 'a file name'],
  [{ format: 'url', keys: { host: 'h' } }, 'delivery-unsupported', 'has no keys'],
  [{ format: 'yaml' as never }, 'invalid-prop', '"dotenv"'],
])('%j is refused at the call', (options, rule, words) => {
  const { orders, workload } = withResources();
  expectFinding(() => orders.grantRead(workload('api'), options), rule, words);
});

test('keys of a secret that would share a variable are refused', () => {
  const { secrets, workload } = withResources();
  const secret = secrets.secret('a', { apiKey: SecretInput.variable('a'), api_key: SecretInput.variable('b') });
  expectFinding(() => secret.grantRead(workload('api'), { format: 'dotenv' }), 'invalid-key', 'SECRETS_A_API_KEY');
});

test('what has no URL, or nothing to render, says so', () => {
  const { secrets, stripe, workload } = withResources();
  const api = workload('api');
  expectFinding(() => stripe.grantRead(api, { format: 'url' }), 'delivery-unsupported', 'no connection URL');
  expectFinding(() => stripe.grantWrite(api, { format: 'json' }), 'nothing-to-render', 'drop the format');
  expectFinding(() => secrets.folder('a').grantRead(api, { keys: { a: 'b' } }), 'nothing-to-render', 'drop the keys');
});

describe("the user's template", () => {
  test.each([
    '{{ .username }}:{{ .password | base64Encode }}@{{ .host }}',
    '{{- if .password -}} {{ .url }} {{- else }} none {{ end -}}',
    '{{ range $key, $value := . }}{{ $key }}={{ $value }}{{ end }}',
    '{{/* a secret, }} and .comment */}}{{ "{{ secret .x }}" }}{{ `end }}` }} the secret }} it\'s',
    '{{ $secret := .password }}{{ $secret }}{{ printf "%.2f" 1.5 }}',
  ])('%s is taken as written', (template) => {
    expect(templates({ format: { template } })[0]!.contents).toContain(template);
  });

  test.each([
    ['{{ with secret "other/path" }}{{ .Data }}{{ end }}', 'calls secret'],
    ['{{ if true }}{{ (secrets "a") }}{{ end }}', 'calls secrets'],
    ['{{ .Data.password }}', 'uses .Data, which is not a key of the credential'],
    ['{{ if .pasword }}{{ end }}', 'uses .pasword'],
    ['{{ if .password }}', 'lacks an {{ end }}'],
    ['{{ end }}{{ with 1 }}', 'an {{ end }} too many'],
    ['{{ .password } {{ .username }}', 'never closed'],
    ['{{ define "a" }}{{ end }}', 'uses define'],
    ['{{ sprig_now | sprig_date "2006" }}', "calls sprig_now, which Vault's agent lacks"],
    ['{{ (sprig_dateInZone "2006" 0 "UTC") }}', 'calls sprig_dateInZone'],
  ])('%s is refused', (template, words) => {
    expectFinding(() => templates({ format: { template } }), 'invalid-template', words);
  });

  test('may call on OpenBao what only its agent has', () => {
    const { orders, workload, synth } = withResources({ vault: { server: 'openbao' } });
    orders.grantRead(workload('api'), { format: { template: '{{ sprig_now }}' } });
    expect(synth().agentConfig('api').template[0].contents).toContain('{{ sprig_now }}');
  });
});
