// Turns an Image into the blobs of an OCI image.
import { createHash } from 'node:crypto';
import {
  chmodSync,
  copyFileSync,
  createReadStream,
  existsSync,
  mkdirSync,
  readdirSync,
  renameSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import type { Servers } from '../support/servers';
import type { Image } from './images';
import { install } from './programs';

export interface Blob {
  readonly mediaType: string;
  readonly digest: string;
  readonly size: number;
}

const CA_BUNDLE = '/etc/ssl/certs/ca-certificates.crt';
/** conda-forge's Vault loads no library, but names the loader as its interpreter. */
const LOADER = '/lib64/ld-linux-x86-64.so.2';

const ENVIRONMENT = {
  PATH: '/usr/local/bin:/usr/bin:/bin',
  NODE_EXTRA_CA_CERTS: CA_BUNDLE,
  AWS_EC2_METADATA_DISABLED: 'true',
  METADATA_SERVER_DETECTION: 'none',
};

export class ImageBuilder {
  private readonly blobs: string;
  private readonly layers = new Map<string, Promise<Blob>>();

  constructor(private readonly servers: Servers) {
    this.blobs = servers.folder('blobs');
  }

  fileOf(digest: string): string {
    return join(this.blobs, digest);
  }

  /** Returns the image's manifest. Each of its files is a layer, so images share the large ones. */
  async build({ files = {}, exclude = [], entrypoint, env, distroless, user = 0 }: Image): Promise<Blob> {
    const layers = await Promise.all([
      this.layer('base', (root) => this.layOutBase(root)),
      ...(distroless ? [] : [this.layer('busybox', (root) => this.layOutBusybox(root))]),
      ...Object.entries(files).map(([inside, outside]) =>
        this.layer(JSON.stringify([inside, outside, exclude]), (root) => this.layOutFile(root, inside, outside), [
          ...['--dereference', '--ignore-failed-read'],
          ...exclude.map((name) => `--exclude=${name}`),
        ]),
      ),
    ]);
    const Env = Object.entries({ ...ENVIRONMENT, ...env }).map(([name, value]) => `${name}=${value}`);
    const config = await this.document('config', {
      ...{ architecture: 'amd64', os: 'linux' },
      config: { Entrypoint: entrypoint, Env, User: String(user) },
      rootfs: { type: 'layers', diff_ids: layers.map(({ digest }) => digest) },
    });
    return this.document('manifest', { schemaVersion: 2, config, layers });
  }

  private layOutBase(root: string): void {
    for (const folder of ['run', 'var', 'tmp', dirname(CA_BUNDLE), dirname(LOADER)])
      mkdirSync(join(root, folder), { recursive: true });
    chmodSync(join(root, 'tmp'), 0o1777);
    // As in Alpine and Debian. Whether two mounts clash can depend on it.
    symlinkSync('../run', join(root, 'var/run'));
    copyFileSync(this.servers.authority.file, join(root, CA_BUNDLE));
    copyFileSync(LOADER, join(root, LOADER));
  }

  private async layOutBusybox(root: string): Promise<void> {
    const busybox = ['bin', 'usr/bin'].map((bin) => join(install().busyboxRoot, bin, 'busybox')).find(existsSync)!;
    mkdirSync(join(root, 'bin'));
    copyFileSync(busybox, join(root, 'bin/busybox'));
    for (const tool of (await this.servers.run(busybox, ['--list'])).trim().split('\n'))
      if (tool !== 'busybox') symlinkSync('busybox', join(root, 'bin', tool));
  }

  /** Lays out links, which tar follows. */
  private async layOutFile(root: string, inside: string, outside: string): Promise<void> {
    const programs = statSync(outside).isDirectory()
      ? readdirSync(outside, { recursive: true, encoding: 'utf8' })
          .filter((file) => /\.so$|^bin\/[^/]+$/.test(file) && !file.includes('site-packages/'))
          .map((file) => join(outside, file))
      : [outside];
    // ldd fails for a file that loads nothing.
    const listed = await this.servers.run('sh', ['-c', 'ldd "$@"; true', 'sh', ...programs]);
    const libraries = new Set(listed.match(/(?<==> )\/\S+/g)?.filter((path) => !path.startsWith(`${inside}/`)));
    for (const [path, target] of [[inside, outside], ...[...libraries].map((library) => [library, library])]) {
      mkdirSync(dirname(join(root, path!)), { recursive: true });
      if (!existsSync(join(root, path!))) symlinkSync(target!, join(root, path!));
    }
  }

  private layer(key: string, layOut: (root: string) => unknown, flags: readonly string[] = []): Promise<Blob> {
    const create = async () => {
      const root = this.servers.folder('layer');
      await layOut(root);
      const owner = ['--owner=0', '--group=0', '--mode=a+rX'];
      await this.servers.run('tar', ['--create', `--file=${root}.tar`, ...owner, ...flags, `--directory=${root}`, '.']);
      return this.store(`${root}.tar`, 'layer.v1.tar');
    };
    if (!this.layers.has(key)) this.layers.set(key, create());
    return this.layers.get(key)!;
  }

  private document(kind: string, content: object): Promise<Blob> {
    const file = join(this.servers.folder(kind), 'document');
    writeFileSync(file, JSON.stringify(content));
    return this.store(file, `${kind}.v1+json`);
  }

  private async store(file: string, type: string): Promise<Blob> {
    const hash = createHash('sha256').setEncoding('hex');
    await pipeline(createReadStream(file, { highWaterMark: 1 << 20 }), hash);
    const digest = `sha256:${hash.read()}`;
    renameSync(file, this.fileOf(digest));
    return { mediaType: `application/vnd.oci.image.${type}`, digest, size: statSync(this.fileOf(digest)).size };
  }
}
