// Installs what the live suite runs, at pinned versions, and reuses it the next time.
import { execFileSync, spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { ROOT } from '../../support/apps';
import { LAB } from '../node/lab';

export const TOOLS = resolve(process.env.GRANTLINE_LIVE_DIR || join(ROOT, '.live'));
export const BIN = join(TOOLS, 'bin');
export const VENV = join(TOOLS, 'venv');

function show(command: string, args: string[], options: { cwd?: string; env?: object } = {}): void {
  execFileSync(command, args, { cwd: options.cwd, env: { ...process.env, ...options.env }, stdio: ['ignore', 2, 2] });
}

/** Runs `install` unless it has already succeeded for this `version`. */
export function installOnce(name: string, version: string, install: () => void): void {
  const stamp = join(
    TOOLS,
    'installed',
    `${name.replace(/\W+/g, '-')}-${createHash('sha256').update(version).digest('hex').slice(0, 12)}`,
  );
  if (existsSync(stamp)) return;
  if (LAB) throw new Error(`${name} is not installed, and the lab has no route out: install it in an install()`);
  for (const folder of [BIN, dirname(stamp)]) mkdirSync(folder, { recursive: true });
  const start = Date.now();
  process.stderr.write(`Installing ${name} ...\n`);
  install();
  writeFileSync(stamp, '');
  process.stderr.write(`Installed ${name} in ${Math.round((Date.now() - start) / 1000)} s\n`);
}

const knownInstalled = new Set<string>();

/** System-wide, and without starting the packages' own services. */
export function aptPackages(...names: string[]): void {
  const installed = (name: string) =>
    spawnSync('dpkg-query', ['-W', '-f=${Status}', name]).stdout?.includes('ok installed');
  const missing = names.filter((name) => !knownInstalled.has(name) && !installed(name));
  for (const name of names) knownInstalled.add(name);
  if (missing.length === 0) return;
  process.stderr.write(`Installing ${missing.join(', ')} with apt ...\n`);
  const script = `
    policy=/usr/sbin/policy-rc.d
    if [ ! -e $policy ]; then printf '#!/bin/sh\\nexit 101\\n' > $policy; chmod +x $policy; trap "rm $policy" EXIT; fi
    apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" > /dev/null`;
  const [command, ...args] = [...(process.getuid!() === 0 ? [] : ['sudo']), 'sh', '-c', script, 'sh', ...missing];
  show(command!, args);
}

/** Unpacks a Debian package into a folder of its own, without its dependencies, and returns that folder. */
export function unpackedDebianPackage(name: string): string {
  const folder = join(TOOLS, 'debian', name);
  installOnce(name, folder, () => {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    const download = 'apt-get download -qq -o APT::Sandbox::User=root "$0"';
    show('sh', ['-ec', `apt-get update -qq; ${download}; dpkg -x ./*.deb .; rm ./*.deb`, name], { cwd: folder });
  });
  return folder;
}

/** Installs a package of conda-forge into a folder of its own, and returns that folder. */
export function condaPackage(name: string, version: string): string {
  const root = join(TOOLS, 'conda');
  const prefix = join(root, 'envs', `${name}-${version}`);
  installOnce(`${name} ${version}`, prefix, () => {
    if (spawnSync('micromamba', ['--version']).status !== 0)
      throw new Error(`${name} comes from conda-forge: put micromamba on the PATH (see docs/live-suite.md)`);
    const from = ['--override-channels', '--channel=conda-forge', `${name}==${version}`];
    const env = { MAMBA_ROOT_PREFIX: root, MAMBA_REGISTER_ENVS: 'false' };
    rmSync(prefix, { recursive: true, force: true });
    show('micromamba', ['create', '--yes', '--quiet', `--prefix=${prefix}`, ...from], { env });
  });
  return prefix;
}

/** Into one virtual environment, `VENV`. Give each as `name==version`. */
export function pipPackages(...requirements: string[]): void {
  installOnce('a Python environment', '1', () => {
    if (spawnSync('python3', ['-c', 'import ensurepip']).status !== 0) aptPackages('python3-venv');
    show('python3', ['-m', 'venv', VENV]);
  });
  for (const requirement of requirements) {
    installOnce(requirement, requirement, () =>
      show(join(VENV, 'bin/pip'), ['install', '-q', '--disable-pip-version-check', requirement]),
    );
  }
}

/** A file of an installed Python package. */
export function sitePackages(path: string): string {
  return join(VENV, 'lib', readdirSync(join(VENV, 'lib'))[0]!, 'site-packages', path);
}

/** Builds test/live/tools/<name>, whose go.mod pins every version, and returns the binary. */
export function goProgram(name: string, options: { package?: string } = {}): string {
  const source = join(ROOT, 'test/live/tools', name);
  const binary = join(BIN, name);
  const version =
    readdirSync(source)
      .map((file) => readFileSync(join(source, file), 'utf8'))
      .join() + JSON.stringify(options);
  installOnce(`${name} (a Go build, which can take minutes)`, version, () => {
    // Without inlining and debug data it compiles in half the time.
    const flags = ['-gcflags=all=-l -dwarf=false', '-ldflags=-s -w'];
    const env = { CGO_ENABLED: '0', GOFLAGS: '-buildvcs=false' };
    show('go', ['build', ...flags, '-o', `${binary}.new`, options.package ?? '.'], { cwd: source, env });
    renameSync(`${binary}.new`, binary);
  });
  return binary;
}

/** Installs `name@version` from npm into a folder of its own, and returns the package's folder. */
export function npmPackage(name: string, version: string): string {
  const prefix = join(TOOLS, 'npm', name.replace(/\W/g, '-'));
  installOnce(name, version, () =>
    show('npm', ['install', '--prefix', prefix, '--silent', '--no-audit', '--no-fund', `${name}@${version}`]),
  );
  return join(prefix, 'node_modules', name);
}
