import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';

const FOLDER = resolve(__dirname, '../..');

interface Package {
  readonly version: string;
  readonly dependencies?: Readonly<Record<string, string>>;
  readonly devDependencies: Readonly<Record<string, string>>;
}

const packageIn = (folder: string): Package =>
  JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8')) as Package;

/** grantline's own package.json. */
export function ownPackage(): Package {
  return packageIn(FOLDER);
}

/** The tarball or git URL from which npm or npx installed this copy, if its records tell. */
export function installedFrom(): string | undefined {
  const project = resolve(FOLDER, '../..');
  try {
    const source = packageIn(project).dependencies?.grantline ?? '';
    if (source.startsWith('file:')) return resolve(project, source.slice('file:'.length));
    // A URL may hold a password.
    return /^git\S*:/.test(source) && !/\/\/[^/]*:[^/]*@|^git\+https?:\/\/[^/]*@/.test(source) ? source : undefined;
  } catch {
    return undefined;
  }
}
