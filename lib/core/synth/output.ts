import {
  closeSync,
  existsSync,
  mkdirSync,
  openSync,
  readdirSync,
  readSync,
  renameSync,
  rmdirSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';

/** Starts each YAML file that we write. It is how a later synth knows which files it may remove. */
export const YAML_HEADER = '# Written by grantline. Changes are lost at the next synth.\n';
export const MANIFESTS_FILE = 'manifests.k8s.yaml';

/** An ending that neither Terraform nor kubectl reads, should a synth be killed halfway. */
const SET_ASIDE = '.previous';

function hasOurHeader(file: string): boolean {
  const [descriptor, start] = [openSync(file, 'r'), Buffer.alloc(YAML_HEADER.length)];
  readSync(descriptor, start);
  closeSync(descriptor);
  return start.toString() === YAML_HEADER;
}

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
    const before = this.generated();
    for (const file of before) renameSync(file, file + SET_ASIDE);
    try {
      write();
      for (const file of before) rmSync(file + SET_ASIDE);
    } catch (error) {
      for (const file of this.generated()) rmSync(file);
      for (const file of before) renameSync(file + SET_ASIDE, file);
      throw error;
    } finally {
      this.removeEmptyFolders(before);
    }
  }

  write(file: string, content: string): void {
    mkdirSync(dirname(file), { recursive: true });
    writeFileSync(file, content);
  }

  private generated(): string[] {
    const stacks = folders(join(this.terraform, 'stacks')).map((folder) => join(folder, 'cdk.tf.json'));
    const yaml = folders(this.kubernetes)
      .flatMap(folders)
      .map((folder) => join(folder, MANIFESTS_FILE))
      .filter((file) => existsSync(file) && hasOurHeader(file));
    const terraform = [...stacks, join(this.terraform, 'manifest.json'), this.report].filter(existsSync);
    return [...terraform, ...filesBelow(this.extras).filter((file) => !file.endsWith(SET_ASIDE)), ...yaml];
  }

  private removeEmptyFolders(files: readonly string[]): void {
    const stacks = join(this.terraform, 'stacks');
    const kept = new Set([stacks, join(this.terraform), join(this.kubernetes)]);
    for (let folder of [...files.map(dirname), ...folders(stacks)]) {
      for (; !kept.has(folder) && existsSync(folder) && readdirSync(folder).length === 0; folder = dirname(folder)) {
        rmdirSync(folder);
      }
    }
  }
}
