import { execFile } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { buildSync } from 'esbuild';
import { grantline } from '../../lib/cli/cli';
import { fleetReport, readSample, SAMPLE } from '../access/reports';
import { ROOT } from '../support/apps';

const folder = mkdtempSync(join(tmpdir(), 'grantline-cli-'));
const [environment, isTTY] = [process.env, process.stdout.isTTY];
beforeEach(() => void (process.env = { HOME: folder, CDKTF_OUTDIR: join(folder, 'out'), VAULT_TOKEN: 'operator' }));
afterEach(() => void ([process.env, process.stdout.isTTY] = [environment, isTTY]));
afterAll(() => rmSync(folder, { recursive: true }));

async function run(args: string[], terminal = false) {
  process.stdout.isTTY = terminal;
  const spies = [process.stdout, process.stderr].map((stream) => jest.spyOn(stream, 'write').mockReturnValue(true));
  const status = await grantline(args);
  const [stdout = '', stderr = ''] = spies.map(({ mock }) => mock.calls.map(([text]) => text).join(''));
  jest.restoreAllMocks();
  return { status, stdout, stderr };
}

function saved(name: string, change: (report: any) => unknown): string {
  const report = readSample();
  change(report);
  writeFileSync(join(folder, name), JSON.stringify(report));
  return join(folder, name);
}

const access = (...args: string[]) => run(['access', `--report=${SAMPLE}`, ...args]);

describe('access', () => {
  test('gives level, lifetime, line and route', async () => {
    expect((await access('--who=api', '--what=orders')).stdout.split('\n')[1]!.split(/ {2,}/)).toEqual([
      ...['prod/eu-1/shop/api', 'read-write', 'postgres orders', '1h, at most 24h', 'apps/shop.ts:47'],
      'login auth/prod/eu-1 as shop_api > policy prod_eu-1_shop_api > database role eu-1_shop_api_read-write',
    ]);
  });

  test.each([
    ['--what=secrets/shop/stripe', 'api billing backup'],
    ['--what=kv secrets/shop/other', 'billing backup'],
    ['--what=secrets/shop', 'api billing backup'],
    ['--what=secrets/shop/str*', 'api billing backup'],
    ['--what=secrets/shopping', 'backup'],
    ['--what=acme-reports/weekly/1.csv', 'analysts user-1'],
    ['--what=postgres', 'api data-store migrate analysts user-1'],
    ['--what=data-store', 'api'],
    ['--who=shop/*', 'api billing data-store migrate'],
  ])('%s finds %s', async (filter, expected) => {
    const rows: { who: string }[] = JSON.parse((await access(filter, '--json')).stdout);
    expect([...new Set(rows.map(({ who }) => who.split('/').at(-1)))].join(' ')).toBe(expected);
  });

  test('exits with 1 where there is no such access', async () => {
    expect(await access('--who=billing', '--what=orders')).toMatchObject({
      status: 1,
      stdout: 'No access is granted.\n',
    });
  });

  test('says what a compromised workload exposes', async () => {
    expect((await access('--compromised=api')).stdout).toMatch(/postgres orders +up to 25h +ends at once/);
  });

  test('names an administrator beside those who were granted the target', async () => {
    const report = saved('admin.json', ({ grantees }) =>
      grantees[1].vault.rules.push({ path: 'sys/*', capabilities: ['update'] }),
    );
    const { stdout } = await run(['access', `--report=${report}`, '--what=orders']);
    expect(stdout).toContain('Able to give itself any access in Vault: prod/eu-1/shop/billing');
  });

  test("has colour only on a terminal, and never obeys users' control characters", async () => {
    const args = ['access', `--report=${saved('odd.json', ({ grants }) => (grants[0].what.scope = '\u001b[2J'))}`];
    expect((await run(args)).stdout).not.toContain('\u001b');
    expect((await run(args, true)).stdout.split('\u001b')).toHaveLength(3);
    process.env.NO_COLOR = '1';
    expect((await run(args, true)).stdout).not.toContain('\u001b');
  });
});

