// docs/tutorial.md, followed step by step: its commands, its edits and its output.
import { once } from 'node:events';
import { copyFileSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { ROOT } from '../support/apps';
import { borrowNode, type NodeCluster } from './node/pool';
import { terraformEnv } from './servers/terraform';
import { installProduct, PRODUCT, vaultClient } from './servers/vault';
import { eventually } from './support/eventually';
import { type SpawnOptions, useServers } from './support/servers';

const servers = useServers();
const page = readFileSync(join(ROOT, 'docs/tutorial.md'), 'utf8');
const steps = page.split(/^## /m).flatMap((section) => {
  const blocks = [...section.matchAll(/^```(.*?)\n(.*?)\n```$/gms)].map(([, kind, text]) => ({ kind, text: text! }));
  return blocks.length > 0 ? [{ title: section.split('\n')[0]!, blocks }] : [];
});

/** Where the tutorial's tunnel listens. */
const VAULT = 'http://127.0.0.1:8200';

let cluster: NodeCluster, modules: string, shell: SpawnOptions;
/** The `cd` and `export` lines so far, which each later command repeats. */
const session: string[] = [];

/** A node_modules with grantline built from this checkout, and links to the checkout's own packages. */
async function installModules(): Promise<string> {
  const folder = join(servers.folder('packages'), 'node_modules');
  for (const part of ['.bin', '']) {
    mkdirSync(join(folder, part), { recursive: true });
    for (const name of readdirSync(join(ROOT, 'node_modules', part)).filter((each) => !each.startsWith('.')))
      symlinkSync(join(ROOT, 'node_modules', part, name), join(folder, part, name));
  }
  const dist = join(folder, 'grantline/dist');
  await servers.run(join(folder, '.bin/tsc'), ['-p', join(ROOT, 'tsconfig.build.json'), '--noCheck', '--outDir', dist]);
  copyFileSync(join(ROOT, 'package.json'), join(folder, 'grantline/package.json'));
  await servers.run(join(folder, '.bin/tsx'), [join(ROOT, 'scripts/bundle.ts'), dist]);
  symlinkSync(join(dist, 'cli/main.js'), join(folder, '.bin/grantline'));
  return folder;
}

beforeAll(async () => {
  [cluster, modules] = await Promise.all([borrowNode(servers, 'kind-tutorial'), installModules()]);
  const unattended = { CI: '1', CDKTF_AUTO_APPROVE: 'true', npm_config_update_notifier: 'false' };
  // Locking asks the public registry for the providers' checksums.
  const offline = { ...terraformEnv(servers), CDKTF_SKIP_PROVIDER_LOCK: 'true' };
  shell = { cwd: servers.folder('reader'), env: { ...unattended, ...offline, KUBECONFIG: cluster.kubeconfig } };
});

/** The lab has a node already, and no registry. */
function inLab(command: string): string {
  return command
    .replace(/^kind .*/, 'true')
    .replace(/^npx --yes --package \S+ grantline/, `${modules}/.bin/grantline`)
    .replace(/^npm install .*/, `ln -s ${modules} node_modules`);
}

const script = (command: string) => ['-ec', [...session, `exec ${inLab(command)}`].join('\n')];

/** Matches output that has these lines in this order. `...` stands for any text, and spaces for any spaces. */
function outputPattern(lines: readonly string[]): RegExp {
  const literal = (text: string) => text.replace(/[^\w\s]/g, '\\$&').replace(/ +/g, ' +');
  const shown = lines.filter((line) => line !== '...');
  return new RegExp(shown.map((line) => line.trim().split('...').map(literal).join('.*')).join('[^]*'));
}

async function run(command: string, output: readonly string[] = [], fails = false): Promise<void> {
  if (/^(cd|export) /.test(command)) return void session.push(command);
  if (command.endsWith(' &')) {
    const tunnel = servers.spawn('sh', script(command.slice(0, -2)), shell);
    await servers.waitFor(tunnel, () => fetch(`${VAULT}/v1/sys/health`).then(({ ok }) => ok));
    return;
  }
  const attempt = async () => {
    const running = servers.spawn('sh', script(command), shell);
    const [status] = await once(running.child, 'close');
    const printed = stripVTControlCharacters(running.output());
    if (status !== (fails ? 1 : 0)) throw new Error(`${command} ended with ${status}:\n${printed}`);
    expect(printed).toMatch(outputPattern(output));
  };
  // The NetworkPolicy controller learns of a change a moment late.
  await (command.includes('wget') ? eventually(attempt, 20) : attempt());
}

/** In a block that `fails`, the last command exits with 1. */
async function runConsole(text: string, fails: boolean): Promise<void> {
  const commands = text.split(/^\$ /m).slice(1);
  for (const [index, entry] of commands.entries()) {
    const [command, ...output] = entry.trimEnd().split('\n');
    await run(command!, output, fails && index === commands.length - 1);
  }
}

function edit(diff: string): void {
  const without = (sign: string) =>
    diff
      .split('\n')
      .flatMap((line) => (line.startsWith(sign) ? [] : `${line.slice(1)}\n`))
      .join('');
  const file = join(shell.cwd!, 'shop/platform.ts');
  const program = readFileSync(file, 'utf8');
  expect(program).toContain(without('+'));
  writeFileSync(file, program.split(without('+')).join(without('-')));
}

async function follow({ blocks }: (typeof steps)[number]): Promise<void> {
  for (const { kind, text } of blocks) {
    if (kind === 'diff') edit(text);
    else if (kind === 'sh') for (const command of text.split('\n')) await run(command);
    else if (kind === 'console' || kind === 'console fails') await runConsole(text, kind !== 'console');
    else throw new Error(`A block of the kind "${kind}" cannot be followed`);
  }
}

test.each(steps.slice(0, -1))('$title', follow);

test("the security model's commands revoke the tokens of one workload, and no others", async () => {
  const vault = vaultClient({ address: VAULT, ca: '', caFile: '', token: 'root' });
  const login = async (name: string) =>
    vault.login('prod/eu-1', { role: `shop_${name}`, jwt: await cluster.token('shop', name, 'vault') });
  const clients = [await login('api'), await login('web')];
  const security = readFileSync(join(ROOT, 'docs/security.md'), 'utf8');
  servers.provide('vault', installProduct(PRODUCT));
  await servers.run('sh', ['-ec', /```sh\n(for accessor .*?)```/s.exec(security)![1]!], {
    env: { VAULT_ADDR: VAULT, VAULT_TOKEN: vault.token },
  });
  const replies = await Promise.all(clients.map((client) => client.call('GET', 'auth/token/lookup-self')));
  expect(replies.map(({ status }) => status)).toEqual([403, 200]);
});

test.each(steps.slice(-1))('$title', follow);

test('the state was a local file, and never held the secret', () => {
  const state = readFileSync(join(shell.cwd!, 'shop/terraform.prod.tfstate.backup'), 'utf8');
  expect(state).toContain('shop/stripe');
  expect(state).not.toContain(/TF_VAR_stripe_key=(\S+)/.exec(page)![1]);
});
