// The agent's templates escape nothing by themselves. Each encoder is Go template text that sees `$key` and `$value`.
import { goString } from './go-template';

/** Fails the template. The message names the key, and never shows the value. */
function refuseIf(condition: string, reason: string): string {
  const message = `printf "grantline: the value of %s %s" $key ${goString(reason)}`;
  return `{{ if ${condition} }}{{ sprig_fail (${message}) }}{{ end }}`;
}

function matches(pattern: RegExp): string {
  return `regexMatch ${goString(pattern.source)} $value`;
}

/** A number, list or object that someone wrote into a secret is delivered as its JSON. */
export const AS_TEXT = '{{ if not (sprig_typeIs "string" $value) }}{{ $value = toJSON $value }}{{ end }}';

const NO_NUL = refuseIf('sprig_contains "\\x00" $value', 'holds NUL, which a variable cannot');

export const VERBATIM = '{{ $value }}';

export const VARIABLE = NO_NUL + VERBATIM;

/** Nothing is special between single quotes, so only the quote itself has to leave them. */
export const SHELL_LINE = `${NO_NUL}export {{ $key }}='{{ replaceAll "'" ${goString("'\\''")} $value }}'\n`;

/**
 * dotenv has no standard, and no escape that its parsers agree on. This writes what Node's and Python's both read
 * back unchanged, and refuses the rest.
 */
export const DOTENV_LINE = [
  NO_NUL,
  refuseIf(
    matches(/\r|\$\{|\\\\|\\$/),
    "holds a carriage return, ${, or a doubled or final backslash, which dotenv cannot; use format 'shell' or 'env'",
  ),
  `{{ if sprig_contains "'" $value }}`,
  refuseIf(
    matches(/["\\$]/),
    "holds a single quote with a double quote, backslash or $, which dotenv cannot; use format 'shell' or 'env'",
  ),
  `{{ $key }}="{{ $value }}"{{ else }}{{ $key }}='{{ $value }}'{{ end }}\n`,
].join('');

/** Java counts in UTF-16, so a character of four bytes becomes a surrogate pair. `%+q` spells it `"\U0001f600"`. */
const SURROGATE_PAIR = [
  '{{ $n := sprig_sub (sprig_int (print "0x" (sprig_substr 3 11 (printf "%+q" .)))) 0x10000 }}',
  '{{ printf `\\u%04x\\u%04x` (sprig_add 0xd800 (sprig_div $n 1024)) (sprig_add 0xdc00 (sprig_mod $n 1024)) }}',
].join('');

/** Pure ASCII, which reads the same as ISO 8859-1 and as UTF-8. Space and backslash are escaped with the rest. */
export const PROPERTIES_LINE = [
  '{{ $key }}={{ range sprig_regexFindAll `[!-\\[\\]-~]+|(?s:.)` $value -1 }}',
  '{{ if regexMatch `^[!-\\[\\]-~]` . }}{{ . }}',
  '{{ else if eq (len .) 1 }}{{ printf `\\u%04x` (index . 0) }}',
  '{{ else if lt (len .) 4 }}{{ sprig_substr 1 7 (printf "%+q" .) }}',
  `{{ else }}${SURROGATE_PAIR}{{ end }}{{ end }}\n`,
].join('');

/** Spring resolves placeholders inside values, and how to escape one differs by version. */
export const SPRING_LINE =
  refuseIf(matches(/\$\{/), 'holds ${, which Spring would expand; read it from a JSON file') + PROPERTIES_LINE;

/** An expression for one part of a URL. `urlquery` writes a space as `+`, which only a query string takes for one. */
export function percentEncoded(expression: string): string {
  return `(urlquery ${expression} | replaceAll "+" "%20")`;
}
