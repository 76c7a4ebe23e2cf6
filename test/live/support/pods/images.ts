import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../../../support/apps';
import { install as installVault, PRODUCT } from '../../servers/vault';
import type { Servers } from '../servers';

/** What stands in for a container image. Besides this, a container sees only the system's shared libraries. */
export interface Image {
  /** Files and folders of this machine, by their read-only path in the container. `/usr/local/bin` is on the PATH. */
  readonly files?: Readonly<Record<string, string>>;
  readonly entrypoint?: readonly string[];
  readonly env?: Readonly<Record<string, string>>;
  /** Without it, an image has BusyBox's shell and tools, as Alpine does. */
  readonly distroless?: boolean;
  /** @default root */
  readonly user?: number;
}

export const NODE: Image = { files: { '/usr/local/bin/node': process.execPath }, entrypoint: ['node'] };

/** By repository, without the tag. */
export function stockImages(): Record<string, Image> {
  const binaries = installVault();
  return {
    'hashicorp/vault': { files: { '/bin/vault': binaries[PRODUCT] }, user: 100 },
    'openbao/openbao': { files: { '/usr/bin/bao': binaries.openbao, '/usr/bin/vault': binaries.openbao }, user: 100 },
    busybox: {},
    node: NODE,
  };
}

/** An image that does nothing and stays up, for a pod whose files are all that matters. */
export const IDLE: Image = { entrypoint: ['sh', '-c', 'trap exit TERM; sleep 100000 & wait'] };

/** A Node image that runs one TypeScript or JavaScript file, bundled with everything that it imports. */
export function nodeImage(servers: Servers, entry: string, more: Image = {}): Image {
  const bundle = join(servers.folder('image'), 'main.js');
  const flags = [
    '--bundle',
    '--platform=node',
    '--log-level=error',
    `--tsconfig=${ROOT}/tsconfig.json`,
    `--outfile=${bundle}`,
  ];
  execFileSync(join(ROOT, 'node_modules/.bin/esbuild'), [entry, ...flags], { cwd: ROOT });
  return {
    entrypoint: ['node', '/app/main.js'],
    ...more,
    files: { ...NODE.files, '/app/main.js': bundle, ...more.files },
  };
}

/** A folder with a link for each of BusyBox's tools. */
export function busyboxTools(servers: Servers): string {
  const folder = join(servers.root, 'busybox');
  if (existsSync(folder)) return folder;
  mkdirSync(folder);
  for (const tool of execFileSync('busybox', ['--list']).toString().trim().split('\n'))
    symlinkSync('/bin/busybox', join(folder, tool));
  return folder;
}
