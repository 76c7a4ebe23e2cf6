// The build's last step. It compiles the lists of exports again, so that each construct and its provider's classes
// load when a program first uses them.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { transformSync } from '@swc/core';

const ROOT = resolve(__dirname, '..');
const files = readdirSync(join(ROOT, 'lib'), { recursive: true, encoding: 'utf8' });

for (const list of ['aws/index.ts', 'extend/index.ts', ...files.filter((file) => basename(file) === 'public.ts')]) {
  const source = readFileSync(join(ROOT, 'lib', list), 'utf8');
  const lazy = [...source.matchAll(/from '(.+)'/g)].map(([, imported]) => imported!);
  const { code } = transformSync(source, {
    jsc: { target: 'es2022', parser: { syntax: 'typescript' } },
    // The annotation is how Node finds the names when an ES module imports them.
    module: { type: 'commonjs', lazy, exportInteropAnnotation: true },
  });
  writeFileSync(join(ROOT, 'dist', list.replace(/\.ts$/, '.js')), code);
}
