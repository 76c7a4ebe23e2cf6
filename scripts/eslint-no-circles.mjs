// An ESLint rule against import circles. Unlike import/no-cycle, it counts type imports too.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import ts from 'typescript';

/** The TypeScript file that a relative import names, if there is one. */
function resolveImport(from, specifier) {
  if (!specifier.startsWith('.')) return undefined;
  const path = join(dirname(from), specifier);
  return [`${path}.ts`, join(path, 'index.ts')].find((file) => existsSync(file));
}

/** The imports and re-exports of one file. */
function parseImports(file, text) {
  return ts.createSourceFile(file, text, ts.ScriptTarget.Latest).statements.flatMap((statement) => {
    const target = statement.moduleSpecifier && resolveImport(file, statement.moduleSpecifier.text);
    const typeOnly = Boolean(statement.isTypeOnly ?? statement.importClause?.isTypeOnly);
    return target ? [{ target, typeOnly, index: statement.end - 1 }] : [];
  });
}

const parsed = new Map();

/** By the file's text, so that an editor's long-running ESLint sees changes. */
function importsOf(file, text = readFileSync(file, 'utf8')) {
  if (parsed.get(file)?.text !== text) parsed.set(file, { text, imports: parseImports(file, text) });
  return parsed.get(file).imports;
}

/** The shortest chain of imports from `start` to `goal`. `deadEnds` collects the files that have none. */
function findChain(start, goal, counts, deadEnds) {
  const chains = new Map([[start, [start]]]);
  for (const [file, chain] of chains) {
    if (file === goal) return chain;
    if (deadEnds.has(file)) continue;
    for (const each of importsOf(file)) {
      if (counts(file, each) && !chains.has(each.target)) chains.set(each.target, [...chain, each.target]);
    }
  }
  for (const file of chains.keys()) deadEnds.add(file);
  return undefined;
}

export const noCircles = {
  meta: {
    type: 'problem',
    // The files of this folder may name each other's types.
    schema: [{ type: 'object', properties: { typesWithin: { type: 'string' } } }],
    messages: { circle: 'This import closes a circle: {{chain}}.' },
  },
  create({ cwd, filename, options: [{ typesWithin } = {}], sourceCode, report }) {
    const isExempt = (file) => typesWithin !== undefined && dirname(file) === join(cwd, typesWithin);
    const counts = (from, { target, typeOnly }) => !(typeOnly && isExempt(from) && isExempt(target));
    return {
      Program() {
        const deadEnds = new Set();
        for (const each of importsOf(filename, sourceCode.text)) {
          const files = counts(filename, each) && findChain(each.target, filename, counts, deadEnds);
          if (!files) continue;
          const chain = [filename, ...files].map((file) => relative(cwd, file)).join(' > ');
          report({ loc: sourceCode.getLocFromIndex(each.index), messageId: 'circle', data: { chain } });
        }
      },
    };
  },
};
