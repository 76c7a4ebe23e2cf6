// What the suite's images hold. They are assembled from files of this machine, and have the real images' names.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { ROOT } from '../../support/apps';
import { installProduct, PRODUCT } from '../servers/vault';
import type { Servers } from '../support/servers';
import { install } from './programs';

export interface Image {
  /** Files and folders of this machine, by their path in the image. The libraries that they load come with them. */
  readonly files?: Readonly<Record<string, string>>;
  /** Names that are left out of those folders. */
  readonly exclude?: readonly string[];
  readonly entrypoint?: readonly string[];
  readonly env?: Readonly<Record<string, string>>;
  /** Without it, an image has BusyBox's shell and tools, as Alpine does. */
  readonly distroless?: boolean;
  /** @default root */
  readonly user?: number;
}

export const PAUSE_IMAGE = 'registry.k8s.io/pause';
export const DNS_IMAGE = 'coredns/coredns';

export const NODE: Image = { files: { '/usr/local/bin/node': process.execPath }, entrypoint: ['node'] };

/** An image that does nothing and stays up, for a pod whose files are all that matters. */
export const IDLE: Image = { entrypoint: ['sh', '-c', 'trap exit TERM; sleep 100000 & wait'] };

/** Functions, so that only what is pulled has to be installed. */
const STOCK: Record<string, () => Image> = {
  [PAUSE_IMAGE]: () => ({ entrypoint: ['sleep', 'infinity'], user: 65535 }),
  [DNS_IMAGE]: () => ({ files: { '/coredns': install().coredns }, entrypoint: ['/coredns'], distroless: true }),
  'hashicorp/vault': () => ({ files: { '/bin/vault': installProduct(PRODUCT) }, user: 100 }),
  'openbao/openbao': () => ({ files: { '/usr/bin/bao': installProduct('openbao') }, user: 100 }),
  busybox: () => ({ entrypoint: ['sh'] }),
  node: () => NODE,
};

/** As a program writes it: `docker.io/library/node:22` is `node`. */
export function repositoryOf(reference: string): string {
  return reference.replace(/^docker\.io\/(library\/)?/, '').replace(/(:[^/:@]+)?(@.+)?$/, '');
}

export function isStock(reference: string): boolean {
  return repositoryOf(reference) in STOCK;
}

export function stockImage(repository: string): Image | undefined {
  return STOCK[repository]?.();
}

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
