import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import { ROOT } from '../../support/apps';
import type { Deployment } from './deploy';
import type { Servers } from './servers';

export interface Verdict {
  readonly status: number;
  /** Each difference, as `cause: problem`. */
  readonly drift: readonly string[];
  /** What a right, a credential or a tool would have let it check, as `what: why`. */
  readonly gaps: readonly string[];
  readonly objects: readonly string[];
}

/** The `grantline` command as one file, in the deployment's folder. */
export function commandIn({ folder }: Pick<Deployment, 'folder'>): string {
  const outfile = join(folder, 'grantline.js');
  if (!existsSync(outfile))
    buildSync({ entryPoints: [join(ROOT, 'lib/cli/main.ts')], bundle: true, platform: 'node', outfile });
  return outfile;
}

/** Runs `grantline verify` on a deployment, with the credentials that deployed it unless `env` has others. */
export async function verify(
  servers: Servers,
  deployment: Deployment,
  args: readonly string[] = [],
  env: Record<string, string> = {},
): Promise<Verdict> {
  const { child, output } = servers.spawn(
    process.execPath,
    [commandIn(deployment), 'verify', '--json', '--timeout=120', ...args],
    {
      cwd: deployment.folder,
      env: { ...deployment.env, ...env },
    },
  );
  const [stdout, [status]] = await Promise.all([child.stdout!.toArray(), once(child, 'close')]);
  if (status === 2) throw new Error(output());
  const { grantees, objects, notChecked } = JSON.parse(Buffer.concat(stdout).toString());
  return {
    status,
    drift: [...grantees, ...objects].flatMap(({ drift }) =>
      drift.map(({ cause, problem }: any) => `${cause}: ${problem}`),
    ),
    gaps: notChecked.filter(({ isAvoidable }: any) => isAvoidable).map(({ what, why }: any) => `${what}: ${why}`),
    objects: objects.map(({ what }: any) => what),
  };
}

/** Throws unless verify finds a fresh deployment as reported, and has read objects of `type`. */
export async function expectAsReported(servers: Servers, deployment: Deployment, type: string): Promise<void> {
  const { drift, gaps, objects } = await verify(servers, deployment, ['--read-only']);
  expect([...drift, ...gaps]).toEqual([]);
  expect(objects).toContainEqual(expect.stringMatching(`^${type} `));
}
