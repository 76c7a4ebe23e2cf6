import { lstatSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { CommandError } from '../../access/errors';
import { shellCommand } from '../../core/util/shell';
import { command, EXIT, jsonOption } from '../command';
import { installedFrom, ownPackage } from '../own-package';
import { print, printJson } from '../terminal';
import type { Choices } from './program';
import { IGNORED, packageSettings, projectFiles } from './project';

/** `npm install` or a new repository leaves these behind. They are kept, and a command adds what they lack. */
const MAY_EXIST = ['package.json', '.gitignore'];

/** Writes all of the files or none, and returns the names of those that were there already. */
function writeProject(folder: string, files: Readonly<Record<string, string>>): string[] {
  const written: string[] = [];
  try {
    mkdirSync(folder, { recursive: true });
    const existing = Object.keys(files).filter((name) => lstatSync(join(folder, name), { throwIfNoEntry: false }));
    const clashes = existing.filter((name) => !MAY_EXIST.includes(name));
    if (clashes.length > 0) {
      const fix = 'run init in an empty folder, or name a new one with --folder';
      throw new CommandError(`nothing was written, because ${folder} already has ${clashes.join(', ')}; ${fix}`);
    }
    for (const [name, content] of Object.entries(files)) {
      if (existing.includes(name)) continue;
      writeFileSync(join(folder, name), content, { flag: 'wx' });
      written.push(name);
    }
    return existing;
  } catch (error) {
    for (const name of written) rmSync(join(folder, name));
    if (error instanceof CommandError) throw error;
    throw new CommandError(`${folder} cannot be written: ${(error as Error).message}`);
  }
}

function completePackage(choices: Choices): string[] {
  const settings = Object.entries(packageSettings(choices)).flatMap(([section, values = {}]) =>
    Object.entries<string>(values).map(([name, value]) => `${section}.${name}=${value}`),
  );
  // npm applies a new override only to a fresh install.
  const reinstall = choices.framework === 'cdktn' ? ['rm -rf node_modules package-lock.json'] : [];
  return [shellCommand(['npm', 'pkg', 'set', ...settings]), ...reinstall];
}

function completeIgnoreFile(file: string): string[] {
  const lines = readFileSync(file, 'utf8').split(/\r?\n/);
  const missing = IGNORED.filter((pattern) => !lines.includes(pattern));
  return missing.length > 0 ? [`${shellCommand(['printf', '%s\\n', '', ...missing])} >> .gitignore`] : [];
}

export const run = command({
  name: 'init',
  description: 'Writes a new project: a small program, its test and the settings of its tools. It overwrites nothing.',
  options: {
    'no-aws': { help: 'leave out AWS and its provider, which is large' },
    kubectl: { help: 'apply the Kubernetes objects with kubectl or a GitOps tool, not with Terraform' },
    cdktn: { help: 'use cdktn, the fork of cdktf; its command needs Node 22' },
    folder: { value: 'PATH', help: 'where to write the project (default: the current folder)' },
    json: jsonOption,
  },
  async run({ 'no-aws': noAws, kubectl = false, cdktn, folder, json }) {
    const choices: Choices = { aws: !noAws, kubectl, framework: cdktn ? 'cdktn' : 'cdktf' };
    const target = resolve(folder ?? '.');
    const files = projectFiles(basename(target), choices);
    const kept = writeProject(target, files);
    const written = Object.keys(files).filter((name) => !kept.includes(name));
    const next = [
      ...(folder ? [shellCommand(['cd', folder])] : []),
      ...(kept.includes('package.json') ? completePackage(choices) : []),
      ...(kept.includes('.gitignore') ? completeIgnoreFile(join(target, '.gitignore')) : []),
      shellCommand(['npm', 'install', installedFrom() ?? `path/to/grantline-${ownPackage().version}.tgz`]),
      'npm test',
      `npx ${choices.framework} synth`,
    ];
    if (json) printJson({ folder: target, written, kept, next });
    else {
      print(`Wrote ${written.join(', ')}`, ...kept.map((name) => `Kept your ${name} as it is`));
      print('', 'Next', ...next.map((line) => `  ${line}`), '', 'Then put your own addresses into platform.ts.');
    }
    return EXIT.yes;
  },
});
