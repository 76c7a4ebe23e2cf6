// The build's step after tsc has written the types. It puts all code into one file, which Node and jest load much
// faster than hundreds. In that file a module, and a provider's class, still loads only when a program first uses it.
import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join, posix, relative, resolve, sep } from 'node:path';
import { transformSync } from '@swc/core';
import { build, type Plugin } from 'esbuild';

const ROOT = resolve(__dirname, '..');
const LIB = join(ROOT, 'lib');
/** The folder with the types, which an argument may name. */
const DIST = process.argv[2] ?? join(ROOT, 'dist');
const BUNDLE = 'grantline.js';
const ENTRIES = ['index', 'aws/index', 'extend/index', 'testing/index'];
const COMMAND = 'cli/main';

const inLib = (file: string): string => relative(LIB, file).split(sep).join('/');

/** Every program needs these, and calls them too often to go through a lazy import. */
function isEager(file: string, imported: string): boolean {
  if (/(public|index)\.ts$/.test(file)) return false;
  return /^(cdktf|cdk8s|constructs)$/.test(imported) || inLib(join(dirname(file), imported)).startsWith('core/');
}

function compile(file: string): string {
  const source = readFileSync(file, 'utf8');
  const imports = [...source.matchAll(/from '(.+)'/g)].map(([, imported]) => imported!);
  const { code } = transformSync(source.replace(/^#!.*/, ''), {
    jsc: { target: 'es2022', parser: { syntax: 'typescript' }, minify: { format: { comments: false } } },
    module: { type: 'commonjs', lazy: imports.filter((imported) => !isEager(file, imported)) },
  });
  // Each module finds files as if it had its own place in dist.
  const placed = code.replaceAll('__dirname', `require('node:path').join(__dirname, '${inLib(dirname(file))}')`);
  // esbuild renames a class at the top of a module, and errors name classes.
  return `'use strict';\n(() => {\n${placed}\n})();`;
}

const lazily: Plugin = {
  name: 'lazily',
  setup: ({ onLoad }) => onLoad({ filter: /\.ts$/ }, ({ path }) => ({ contents: compile(path) })),
};

function loadFromBundle(entry: string): string {
  return `require('./${posix.relative(posix.dirname(entry), BUNDLE)}')['${entry}']()`;
}

async function main(): Promise<void> {
  const loaders = [...ENTRIES, COMMAND].map((entry) => `exports['${entry}'] = () => require('./${entry}');`);
  await build({
    stdin: { contents: loaders.join('\n'), resolveDir: LIB },
    outfile: join(DIST, BUNDLE),
    absWorkingDir: LIB,
    bundle: true,
    platform: 'node',
    packages: 'external',
    // Node reads JSON faster than it reads the same data as code.
    loader: { '.json': 'copy' },
    assetNames: '[name]',
    tsconfigRaw: {},
    plugins: [lazily],
  });
  for (const entry of ENTRIES) {
    const names = Object.keys(createRequire(__filename)(join(DIST, BUNDLE))[entry]());
    // The second line is how Node finds the names when an ES module imports them.
    const code = `module.exports = ${loadFromBundle(entry)};\n0 && (module.exports = { ${names.join(', ')} });\n`;
    writeFileSync(join(DIST, `${entry}.js`), code);
  }
  writeFileSync(join(DIST, `${COMMAND}.js`), `#!/usr/bin/env node\n${loadFromBundle(COMMAND)};\n`, { mode: 0o755 });
  cpSync(join(LIB, 'access/page/browser'), join(DIST, 'access/page/browser'), { recursive: true });
}

void main();
