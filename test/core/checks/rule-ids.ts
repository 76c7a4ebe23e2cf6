import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { ROOT } from '../../support/apps';

export interface Mention {
  /** Left out where the code does not spell it as a literal. */
  readonly rule?: string;
  readonly kind: string;
  readonly place: string;
}

const KINDS = new Map(
  Object.entries({ throwError: 'error', addError: 'error', addRisk: 'risk', addWarning: 'warning' }),
);

function files(folder: string, ending: string): [name: string, text: string][] {
  const names = readdirSync(join(ROOT, folder), { recursive: true, encoding: 'utf8' }).filter((name) =>
    name.endsWith(ending),
  );
  return names.sort().map((name) => [join(folder, name), readFileSync(join(ROOT, folder, name), 'utf8')]);
}

function literal(node: ts.Node | undefined): string | undefined {
  return node && ts.isStringLiteralLike(node) ? node.text : undefined;
}

/** The recorders that a call may reach: `addRisk(...)`, or `(strict ? addError : addWarning)(...)`. */
function kindsOf(callee: ts.Expression): string[] {
  if (ts.isParenthesizedExpression(callee)) return kindsOf(callee.expression);
  if (ts.isConditionalExpression(callee)) return [...kindsOf(callee.whenTrue), ...kindsOf(callee.whenFalse)];
  return ts.isIdentifier(callee) && KINDS.has(callee.text) ? [KINDS.get(callee.text)!] : [];
}

/** Each call of throwError, addError, addRisk and addWarning, and each finding that is written out as an object. */
export function rulesInSource(name: string, text: string): Mention[] {
  const source = ts.createSourceFile(name, text, ts.ScriptTarget.Latest);
  const found: Mention[] = [];
  const visit = (node: ts.Node): void => {
    const add = (rule: string | undefined, kind: string) =>
      found.push({
        rule,
        kind,
        place: `${name}:${source.getLineAndCharacterOfPosition(node.getStart(source)).line + 1}`,
      });
    if (ts.isCallExpression(node)) for (const kind of kindsOf(node.expression)) add(literal(node.arguments[1]), kind);
    if (ts.isObjectLiteralExpression(node)) {
      const [rule, kind] = ['rule', 'severity'].map((key) =>
        literal(
          node.properties.filter(ts.isPropertyAssignment).find((each) => each.name.getText(source) === key)
            ?.initializer,
        ),
      );
      if (rule && kind) add(rule, kind);
    }
    ts.forEachChild(node, visit);
  };
  visit(source);
  return found;
}

export function rulesInCode(): Mention[] {
  return files('lib', '.ts').flatMap(([name, text]) => rulesInSource(name, text));
}

/** A row may give several kinds: `error, warning`. */
export function rulesInDocs(): Required<Mention>[] {
  return files('docs/findings', '.md').flatMap(([place, text]) =>
    [...text.matchAll(/^\|\s*`([^`]+)`\s*\|([^|]+)\|\s*[^|\s]/gm)].flatMap(([, rule, kinds]) =>
      kinds!
        .trim()
        .split(/\s*,\s*|\s+or\s+/)
        .map((kind) => ({ rule: rule!, kind, place })),
    ),
  );
}