test('diff gates on a gain only when asked, in every form', async () => {
  const fewer = saved('access.json', ({ grants }) => grants.splice(4, 1));
  expect(await run(['diff', fewer, SAMPLE])).toMatchObject({ status: 0, stdout: expect.stringMatching(/^Gained/) });
  expect(await run(['diff', folder, SAMPLE, '--fail-on-gain', '--markdown'])).toMatchObject({
    status: 1,
    stdout: expect.stringMatching(/^###/),
  });
  const { status, stdout } = await run(['diff', SAMPLE, fewer, '--fail-on-gain', '--json']);
  expect([status, JSON.parse(stdout).lost.length]).toEqual([0, 1]);
});

test('page writes one file beside where the report is expected', async () => {
  const { stdout } = await run(['page', `--report=${SAMPLE}`, '--json']);
  expect(JSON.parse(stdout)).toEqual({ file: join(folder, 'out/access.html') });
  expect(readFileSync(join(folder, 'out/access.html'), 'utf8')).toContain('secrets/shop/stripe');
});

test.each(['access', 'diff', 'page', 'verify'])('%s has help that names --json', async (name) => {
  expect(await run([name, '--help'])).toMatchObject({
    status: 0,
    stdout: expect.stringMatching(`Usage: grantline ${name}[^]*--json`),
  });
});

test.each([
  [[], 'Usage: grantline'],
  [['acess'], 'did you mean "access"?'],
  [['access'], 'there is no report at'],
  [['access', '--woh', 'api'], '--woh is not an option; did you mean --who?'],
  [['access', '--who', '--json'], '--who needs a value'],
  [['access', '--who='], '--who needs a value'],
  [['access', '--who=a', '--who=b'], '--who is given twice'],
  [['access', 'api'], 'takes only options, not "api"'],
  [['access', `--report=${SAMPLE}`, '--who=biling'], 'did you mean "billing"?'],
  [['access', `--report=${SAMPLE}`, '--what=order'], 'did you mean "orders"?'],
  [['diff', SAMPLE], 'diff takes OLD and NEW'],
  [['diff', SAMPLE, SAMPLE, '--fail-on-gain=false'], 'takes no value'],
  [['page', `--report=${SAMPLE}`, `--output=${folder}`], 'cannot be written'],
  [['verify', '--timeout=soon'], 'give whole seconds'],
])('%j is an error that says: %s', async (args, words) => {
  expect(await run(args)).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(words) });
});

describe('verify', () => {
  let [answer, requests, address] = [undefined as [number, string] | undefined, 0, ''];
  const server = createServer(
    (_request, response) => void (requests++, answer && response.writeHead(answer[0]).end(answer[1])),
  );
  beforeAll(async () => {
    await once(server.listen(0, '127.0.0.1'), 'listening');
    address = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  });
  afterAll(() => void server.close().closeAllConnections());
  const verify = (change: (report: any) => unknown, ...args: string[]) => {
    const file = saved('verify.json', (report) => ((report.platforms[0].vault.address = address), change(report)));
    return run(['verify', `--report=${file}`, ...args]);
  };

  test.each<[string, [number, string] | undefined]>([
    ['no answer in 1s', undefined],
    ['is not serving: 200, and no answer of Vault', [200, '<html>Please log in</html>']],
    ['is not serving: 404', [404, 'Not found']],
    ['is not serving: 429, too many', [429, '{"errors":["too many"]}']],
  ])('a server that is not a working Vault is an error: %s', async (words, given) => {
    answer = given;
    const result = await verify(() => undefined, '--who=backup', `--timeout=${given ? 30 : 1}`);
    expect(result).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(words) });
  });

  test.each<[string, (report: any) => unknown, ...string[]]>([
    [
      'none is guessed; give --context prod/eu-1=CONTEXT',
      ({ grantees }) => grantees.forEach((who: any) => delete who.kubernetes?.context),
    ],
    ['must name one of the clusters prod/eu-1', () => undefined, '--context=eu-2=a'],
    ['set VAULT_TOKEN', () => delete process.env.VAULT_TOKEN],
    ['give one with --vault-address', ({ platforms }) => (platforms[0].vault.address = '(known after deploy)')],
    ['nothing to verify', (report) => Object.assign(report, { grantees: [], grants: [] })],
    [
      'spans 2 Vaults',
      ({ platforms, grantees }) =>
        platforms.push({ name: (grantees[0].platform = 'b'), vault: { address: `${address}/b`, server: 'vault' } }),
    ],
  ])('sends nothing where it cannot start: %s', async (words, change, ...args) => {
    requests = 0;
    expect(await verify(change, ...args)).toEqual({ status: 2, stdout: '', stderr: expect.stringContaining(words) });
    expect(requests).toBe(0);
  });
});

test('the command loads no package, reads standard input, and survives a reader that leaves early', async () => {
  const outfile = join(folder, 'grantline.js');
  const { metafile } = buildSync({
    entryPoints: [join(ROOT, 'lib/cli/main.ts')],
    bundle: true,
    platform: 'node',
    outfile,
    metafile: true,
  });
  expect(Object.keys(metafile.inputs).filter((file) => file.includes('node_modules'))).toEqual([]);
  const running = promisify(execFile)(process.execPath, [outfile, 'access', '--report=-']);
  running.child.stdin!.end(JSON.stringify(fleetReport(500)));
  running.child.stdout!.once('data', () => running.child.stdout!.destroy());
  expect(await running).toEqual({ stdout: expect.stringMatching(/^WHO/), stderr: '' });
});
