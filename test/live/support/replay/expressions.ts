// As much of Terraform's language as our output uses. Anything else is an error.
import { createHash, randomUUID } from 'node:crypto';

/** Gives the value of `var.name`, `vault_mount.name.accessor` and the like. */
export type Lookup = (traversal: string[]) => unknown;

const FUNCTIONS: Record<string, (...values: any[]) => unknown> = {
  jsonencode: (value) => JSON.stringify(value),
  sha256: (value) => createHash('sha256').update(value).digest('hex'),
  uuid: () => randomUUID(),
  join: (separator, list) => list.join(separator),
  replace: (text, from, to) => text && text.split(from).join(to),
  substr: (text, start, length) => text.slice(start, start + length),
  urlencode: (text) => text && encodeURIComponent(text).replace(/[!'()*]/g, (c) => `%${c.charCodeAt(0).toString(16)}`),
  // The functions above pass a null on, where Terraform's would fail.
  try: (value, otherwise) => value ?? otherwise,
};

class Parser {
  constructor(
    public rest: string,
    private readonly lookup: Lookup,
  ) {}

  eat(pattern: RegExp): string | undefined {
    const match = new RegExp(`^\\s*(${pattern.source})`).exec(this.rest);
    if (match) this.rest = this.rest.slice(match[0].length);
    return match?.[1];
  }

  expect(pattern: RegExp): string {
    const found = this.eat(pattern);
    if (found === undefined) throw new Error(`The replay cannot evaluate: ${this.rest.slice(0, 80)}`);
    return found;
  }

  expression(): any {
    const literal = this.eat(/"(?:\\.|[^"\\])*"|\d+\b|true\b|false\b|null\b/);
    if (literal) return JSON.parse(literal);
    if (this.eat(/\[/)) return this.list(/\]/);
    if (this.eat(/\{/)) {
      const entries: [string, unknown][] = [];
      for (; !this.eat(/\}/); this.eat(/,/)) {
        const key = this.eat(/[\w-]+/) ?? this.expression();
        this.expect(/=/);
        entries.push([key, this.expression()]);
      }
      return Object.fromEntries(entries);
    }
    const name = this.expect(/[\w-]+(?:\.[\w-]+|\[(?:\d+|"[^"]*")\])*/);
    if (!this.eat(/\(/)) return this.lookup(name.match(/"[^"]*"|[\w-]+/g)!.map((part) => part.replaceAll('"', '')));
    if (!FUNCTIONS[name]) throw new Error(`The replay does not know the function ${name}`);
    return FUNCTIONS[name](...this.list(/\)/));
  }

  private list(end: RegExp): unknown[] {
    const items: unknown[] = [];
    for (; !this.eat(end); this.eat(/,/)) items.push(this.expression());
    return items;
  }
}

function template(text: string, lookup: Lookup): unknown {
  const parts: unknown[] = [];
  for (let opener; (opener = /\$\$\{|%%\{|[$%]\{/.exec(text));) {
    if (opener.index > 0) parts.push(text.slice(0, opener.index));
    const parser = new Parser(text.slice(opener.index + opener[0].length), lookup);
    if (opener[0] === '%{')
      throw new Error(`The replay does not know directives: ${text.slice(opener.index, opener.index + 40)}`);
    parts.push(opener[0] === '${' ? parser.expression() : opener[0].slice(1));
    if (opener[0] === '${') parser.expect(/\}/);
    text = parser.rest;
  }
  return parts.length === 1 && !text ? parts[0] : parts.join('') + text;
}

/** Evaluates every string and key of a block. */
export function evaluate(value: unknown, lookup: Lookup): any {
  if (typeof value === 'string') return template(value, lookup);
  if (Array.isArray(value)) return value.map((item) => evaluate(item, lookup));
  if (typeof value !== 'object' || value === null) return value;
  return Object.fromEntries(
    Object.entries(value).map(([key, item]) => [template(key, lookup), evaluate(item, lookup)]),
  );
}
