import type * as Yaml from 'yaml';
import { throwError } from '../core/checks/findings';
import { show, text } from '../core/checks/props';
import { LARGEST_FILE, readText } from './decode';
import { type Content, FileValue } from './file-value';

const DEEPEST_NESTING = 64;
/** Counted with YAML's aliases written out, since a few lines of them can stand for billions. */
const MOST_VALUES = 500_000;
const MOST_LETTERS = 4 * LARGEST_FILE;
const MOST_DOCUMENTS = 50_000;
/** Each value has at most one lexeme of each kind, so counting them refuses a file before its tree is built. */
const COUNTED: Partial<Record<Yaml.CST.TokenType, string>> = {
  alias: 'value',
  scalar: 'value',
  'single-quoted-scalar': 'value',
  'double-quoted-scalar': 'value',
  'flow-map-start': 'value',
  'flow-seq-start': 'value',
  comma: 'separator',
  'seq-item-ind': 'separator',
  'map-value-ind': 'separator',
  'explicit-key-ind': 'key',
  anchor: 'anchor',
  tag: 'tag',
};

const JSON_LITERAL = /^(true|false|null|-?\d+(\.\d+)?([eE][-+]?\d+)?)$/;
/** What comes along when a file is copied from a page or an editor. The parser's message would not name it. */
const STRAY_LINE = /^[ \t]*(```|\/\/|\/\*)/m;

interface Fault {
  readonly pos: readonly [offset: number, end?: number];
  readonly message: string;
}

/** One file, on its way from text to values. */
class Reading {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only by programs that read a file
  private readonly yaml = require('yaml') as typeof Yaml;
  private readonly lines = new this.yaml.LineCounter();
  private readonly anchors = new Map<string, Yaml.Node>();
  private values = 0;
  private letters = 0;

  constructor(private readonly path: string) {}

  documents(): FileValue[] {
    const composer = new this.yaml.Composer({ schema: 'failsafe', uniqueKeys: false });
    const source = readText(this.path);
    // The composer would keep an Error for each fault and each warning, and a file can have millions.
    let first: Fault | undefined;
    const onError = (at: number | number[] | { offset: number }, _code: string, message: string, warning?: boolean) => {
      if (warning) return;
      const offset = typeof at === 'number' ? at : Array.isArray(at) ? at[0]! : at.offset;
      this.refuse(source, (first ??= { pos: [offset], message }));
    };
    Object.assign(composer, { onError });
    const documents: FileValue[] = [];
    let count = 0;
    for (const { errors, contents, range } of composer.compose(this.tokens(source))) {
      if (errors[0]) this.refuse(source, errors[0]);
      if (++count > MOST_DOCUMENTS) this.refuseSize(range[0], `${MOST_DOCUMENTS} documents`);
      if (contents && !this.isNull(contents)) documents.push(this.convert(contents, '', 0, 0));
    }
    return documents;
  }

  private refuse(source: string, { pos: [offset], message }: Fault): never {
    const stray = STRAY_LINE.exec(source);
    if (!stray) return throwError(this.place(offset), 'invalid-file', message, 'correct the syntax');
    const what = stray[1] === '```' ? 'a Markdown fence' : 'a comment that neither JSON nor YAML has';
    return throwError(this.place(stray.index), 'invalid-file', `this line is ${what}`, 'remove it');
  }

  private refuseSize(offset: number, limit: string): never {
    return throwError(this.place(offset), 'file-limit', `the file holds more than ${limit}`, 'split it');
  }

  /** Checks the limits while it parses: the step after it is recursive, and needs a whole document in memory. */
  private *tokens(source: string): Generator<Yaml.CST.Token> {
    const parser = new this.yaml.Parser(this.lines.addNewLine);
    this.lines.addNewLine(0);
    const counts = new Map<string, number>();
    let inScalar = false;
    for (const lexeme of new this.yaml.Lexer().lex(source)) {
      // A marker comes before the text of a plain scalar, which may look like anything.
      const type: Yaml.CST.TokenType | null = inScalar ? null : this.yaml.CST.tokenType(lexeme);
      inScalar = type === 'scalar';
      const kind = type && COUNTED[type];
      if (kind && counts.set(kind, (counts.get(kind) ?? 0) + 1).get(kind)! > MOST_VALUES)
        this.refuseSize(parser.offset, `${MOST_VALUES} values`);
      for (const token of parser.next(lexeme)) {
        if (token.type === 'error') {
          const message = token.source ? `${token.message}: ${show(token.source)}` : token.message;
          this.refuse(source, { pos: [token.offset], message });
        }
        yield token;
      }
      // The stack also holds the document and a scalar.
      this.checkDepth(parser.stack.length - 2, parser.offset);
    }
    yield* parser.end();
  }

  private convert(node: unknown, field: string, depth: number, near: number): FileValue {
    if (!this.yaml.isNode(node)) return new FileValue(this.place(near), field, null);
    const offset = node.range![0];
    this.checkDepth(depth, offset);
    if (++this.values > MOST_VALUES) this.refuseSize(offset, `${MOST_VALUES} values`);
    if (this.yaml.isScalar(node) && (this.letters += node.source!.length) > MOST_LETTERS)
      this.refuseSize(offset, `${MOST_LETTERS} characters, with its aliases written out`);
    if (node.anchor) this.anchors.set(node.anchor, node);
    if (!this.yaml.isAlias(node)) return new FileValue(this.place(offset), field, this.contentOf(node, field, depth));
    const problem = `the alias *${node.source} has no anchor before it`;
    const target =
      this.anchors.get(node.source) ??
      throwError(this.place(offset), 'invalid-file', problem, 'put a text that starts with "*" in quotes');
    return this.convert(target, field, depth, offset);
  }

  private contentOf(node: Yaml.Scalar | Yaml.YAMLMap | Yaml.YAMLSeq, field: string, depth: number): Content {
    const offset = node.range![0];
    if (this.yaml.isMap(node)) return this.mappingOf(node, field, depth);
    if (this.yaml.isSeq(node)) {
      return node.items.map((item, index) => this.convert(item, `${field}[${index}]`, depth + 1, offset));
    }
    // YAML would take a `//` comment, or a text in curly quotes, for part of a name.
    if (node.type === 'PLAIN' && /\.json$/i.test(this.path) && !JSON_LITERAL.test(node.source!)) {
      const fix = 'put texts in straight double quotes, and remove comments';
      throwError(this.place(offset), 'invalid-file', `${show(node.source)} is not JSON`, fix);
    }
    return this.isNull(node) ? null : node.source!;
  }

  private mappingOf(node: Yaml.YAMLMap, field: string, depth: number): Map<string, FileValue> {
    const own = new Map<string, FileValue>();
    const merged: [string, FileValue][][] = [];
    for (const pair of node.items) {
      const offset = (this.yaml.isNode(pair.key) ? pair.key : node).range![0];
      const key = this.convert(pair.key, field ? `a key of ${field}` : 'a key', depth + 1, offset).text(text);
      if (own.has(key)) {
        const problem = `the key ${show(key)} is given twice, first at ${own.get(key)!.place}`;
        throwError(this.place(offset), 'invalid-file', problem, 'keep one of the two');
      }
      const value = this.convert(pair.value, field ? `${field}.${key}` : key, depth + 1, offset);
      if (key !== '<<') own.set(key, value);
      else merged.push((this.yaml.isSeq(pair.value) ? value.list() : [value]).flatMap((each) => each.entries()));
    }
    // In a YAML merge the mapping's own keys win, and then the earlier source.
    return new Map([...merged.flat().reverse(), ...own]);
  }

  private isNull(node: Yaml.Node): boolean {
    return this.yaml.isScalar(node) && node.type === 'PLAIN' && /^(|~|null|Null|NULL)$/.test(node.source!);
  }

  private checkDepth(depth: number, offset: number): void {
    if (depth <= DEEPEST_NESTING) return;
    const problem = `the file is nested more than ${DEEPEST_NESTING} levels deep`;
    throwError(this.place(offset), 'file-limit', problem, 'check that it is the right file');
  }

  private place(offset: number): string {
    const { line, col } = this.lines.linePos(offset);
    return `${this.path}:${line}:${col}`;
  }
}

/** The documents of a JSON or YAML file that a user brings. Empty ones are left out. */
export function readDocuments(path: string): FileValue[] {
  text(path, 'the path', 'a file to import');
  return new Reading(path).documents();
}

/** The one document of a JSON or YAML file that a user brings. */
export function readDocument(path: string): FileValue {
  const [first, second] = readDocuments(path);
  if (second)
    throwError(second.place, 'invalid-file', 'a second document starts here', 'give a file with one document');
  return first ?? throwError(path, 'invalid-file', 'the file is empty', 'check that it is the right file');
}
