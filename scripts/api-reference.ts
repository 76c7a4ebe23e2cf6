// `npm run api` rewrites docs/api/ from the packages' declarations. A test keeps the two in step,
// so every change to the public API shows in review.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import ts from 'typescript';

const ROOT = resolve(__dirname, '..');
const ENTRY_POINTS = {
  grantline: 'lib/index',
  'grantline/aws': 'lib/aws/index',
  'grantline/extend': 'lib/extend/index',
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

/** With its doc comment. */
const PRIVATE_MEMBER = /^( +\/\*\*((?!\*\/)[^])*\*\/\n)? +(private |#private).*\n/gm;

function print(node: ts.Node): string {
  const lines = node.getFullText().trim().replace(PRIVATE_MEMBER, '').split('\n');
  return lines
    .map((line) =>
      line.replace(/^(export )?(declare )?/, '').replace(/^( {4})+/, (indent) => indent.slice(indent.length / 2)),
    )
    .join('\n');
}

/** The pages, by path. Throws if they would name a type that no entry point exports. */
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
  const exported = new Set(Object.values(ENTRY_POINTS).flatMap(exportsOf).map(target));
  const checkImportable = (node: ts.Node): void => {
    const found = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
    const symbol = found && target(found);
    if (symbol && !exported.has(symbol) && statementsOf(symbol).length > 0) {
      exported.add(symbol);
      hidden.push(`${symbol.name} of ${relative(ROOT, statementsOf(symbol)[0]!.getSourceFile().fileName)}`);
      statementsOf(symbol).forEach(checkImportable);
    }
    node.forEachChild(checkImportable);
  };
  const hidden: string[] = [];
  [...exported].flatMap(statementsOf).forEach(checkImportable);
  if (hidden.length > 0) throw new Error(`The public API names what nobody can import:\n${hidden.join('\n')}`);

  /** What two entry points export is described on the first one's page. */
  const describedAt = new Map<ts.Symbol, string>();
  const pages = Object.entries(ENTRY_POINTS).map(([name, entry]): [string, string] => {
    const page = `${name.replace('/', '-')}.md`;
    const section = (alias: ts.Symbol): string => {
      const symbol = target(alias);
      const earlier = describedAt.get(symbol);
      if (earlier) return `### ${alias.name}\n\nThat of ${earlier}.\n`;
      describedAt.set(symbol, `[\`${name}\`](${page}#${alias.name.toLowerCase()})`);
      const text = statementsOf(symbol).map(print).join('\n');
      const origin = /.*node_modules\/([^/]+)/.exec(symbol.declarations![0]!.getSourceFile().fileName)?.[1];
      return `### ${alias.name}\n\n${text ? `\`\`\`ts no-compile\n${text}\n\`\`\`` : `That of ${origin}.`}\n`;
    };
    const heading = `# API of \`${name}\`\n\nWritten by \`npm run api\`.\n\n## Exports\n`;
    return [`docs/api/${page}`, [heading, ...exportsOf(entry).map(section)].join('\n')];
  });
  return new Map(pages);
}

if (require.main === module) {
  for (const [path, text] of apiReference()) {
    mkdirSync(dirname(join(ROOT, path)), { recursive: true });
    writeFileSync(join(ROOT, path), text);
  }
}
