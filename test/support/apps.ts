import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { App } from 'cdktf';
import { transformSync } from '@swc/core';

export const ROOT = resolve(__dirname, '../..');

export function appNames(): string[] {
  const files = readdirSync(join(ROOT, 'apps')).filter((file) => file.endsWith('.ts'));
  return files.map((file) => file.slice(0, -3)).sort();
}

export function appSource(name: string): string {
  return readFileSync(join(ROOT, 'apps', `${name}.ts`), 'utf8');
}

/**
 * Runs apps/<name>.ts on the given App instead of its own, up to its `app.synth()`.
 * `edits` replaces pieces of its source, such as addresses; one that is not found is an error.
 * `root` and `library` name other checkouts to take the app and the library from.
 */
export function declareApp(
  name: string,
  app: App,
  edits: Readonly<Record<string, string>> = {},
  root = ROOT,
  library = root,
): void {
  const file = join(root, 'apps', `${name}.ts`);
  let source = readFileSync(file, 'utf8');
  for (const [from, to] of Object.entries({ ...edits, 'new App()': 'givenApp', 'app.synth();': '' })) {
    if (!source.includes(from)) throw new Error(`apps/${name}.ts does not hold ${from}`);
    source = source.split(from).join(to);
  }
  evaluate(source, dirname(file), app, library);
}

/** Runs TypeScript as a module in `folder`, and returns its exports. */
export function evaluate(source: string, folder: string = ROOT, givenApp?: App, library = ROOT): any {
  const { code } = transformSync(source, {
    jsc: { target: 'es2022', parser: { syntax: 'typescript' } },
    module: { type: 'commonjs' },
  });
  const locate = (id: string): string =>
    id.startsWith('.') ? resolve(folder, id) : id.replace(/^grantline(?=$|\/)/, join(library, 'lib'));
  // eslint-disable-next-line @typescript-eslint/no-require-imports
  const load = (id: string): unknown => require(locate(id));
  const exported = {};
  new Function('require', 'exports', '__dirname', 'givenApp', code)(load, exported, folder, givenApp);
  return exported;
}
