// `npm run bench [part...]`: measures each ratio side by side in one run, and exits with 1 if one misses its target.
import { execFileSync } from 'node:child_process';
import { mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { cpus, totalmem } from 'node:os';
import { join, resolve } from 'node:path';
import { buildSync } from 'esbuild';
import { typescript } from '../test/live/node/lab';
import { install as installNode } from '../test/live/node/pool';
import { checkRequirements } from '../test/live/node/requirements';
import { install as installLab, runInLab } from '../test/live/node/run-in-lab';
import { installVersion as installPostgres } from '../test/live/servers/postgres';
import { install as installTerraform } from '../test/live/servers/terraform';
import { install as installVault } from '../test/live/servers/vault';
import { benchmarkGuard } from './guard';
import type { Cost } from './measure';
import type { NodeCosts } from './node';
import { changedStacks } from './stacks';
import { timeKubectl, timeTerraform } from './terraform';
import { timeVerify } from './verify';

const ROOT = resolve(__dirname, '..');
// Inside the package, so that `grantline` resolves to the compiled dist/.
const WORK = join(ROOT, '.cache/bench');

function report(what: string, measured: string, holds: boolean, target: string): void {
  console.log(`${holds ? 'ok  ' : 'MISS'}  ${what}: ${measured} (${target})`);
  if (!holds) process.exitCode = 1;
}

function ratio(what: string, seconds: number, baseline: number, target: { most: number } | { least: number }): void {
  const times = seconds / baseline;
  const measured = `${seconds.toFixed(2)} s against ${baseline.toFixed(2)} s, ${times.toFixed(2)} times`;
  if ('most' in target) report(what, measured, times <= target.most, `at most ${target.most}`);
  else report(what, measured, times >= target.least, `at least ${target.least}`);
}

/** What a pair would measure if grantline itself cost nothing. It has no target. */
function floor(what: string, seconds: number, baseline: number): void {
  console.log(`      ${what}: ${seconds.toFixed(2)} s, ${(seconds / baseline).toFixed(2)} times`);
}

function compile(entry: string, name: string): void {
  buildSync({
    entryPoints: [join(ROOT, entry)],
    outfile: join(WORK, name),
    bundle: true,
    platform: 'node',
    format: name.endsWith('.mjs') ? 'esm' : 'cjs',
    packages: 'external',
    tsconfigRaw: {},
  });
}

function node(...args: string[]): string {
  return execFileSync(process.execPath, args, {
    cwd: WORK,
    encoding: 'utf8',
    env: { ...process.env, GRANTLINE_QUIET: '1' },
  });
}

function median(values: number[]): number {
  return values.sort((a, b) => a - b)[values.length >> 1]!;
}

/** The two run in turn, so that a machine whose speed drifts treats both alike. Returns the pair with the median ratio. */
function sideBySide(
  subject: [string, number],
  baseline: [string, number],
): { own: Cost; other: Cost; megabytes: number } {
  const cost = ([name, size]: [string, number]): Cost => JSON.parse(node('measure.js', name, String(size))) as Cost;
  const pairs = [1, 2, 3].map(() => ({ own: cost(subject), other: cost(baseline) }));
  pairs.sort((a, b) => a.own.cpuSeconds / a.other.cpuSeconds - b.own.cpuSeconds / b.other.cpuSeconds);
  return { ...pairs[1]!, megabytes: Math.max(...pairs.map(({ own }) => own.megabytes)) };
}

const PARTS: Record<string, () => void | Promise<void>> = {
  synth() {
    compile('bench/measure.ts', 'measure.js');
    node('measure.js', 'prepare', '1500');
    const { own, other, megabytes } = sideBySide(['fleet', 1500], ['bare', 1500]);
    ratio('Synth of 1,500 workloads, against bare constructs', own.cpuSeconds, other.cpuSeconds, { most: 1.1 });
    report('Its peak memory', `${megabytes.toFixed(0)} MB`, megabytes <= 1100, 'at most 1.1 GB');
  },

  growth() {
    compile('bench/measure.ts', 'measure.js');
    const sizes = { fleet: 1500, 'one-workload': 1000, 'one-resource': 1000 };
    for (const [subject, size] of Object.entries(sizes)) {
      const pair = sideBySide([subject, size], [subject, size / 10]);
      const what = subject === 'fleet' ? 'workloads' : `grants on ${subject.replace('-', ' ')}`;
      ratio(`${size} ${what}, against ${size / 10}`, pair.own.cpuSeconds, pair.other.cpuSeconds, { most: 12 });
    }
  },

  start() {
    compile('apps/without-aws.ts', 'without-aws.js');
    writeFileSync(join(WORK, 'empty.js'), "require('cdktf'); require('cdk8s');");
    writeFileSync(join(WORK, 'empty.mjs'), "import 'cdktf'; import 'cdk8s';");
    const atExit =
      'const { user, system } = process.cpuUsage(); console.log(JSON.stringify({ cpu: (user + system) / 1e6, loaded: Object.keys(require.cache) }))';
    writeFileSync(join(WORK, 'cost.js'), `process.on('exit', () => { ${atExit} });`);
    const run = (file: string): { cpu: number; loaded: string[] } => JSON.parse(node('--require=./cost.js', file));
    const inTurn = (file: string, baseline: string): [number, number] => {
      const pairs = Array.from({ length: 15 }, () => [run(file).cpu, run(baseline).cpu] as const);
      return [median(pairs.map(([own]) => own)), median(pairs.map(([, other]) => other))];
    };
    for (const [kind, extension] of Object.entries({ CommonJS: 'js', 'an ES module': 'mjs' })) {
      compile('apps/main.ts', `main.${extension}`);
      const [own, empty] = inTurn(`main.${extension}`, `empty.${extension}`);
      ratio(`The compiled example as ${kind}, against loading cdktf and cdk8s`, own, empty, { most: 1.4 });
    }
    compile('bench/bare-example.ts', 'bare-example.js');
    const { loaded } = run('main.js');
    writeFileSync(join(WORK, 'providers.json'), JSON.stringify(loaded.filter((file) => file.includes('@cdktf'))));
    node('bare-example.js', 'prepare');
    const [bare, empty] = inTurn('bare-example.js', 'empty.js');
    floor("Its providers' classes and its output by bare constructs, as CommonJS", bare, empty);
    const roots = loaded.filter((file) => /provider-\w+\/lib\/(lazy-)?index\.js$/.test(file));
    const aws = run('without-aws.js').loaded.filter((file) => /provider-aws|dist\/aws/.test(file));
    report(
      "Providers' root modules loaded; AWS modules without AWS",
      `${roots.length}; ${aws.length}`,
      roots.length + aws.length === 0,
      'none',
    );
  },

  stacks() {
    for (const [change, stacks] of Object.entries(changedStacks())) {
      const allowed = ['team-1', change.includes('call') ? 'team-2' : 'shared'];
      const holds = stacks.includes('team-1') && stacks.every((stack) => allowed.includes(stack));
      report(`Stacks changed by ${change} for team-1`, stacks.join(', '), holds, `at most ${allowed.join(', ')}`);
    }
  },

  async guard() {
    const { unchecked, token, reviewEach, uncheckedTls, certificate } = await benchmarkGuard();
    const compare = (what: string, unit: string, own: number, other: number, least: number): void => {
      const measured = `${own.toFixed(0)} requests a ${unit} against ${other.toFixed(0)}, ${(own / other).toFixed(2)} times`;
      report(`The guard ${what}`, measured, own / other >= least, `at least ${least}`);
    };
    compare('with tokens, against no check', 'CPU second', token.perCpuSecond, unchecked.perCpuSecond, 0.85);
    compare(
      'with certificates, against no check',
      'CPU second',
      certificate.perCpuSecond,
      uncheckedTls.perCpuSecond,
      0.85,
    );
    compare('against one TokenReview for each request', 'second', token.perSecond, reviewEach.perSecond, 20);
  },

  async kubectl() {
    const [{ apply }, baseline] = [await timeTerraform(50, true), await timeKubectl(50)];
    ratio('Apply of 50 workloads by Terraform, against kubectl apply', apply, baseline, { most: 3 });
  },

  async pods() {
    checkRequirements();
    for (const install of [installLab, installNode, installTerraform, installVault]) install();
    installPostgres('system');
    const file = join(WORK, 'node.json');
    if ((await runInLab(typescript(join(__dirname, 'node.ts'), file))) !== 0) throw new Error('The pods did not run');
    const { ready, megabytes } = JSON.parse(readFileSync(file, 'utf8')) as NodeCosts;
    const what = 'A pod with a secret and a database user getting ready, against one with no grant';
    ratio(what, median(ready.granted), median(ready.plain), { most: 2 });
    floor('A pod whose sidecar is ready at once', median(ready.idle), median(ready.plain));
    if (!megabytes) return console.log('skip  Delivery through an operator: it needs GRANTLINE_OPERATORS');
    ratio('The same grants through a Secret', median(ready['served-0']), median(ready.plain), { most: 2 });
    const [own, sidecars] = [megabytes.operator, 50 * megabytes.agent];
    const measured = `${own.toFixed(0)} MB against ${sidecars.toFixed(0)} MB, ${(own / sidecars).toFixed(3)} times`;
    report(
      "The operator's memory for 50 workloads, against 50 sidecars",
      measured,
      own <= sidecars / 10,
      'at most 0.1',
    );
  },

  async verify() {
    const { seconds, summary } = await timeVerify(150);
    report('verify of 150 workloads', `${seconds.toFixed(1)} s. ${summary}`, seconds < 60, 'under 60 s');
  },

  async terraform() {
    const [typed, untyped] = [await timeTerraform(50, true), await timeTerraform(50, false)];
    ratio('Apply of 50 workloads by kubernetes_manifest, against ours', untyped.apply, typed.apply, { least: 5 });
    ratio('Plan with no change by kubernetes_manifest, against ours', untyped.plan, typed.plan, { least: 5 });
  },
};

async function main(wanted: readonly string[]): Promise<void> {
  const unknown = wanted.find((name) => !Object.hasOwn(PARTS, name));
  if (unknown) throw new Error(`There is no part "${unknown}". The parts are: ${Object.keys(PARTS).join(', ')}.`);
  rmSync(WORK, { recursive: true, force: true });
  mkdirSync(WORK, { recursive: true });
  console.log(
    `${cpus().length} cores of ${cpus()[0]!.model}, ${Math.round(totalmem() / 2 ** 30)} GB, Node ${process.version}`,
  );
  for (const name of wanted.length > 0 ? wanted : Object.keys(PARTS)) await PARTS[name]!();
}

main(process.argv.slice(2)).catch((error: Error) => {
  console.error(error.message);
  process.exitCode = 2;
});
