import { spawnSync } from 'node:child_process';
import { buildSync } from 'esbuild';
import { ROOT } from './apps';

/** Prints what the process cost. CPU time does not depend on what else the machine is doing. */
const COST = `process.on('exit', () => {
  const { userCPUTime, systemCPUTime, maxRSS } = process.resourceUsage();
  require('node:fs').writeSync(3, JSON.stringify({ seconds: (userCPUTime + systemCPUTime) / 1e6, megabytes: maxRSS / 1024 }));
});`;

/** Bundles `source` into `outfile`, and returns a function that runs it with a small heap and a deadline. */
export function cappedProgram(source: string, outfile: string) {
  buildSync({
    stdin: { contents: source, resolveDir: ROOT, loader: 'ts' },
    bundle: true,
    platform: 'node',
    packages: 'external',
    banner: { js: COST },
    outfile,
  });
  return (args: readonly string[], env: Record<string, string> = {}) => {
    const { status, stdout, stderr, output } = spawnSync(
      process.execPath,
      ['--max-old-space-size=600', outfile, ...args],
      {
        env: { ...env, NODE_PATH: `${ROOT}/node_modules` },
        stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
        encoding: 'utf8',
        timeout: 120_000,
        maxBuffer: 2 ** 27,
      },
    );
    if (!output[3]) throw new Error(`It ran out of memory or time: ${stderr.slice(0, 500)}`);
    return { status, stdout, stderr, ...(JSON.parse(output[3]) as { seconds: number; megabytes: number }) };
  };
}
