// `npm run sandbox`, as a user runs it. Its lab lies inside the suite's own.
import { cpSync, existsSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { ROOT } from '../support/apps';
import { parentCgroups } from './node/cgroups';
import { typescript } from './node/lab';
import { install as installNode } from './node/pool';
import { install as installAws } from './servers/moto';
import { install as installPostgres } from './servers/postgres';
import { install as installVault, PRODUCT } from './servers/vault';
import { eventually } from './support/eventually';
import { useServers } from './support/servers';
import { TOOLS } from './support/tools';

const servers = useServers();
const env = { GRANTLINE_LIVE_DIR: TOOLS, GRANTLINE_VAULT: process.env.GRANTLINE_VAULT, TMPDIR: undefined };
/** What the suite installs for these servers, and no sandbox needs. */
const UNUSED = PRODUCT === 'vault' ? 'postgresql-18|openbao|plugins' : 'postgresql-18';

beforeAll(() => [installNode, installAws, installPostgres, installVault].forEach((install) => install()));

/** What a careless kubelet or kube-proxy would change. */
const hostState = () =>
  [
    'self/mountinfo',
    'sys/vm/overcommit_memory',
    'sys/kernel/panic',
    'sys/kernel/panic_on_oops',
    'sys/kernel/hostname',
    'sys/net/netfilter/nf_conntrack_max',
    'sys/kernel/keys/root_maxkeys',
  ].map((file) => readFileSync(`/proc/${file}`, 'utf8'));

/** Starts the sandbox as if nothing that matches `absent` had ever been installed. There is no route to install it. */
async function startSandbox(app: string, absent: RegExp) {
  const stamps = servers.folder('installed');
  cpSync(join(TOOLS, 'installed'), stamps, { recursive: true });
  const hidden = readdirSync(stamps).filter((name) => absent.test(name));
  expect(hidden).not.toEqual([]);
  for (const name of hidden) rmSync(join(stamps, name));

  const hide = ['--mount', 'sh', '-ec', 'mount --bind "$0" "$GRANTLINE_LIVE_DIR/installed"; exec "$@"', stamps];
  const sandbox = servers.spawn('unshare', [...hide, ...typescript(join(__dirname, 'sandbox.ts'), app)], {
    env,
    cwd: ROOT,
  });
  await servers.waitFor(sandbox, () => sandbox.output().includes('Ctrl-C stops'), 400);
  const [entrance, ...suggestions] = sandbox.output().match(/(?<=^ {2})\S.*/gm)!;
  const run = (command: string) => servers.run(entrance!, ['sh', '-c', command], { cwd: ROOT });
  return { sandbox, suggestions, run, lab: dirname(entrance!) };
}

function leftOf(lab: string): string[] {
  const processes = readdirSync('/proc').filter((pid) => {
    try {
      return (
        /^\d+$/.test(pid) &&
        ['cgroup', 'cmdline'].some((file) => readFileSync(`/proc/${pid}/${file}`, 'utf8').includes(basename(lab)))
      );
    } catch {
      return false;
    }
  });
  return [...[lab, ...parentCgroups().map((parent) => join(parent, basename(lab)))].filter(existsSync), ...processes];
}

test('runs the example, whose printed commands work, and leaves nothing after Ctrl-C', async () => {
  const before = hostState();
  const { sandbox, suggestions, run, lab } = await startSandbox('main', new RegExp(`^(${UNUSED})`));
  const outputs = [];
  for (const command of suggestions) outputs.push(await run(command));
  expect(outputs).toEqual([
    expect.stringMatching(/shop +api-\S+ +3\/3 +Running/),
    expect.stringContaining('prod_eu-1_shop_api'),
    expect.stringContaining('All as reported'),
    expect.stringContaining('"item":"kettle"'),
    expect.stringContaining('system:serviceaccount:shop:api'),
  ]);
  expect(await run('curl -s $API_URL/reports/daily/today.txt')).toContain('All is well.');
  expect(await run('ip route')).not.toContain('default');
  expect(leftOf(lab).length).toBeGreaterThan(10);
  expect(hostState()).toEqual(before);

  sandbox.child.kill('SIGINT');
  expect(await sandbox.exited).toBe(130);
  expect(leftOf(lab)).toEqual([]);
});

test('runs an app without AWS and Postgres with neither installed, and leaves nothing after a SIGKILL', async () => {
  const { sandbox, run, lab } = await startSandbox(
    'service-calls',
    new RegExp(`^(moto|terraform-provider-aws|${UNUSED})`),
  );
  expect(await run('curl -s $API_URL/data')).toContain('system:serviceaccount:api:api');

  sandbox.child.kill('SIGKILL');
  await eventually(() => expect(leftOf(lab)).toEqual([]), 60);
});

test('names the apps that it can run', async () => {
  const [node, ...args] = typescript(join(__dirname, 'sandbox.ts'), 'spring');
  await expect(servers.run(node, args, { env, cwd: ROOT })).rejects.toThrow('cannot run "spring". It runs: main, ');
});
