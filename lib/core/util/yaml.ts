import { unicodeEscape } from './escape';

// kubectl and Spring read YAML 1.1, where `no`, `0o17`, `1e3` and `=` are not strings. So only what is plainly a word goes unquoted.
const PLAIN = /^[A-Za-z/][\w./@-]*(:[\w./@-]+)*$/;
const KEYWORD = /^(y|n|yes|no|on|off|true|false|null|nan|inf|e\d.*)$/i;
/** Lines of printable ASCII that start at the margin, end in no space, and end in one line break. */
const BLOCK = /^[!-~][ -~\n]*[!-~]\n$/;

function scalar(value: unknown): string {
  if (typeof value !== 'string') return JSON.stringify(value);
  if (PLAIN.test(value) && !KEYWORD.test(value)) return value;
  // YAML forbids these, or folds them as line breaks.
  return unicodeEscape(JSON.stringify(value), /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g);
}

/** The value as it follows `key:` or `-`. */
function node(value: unknown, indent: string): string {
  if (typeof value === 'string' && BLOCK.test(value) && !value.includes(' \n')) {
    return ` |\n${value.replace(/^(?=.)/gm, indent)}`;
  }
  if (typeof value !== 'object' || value === null) return ` ${scalar(value)}\n`;
  return Object.keys(value).length === 0 ? ` ${JSON.stringify(value)}\n` : `\n${collection(value, indent)}`;
}

function collection(value: object, indent: string): string {
  const inner = `${indent}  `;
  if (!Array.isArray(value)) {
    return Object.entries(value).reduce(
      (text, [key, item]) => `${text}${indent}${scalar(key)}:${node(item, inner)}`,
      '',
    );
  }
  return value.map((item) => `${indent}-${node(item, inner).replace(/^\n +/, ' ')}`).join('');
}

/** One YAML document of plain JSON data. */
export function toYaml(document: object): string {
  return collection(document, '');
}
