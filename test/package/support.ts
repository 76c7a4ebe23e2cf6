import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { remember } from '../../lib/core/util/collections';

/** Outside the repository, so that nothing resolves to its node_modules. */
export const scratch = mkdtempSync(join(tmpdir(), 'grantline-package-'));
afterAll(() => rmSync(scratch, { recursive: true, force: true }));

export const env = {
  ...process.env,
  CHECKPOINT_DISABLE: '1',
  DISABLE_VERSION_CHECK: 'true',
  CDK8S_CHECK_UPGRADE: 'false',
  npm_config_prefer_offline: 'true',
  npm_config_audit: 'false',
  npm_config_fund: 'false',
};

export function run(cwd: string, command: string, ...args: string[]): string {
  try {
    return execFileSync(command, args, { cwd, env, encoding: 'utf8', stdio: 'pipe' });
  } catch (error: any) {
    throw new Error(`${command} ${args.join(' ')} failed:\n${error.stdout}${error.stderr}`, { cause: error });
  }
}

const tarballs = new Map<string, string>();

/** Once for each folder, because packing grantline builds it. */
export function pack(folder: string): string {
  return remember(tarballs, folder, () =>
    join(scratch, run(folder, 'npm', 'pack', '--silent', '--pack-destination', scratch).trim().split('\n').at(-1)!),
  );
}
