// Each format, from Vault through the real agent and into a parser that someone else wrote.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { TerraformStack } from 'cdktf';
import { parse as parseDotenv } from 'dotenv';
import fc from 'fast-check';
import { Duration, type Format, type GrantOptions, KvStore, Machine, Platform } from 'grantline';
import { addGrant, checkGrant } from 'grantline/extend';
import { seeded } from '../support/fixture';
import { type LiveMachine, setUpMachine, startMachine } from './servers/machine';
import { install as installParsers, readers } from './servers/parsers';
import { startVault, type VaultClient } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { useServers } from './support/servers';

const servers = useServers();
const read = readers(servers);
const EXECUTED = join(servers.root, 'executed');
const AWKWARD = `it's "$(touch ${EXECUTED})" \`touch ${EXECUTED}\` \\ \n# a=b äß€😀`;

const pieces = [
  ...`'"\`\\$#=:!%&+/@;{}()<>*~ \t\n\r\f\x01\x7f\u0085\u00a0\u2028\ufeff\ufffdéa0nu😀`,
  '${HOME}',
  '{{',
  '\\n',
];
const anyValue = fc.oneof(
  { weight: 3, arbitrary: fc.string({ unit: fc.constantFrom(...pieces), maxLength: 8 }) },
  fc.string({ unit: 'binary' }).filter((value) => !value.includes('\0')),
);
const sample = (count: number, values = anyValue): string[] => fc.sample(values, { ...seeded, numRuns: count });

/** As docs/delivery.md states it. */
const dotenvHolds = (value: string) =>
  !['\r', '${', '\\\\'].some((part) => value.includes(part)) &&
  !value.endsWith('\\') &&
  !(value.includes("'") && [...'"\\$'].some((part) => value.includes(part)));

const numbered = (values: string[]) => Object.fromEntries(values.map((value, index) => [`K${index}`, value]));
const ALL = numbered([AWKWARD, '', ' padded ', ...sample(200)]);
const PORTABLE = numbered(['', `"$(x)" \\ \n# a=b äß€😀`, "it's\n#", ...sample(200, anyValue.filter(dotenvHolds))]);
const FEW = Object.fromEntries(Object.entries(ALL).slice(0, 60));
const SECRETS = { all: ALL, portable: PORTABLE, few: FEW, 'a b/é%20?#😀': { K0: 'found' } };
const TYPED = { number: 12345678901234, yes: true, list: [1, 'a'], nothing: null };
const sameKeys = (values: object) => Object.fromEntries(Object.keys(values).map((key) => [key, key]));

const REFUSED: [format: Format, value: string, reason: string][] = [
  ['dotenv', AWKWARD, 'holds a single quote with a double quote'],
  ['dotenv', 'marker\r', 'holds a carriage return'],
  ['dotenv', 'marker${HOME}', 'holds a carriage return, ${'],
  ['dotenv', 'marker\\', 'holds a carriage return, ${, or a doubled or final backslash'],
  ['shell', 'marker\0', 'holds NUL'],
  ['env', 'marker\0', 'holds NUL'],
  ['spring', 'marker${a:b}', 'holds ${, which Spring would expand'],
];

let vault: VaultClient;
let deployment: Deployment;
let machine: LiveMachine;
const dump = join(servers.root, 'environment.json');

/** A credential with a URL whose user and password the test chooses, which no database engine lets it do. */
function grantUrl(store: KvStore, who: Machine, index: number): void {
  const path = `${store.path}/data/few`;
  const fields = { username: { key: `K${index}` }, password: { key: `K${index + 1}` } };
  checkGrant(store, who, {});
  addGrant(store, who, {
    type: 'credential',
    ...{ what: { kind: 'kv', name: 'secrets', scope: 'few' }, verb: 'read', stem: 'url' },
    rules: [{ path, capabilities: ['read'] }],
    credential: { path, nested: true, fields, url: { scheme: 'postgresql', rest: 'db.example.com:5432/orders' } },
    options: { name: `url-${index}`, format: 'url' },
  });
}
const URLS = Array.from({ length: 30 }, (_, index) => index * 2);

beforeAll(async () => {
  installParsers();
  vault = await startVault(servers);
  deployment = new Deployment(servers, { vault });
  await deployment.apply((app) => {
    const platform = new Platform(new TerraformStack(app, 'prod'), 'prod', { vault: { address: vault.address } });
    const store = new KvStore(platform, 'secrets', { allowDestroy: true });
    const host = (name: string, command?: string[]) =>
      new Machine(platform, name, { login: { mode: 'approle' }, command });
    const files = host('files');
    const give = (who: Machine, path: keyof typeof SECRETS, name: string, options: GrantOptions) =>
      store.existingSecret(path).grantRead(who, { name, keys: sameKeys(SECRETS[path]), ...options });
    for (const format of ['json', 'shell', 'properties'] as const) give(files, 'all', format, { format });
    give(files, 'portable', 'dotenv', { format: 'dotenv' });
    give(files, 'few', 'files', { format: 'files' });
    give(files, 'few', 'own', { format: { template: '${x} {{ .K0 | base64Encode }} {' } });
    give(files, 'a b/é%20?#😀', 'odd-path', {});
    store.existingSecret('typed').grantRead(files, { name: 'typed-json' });
    store.existingSecret('typed').grantRead(files, { name: 'typed', format: 'shell', keys: sameKeys(TYPED) });
    store.existingSecret('changing').grantRead(host('watcher'), { name: 'out', refresh: Duration.seconds(1) });
    for (const index of URLS) grantUrl(store, files, index);

    const script = `require('fs').writeFileSync('${dump}', JSON.stringify(process.env))`;
    give(host('variables', [process.execPath, '-e', script]), 'few', 'env', { format: 'env' });
    store.existingSecret('few', { keys: ['K0', 'absent'] }).grantRead(host('missing'), { name: 'missing' });
    for (const [index, [format]] of REFUSED.entries()) {
      const who = host(`refused-${index}`, format === 'env' ? ['true'] : undefined);
      store.existingSecret(`refused-${index}`).grantRead(who, { name: 'out', format, keys: { value: 'PASSWORD' } });
    }
  });
  const refused = Object.fromEntries(REFUSED.map(([, value], index) => [`refused-${index}`, { value }]));
  for (const [path, data] of Object.entries({ ...SECRETS, ...refused, typed: TYPED })) {
    const encoded = path.split('/').map(encodeURIComponent).join('/');
    await eventually(() => vault.api('POST', `prod/secrets/data/${encoded}`, { data }));
  }
  const started = await startMachine(servers, deployment, 'files');
  await started.agent.stop();
  machine = started;
});

