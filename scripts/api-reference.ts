// `npm run api` rewrites docs/api/ from the packages' declarations. A test keeps the two in step,
// so every change to the public API shows in review.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import ts from 'typescript';

const ROOT = resolve(__dirname, '..');
const ENTRY_POINTS = {
  grantline: 'lib/index',
  'grantline/aws': 'lib/aws/index',
  'grantline/testing': 'lib/testing/index',
  'grantline-runtime': 'runtime/src/index',
};

/** A program of the declaration files alone, which is what users get. */
function declarations(): ts.Program {
  const { config } = ts.readConfigFile(join(ROOT, 'tsconfig.json'), ts.sys.readFile);
  const options = { ...ts.parseJsonConfigFileContent(config, ts.sys, ROOT).options, emitDeclarationOnly: true };
  const entries = (extension: string): string[] =>
    Object.values(ENTRY_POINTS).map((entry) => join(ROOT, entry + extension));
  const emitted = new Map<string, string>();
  ts.createProgram(entries('.ts'), options).emit(undefined, (file, text) => emitted.set(file, text));
  const host = ts.createCompilerHost(options, true);
  const { readFile, fileExists } = host;
  host.readFile = (file) => emitted.get(file) ?? readFile(file);
  host.fileExists = (file) => emitted.has(file) || (!emitted.has(file.replace(/\.ts$/, '.d.ts')) && fileExists(file));
  return ts.createProgram(entries('.d.ts'), options, host);
}

function isOurs(node: ts.Node): boolean {
  return !node.getSourceFile().fileName.includes('/node_modules/');
}

function statementsOf(symbol: ts.Symbol): ts.Node[] {
  const nodes = (symbol.declarations ?? []).map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node));
  return nodes.filter((node) => isOurs(node) && node.parent && ts.isSourceFile(node.parent));
}

function print(node: ts.Node): string {
  const lines = node
    .getFullText()
    .trim()
    .split('\n')
    .filter((line) => !/^\s+(private |#private)/.test(line));
  return lines
    .map((line) =>
      line.replace(/^(export )?(declare )?/, '').replace(/^( {4})+/, (indent) => indent.slice(indent.length / 2)),
    )
    .join('\n');
}

/** The pages, by path. */
export function apiReference(): Map<string, string> {
  const program = declarations();
  const checker = program.getTypeChecker();
  const target = (symbol: ts.Symbol): ts.Symbol =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const byName = (a: ts.Symbol, b: ts.Symbol): number => a.name.localeCompare(b.name, 'en');
  const exportsOf = (entry: string): ts.Symbol[] =>
    checker
      .getExportsOfModule(checker.getSymbolAtLocation(program.getSourceFile(join(ROOT, `${entry}.d.ts`))!)!)
      .sort(byName);
  const described = new Set(Object.values(ENTRY_POINTS).flatMap(exportsOf).map(target));
  const section = (symbol: ts.Symbol): string => {
    const text = statementsOf(target(symbol)).map(print).join('\n');
    const origin = /.*node_modules\/([^/]+)/.exec(target(symbol).declarations![0]!.getSourceFile().fileName)?.[1];
    return `### ${symbol.name}\n\n${text ? `\`\`\`ts no-compile\n${text}\n\`\`\`` : `That of ${origin}.`}\n`;
  };

  const pages = Object.entries(ENTRY_POINTS).map(([name, entry]): [string, string] => {
    const [exported, mentioned] = [exportsOf(entry), [] as ts.Symbol[]];
    const visit = (node: ts.Node): void => {
      const found = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
      const symbol = found && target(found);
      if (symbol && !described.has(symbol) && statementsOf(symbol).length > 0) {
        described.add(symbol);
        mentioned.push(symbol);
        statementsOf(symbol).forEach(visit);
      }
      node.forEachChild(visit);
    };
    exported.map(target).flatMap(statementsOf).forEach(visit);
    const page = [
      `# API of \`${name}\`\n\nWritten by \`npm run api\`.\n`,
      '## Exports\n',
      ...exported.map(section),
      ...(mentioned.length > 0 ? ['## Types that they mention\n', ...mentioned.sort(byName).map(section)] : []),
    ];
    return [`docs/api/${name.replace('/', '-')}.md`, page.join('\n')];
  });
  return new Map(pages);
}

if (require.main === module) {
  for (const [path, text] of apiReference()) {
    mkdirSync(dirname(join(ROOT, path)), { recursive: true });
    writeFileSync(join(ROOT, path), text);
  }
}
