// Reads Terraform's string templates, as far as escaped text needs: string literals and references.

/** Gives the value of `var.name` and the like. */
type Lookup = (reference: string) => string;

const PIECE = /\$\$\{|%%\{|\$\{(?:("(?:\\.|[^"\\])*")|([\w.-]+))\}|[$%]\{/g;

function readTemplate(template: string, lookup: Lookup): string {
  return template.replace(PIECE, (piece, literal?: string, reference?: string) => {
    if (literal) return JSON.parse(literal);
    if (reference) return lookup(reference);
    if (piece.length === 2) throw new Error(`${JSON.stringify(template)} opens an expression or a directive`);
    return piece.slice(1);
  });
}

/** Reads every string and key of a block. */
export function evaluate(value: unknown, lookup: Lookup): unknown {
  if (typeof value === 'string') return readTemplate(value, lookup);
  if (Array.isArray(value)) return value.map((item) => evaluate(item, lookup));
  const entries = Object.entries(value as object);
  return Object.fromEntries(entries.map(([key, item]) => [readTemplate(key, lookup), evaluate(item, lookup)]));
}
