// The manual's code compiles, and its links lead somewhere.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { appSource, ROOT } from './support/apps';

const pages = [
  'README.md',
  'CONTRIBUTING.md',
  'runtime/README.md',
  ...readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' })
    .filter((file) => file.endsWith('.md'))
    .map((file) => `docs/${file}`),
].map((page) => ({ page, text: readFileSync(join(ROOT, page), 'utf8') }));

/** A block may use the imports and variables of apps/main.ts. They are declared as globals, which its own names hide. */
function mainAsGlobals(): string {
  const main = appSource('main');
  const imports = [...main.matchAll(/^import \{ (.+) \} from '(.+)';$/gm)].flatMap(([, names, from]) =>
    names!
      .split(', ')
      .map((name) => `const ${name}: typeof import('${from}').${name}; type ${name} = import('${from}').${name};`),
  );
  const variables = [...main.matchAll(/^const (\w+) =/gm)].map(
    ([, name]) => `const ${name}: typeof import('./main').${name};`,
  );
  return `export {}; declare global {\n${[...imports, ...variables].join('\n')}\n}`;
}

test('every TypeScript block compiles', () => {
  const folder = join(ROOT, 'docs/.examples');
  const files = new Map([
    [join(folder, 'globals.ts'), mainAsGlobals()],
    [join(folder, 'main.ts'), appSource('main').replace(/^const /gm, 'export const ')],
  ]);
  for (const { page, text } of pages) {
    for (const { 1: code, index } of text.matchAll(/^ *```ts\n(.*?)^ *```/gms)) {
      files.set(
        join(folder, `${page.replaceAll('/', '-')}-line-${text.slice(0, index).split('\n').length}.ts`),
        `${code}\nexport {};`,
      );
    }
  }
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile);
  const options = {
    ...ts.parseJsonConfigFileContent(config, ts.sys, ROOT).options,
    types: ['node', 'jest'],
    noEmit: true,
    declaration: false,
  };
  const host = ts.createCompilerHost(options);
  const { readFile, fileExists } = host;
  host.readFile = (file) => files.get(file) ?? readFile(file);
  host.fileExists = (file) => files.has(file) || fileExists(file);
  host.directoryExists = (path) => path === folder || ts.sys.directoryExists(path);
  const program = ts.createProgram([...files.keys()], options, host);

  const faults = [...files.keys()].flatMap((file) => {
    const source = program.getSourceFile(file);
    const diagnostics = [...program.getSyntacticDiagnostics(source), ...program.getSemanticDiagnostics(source)];
    return diagnostics.map(
      ({ messageText }) => `${relative(folder, file)}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`,
    );
  });
  expect(files.size).toBeGreaterThan(20);
  expect(faults).toEqual([]);
}, 300_000);

test("the README's example is apps/main.ts", () => {
  expect(pages[0]!.text).toContain(`\`\`\`ts\n${appSource('main')}\`\`\``);
});

test('every link leads to a file, and to a heading of it', () => {
  const anchors = (file: string) =>
    [...readFileSync(file, 'utf8').matchAll(/^#+ (.+)$/gm)].map(([, title]) =>
      title!
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = pages.flatMap(({ page, text }) =>
    [...text.replace(/```.*?```/gs, '').matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].flatMap(
      ([link, path, anchor]) => {
        const file = path ? join(ROOT, dirname(page), path) : join(ROOT, page);
        return existsSync(file) && (!anchor || anchors(file).includes(anchor)) ? [] : `${page}: ${link}`;
      },
    ),
  );
  expect(broken).toEqual([]);
});

test('the README lists every page', () => {
  const unlisted = pages.filter(({ page }) => /^docs\/[^/]+$/.test(page) && !pages[0]!.text.includes(`(${page})`));
  expect(unlisted.map(({ page }) => page)).toEqual([]);
});
