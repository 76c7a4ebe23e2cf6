import { existsSync, mkdirSync, readdirSync, readFileSync, rmdirSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

/** Starts each YAML file that we write. It is how a later synth knows which files it may remove. */
export const YAML_HEADER = '# Written by grantline. Changes are lost at the next synth.\n';
export const MANIFESTS_FILE = 'manifests.k8s.yaml';

function folders(parent: string): string[] {
  if (!existsSync(parent)) return [];
  const entries = readdirSync(parent, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  return entries.map((entry) => join(parent, entry.name));
}

function filesBelow(folder: string): string[] {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) =>
    entry.isDirectory() ? filesBelow(join(folder, entry.name)) : [join(folder, entry.name)],
  );
}

/** The folders that one synth writes to. State and provider caches also live there, and are never touched. */
export class Output {
  constructor(
    readonly terraform: string,
    readonly kubernetes: string,
  ) {}

  get report(): string {
    return join(this.terraform, 'access.json');
  }

  get extras(): string {
    return join(this.terraform, 'grantline');
  }

  /** Runs `write` on clean folders. If it throws, they are put back as they were. */
  replace(write: () => void): void {
    const before = new Map(this.generated().map((file) => [file, readFileSync(file)]));
    this.clear();
    try {
      write();
    } catch (error) {
      this.clear();
      for (const [file, content] of before) this.write(file, content);
      throw error;
    } finally {
      this.removeEmptyFolders(before.keys());
    }
  }

  write(file: string, content: string | Buffer): void {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content);
  }

  private generated(): string[] {
    const stacks = folders(join(this.terraform, 'stacks')).map((folder) => join(folder, 'cdk.tf.json'));
    const yaml = folders(this.kubernetes)
      .flatMap(folders)
      .map((folder) => join(folder, MANIFESTS_FILE))
      .filter((file) => existsSync(file) && readFileSync(file, 'utf8').startsWith(YAML_HEADER));
    const terraform = [...stacks, join(this.terraform, 'manifest.json'), this.report].filter(existsSync);
    return [...terraform, ...filesBelow(this.extras), ...yaml];
  }

  private clear(): void {
    for (const file of this.generated()) rmSync(file);
  }

  private removeEmptyFolders(files: Iterable<string>): void {
    const stacks = join(this.terraform, 'stacks');
    const kept = new Set([stacks, join(this.terraform), join(this.kubernetes)]);
    for (let folder of [...[...files].map(dirname), ...folders(stacks)]) {
      for (; !kept.has(folder) && existsSync(folder) && readdirSync(folder).length === 0; folder = dirname(folder)) {
        rmdirSync(folder);
      }
    }
  }
}
