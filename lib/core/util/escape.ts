// Escapes that several languages share.

/** Replaces each match, one UTF-16 unit, by its `\uXXXX` escape. */
export function unicodeEscape(input: string, characters: RegExp): string {
  return input.replace(characters, (match) => `\\u${match.charCodeAt(0).toString(16).padStart(4, '0')}`);
}

/** A string literal of HCL, old or new, in which nothing can open a template. */
export function hclString(input: string): string {
  const escaped = unicodeEscape(input, /[\\$%{}\p{Control}]/gu);
  return `"${escaped.replaceAll('"', '\\"')}"`;
}