async function startAgent(name: string) {
  const host = setUpMachine(servers, deployment, name);
  await host.enrol();
  return { host, agent: host.spawnAgent() };
}

describe('any value comes back unchanged', () => {
  test('from JSON', () => expect(JSON.parse(machine.read('JSON_FILE'))).toEqual(ALL));

  test('from a file for each key', () => {
    const contents = Object.keys(FEW).map((key) => [key, readFileSync(join(machine.env.FILES_DIR!, key), 'utf8')]);
    expect(Object.fromEntries(contents)).toEqual(FEW);
  });

  test.each(['dash', 'bash'])('from a file that %s sources, and nothing is executed', async (shell) => {
    expect(await read.sourced(shell, machine.env.SHELL_FILE!)).toMatchObject(ALL);
    expect(existsSync(EXECUTED)).toBe(false);
  });

  test.each(['ISO-8859-1', 'UTF-8'])('from properties that Java reads as %s', async (charset) => {
    expect(await read.javaProperties(machine.env.PROPERTIES_FILE!, charset)).toEqual(ALL);
  });

  test("from a connection URL, by Node's parser and Python's", async () => {
    const urls = URLS.map((index) => machine.read(`URL_${index}_FILE`));
    const expected = URLS.map((index) => [FEW[`K${index}`], FEW[`K${index + 1}`], 'db.example.com']);
    const parts = urls.map((url) => new URL(url)).map((url) => [url.username, url.password, url.hostname]);
    expect(parts.map((each) => each.map(decodeURIComponent))).toEqual(expected);
    expect(await read.pythonUrls(urls)).toEqual(expected);
  });

  test("from the process's environment", async () => {
    writeFileSync(dump, '{}');
    expect(await (await startAgent('variables')).agent.exited).toBe(0);
    expect(JSON.parse(readFileSync(dump, 'utf8'))).toMatchObject(FEW);
  });
});

test("what dotenv can hold comes back unchanged from npm's parser, Node's own and Python's", async () => {
  expect(parseDotenv(machine.read('DOTENV_FILE'))).toEqual(PORTABLE);
  expect(await read.nodeEnvFile(machine.env.DOTENV_FILE!)).toMatchObject(PORTABLE);
  expect(await read.pythonDotenv(machine.env.DOTENV_FILE!)).toEqual(PORTABLE);
});

test("the user's template has the keys as its dot, and its text stays text", () => {
  expect(machine.read('OWN_FILE')).toBe(`\${x} ${Buffer.from(AWKWARD).toString('base64')} {`);
});

test('a path with spaces, percent signs and other letters is read as written', () => {
  expect(JSON.parse(machine.read('ODD_PATH_FILE'))).toEqual({ K0: 'found' });
});

test('a value that is no string keeps its type in JSON, and is its JSON elsewhere', async () => {
  expect(JSON.parse(machine.read('TYPED_JSON_FILE'))).toEqual(TYPED);
  const expected = { number: '12345678901234', yes: 'true', list: '[1,"a"]', nothing: 'null' };
  expect(await read.sourced('dash', machine.env.TYPED_FILE!)).toMatchObject(expected);
});

test('a changed secret reaches the file at the pace of `refresh`', async () => {
  const write = (version: string) => vault.api('POST', 'prod/secrets/data/changing', { data: { version } });
  await write('old');
  const watcher = await startMachine(servers, deployment, 'watcher');
  await write('new');
  await eventually(() => expect(JSON.parse(watcher.read('OUT_FILE'))).toEqual({ version: 'new' }), 30);
  await watcher.agent.stop();
});

test('for a missing key the agent writes no file, names the key, and keeps running', async () => {
  const { host, agent } = await startAgent('missing');
  await eventually(() => expect(agent.output()).toContain('grantline: prod/secrets/data/few has no key absent'), 30);
  expect([agent.child.exitCode, existsSync(host.env.MISSING_FILE!)]).toEqual([null, false]);
  await agent.stop();
});

test.each(REFUSED.map(([format, , reason], index) => [format, reason, index] as const))(
  '%s refuses by its key, and does not show, a value that %s',
  async (format, reason, index) => {
    const { host, agent } = await startAgent(`refused-${index}`);
    await eventually(() => expect(agent.output()).toContain(`grantline: the value of PASSWORD ${reason}`), 30);
    // The application of `env` ends at once, and the agent with it, so it was never started.
    if (format === 'env') expect(await Promise.race([agent.exited, sleep(5000, 'running')])).toBe('running');
    else expect(existsSync(host.env.OUT_FILE!)).toBe(false);
    await agent.stop();
    expect(agent.output()).not.toMatch(/marker|touch/);
  },
);
