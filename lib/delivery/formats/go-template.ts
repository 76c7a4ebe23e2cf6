// Go templates, as Vault Agent renders them.

/** A comment, a string or a character. */
export const LITERAL = /\/\*(?:[^*]|\*(?!\/))*\*\/|"(?:\\.|[^"\\])*"|`[^`]*`|'(?:\\.|[^'\\])+'/g;
/** Braces inside a literal end nothing. */
export const ACTION = new RegExp(`\\{\\{(?:${LITERAL.source}|[^"\`'/{}])*\\}\\}`, 'g');

/** A string literal inside an action. Each of JSON's escapes means the same in Go. */
export function goString(value: string): string {
  return JSON.stringify(value);
}

/**
 * `body` with Vault's reply for `path` as its dot. Calls that are spelled alike share one read,
 * and so one lease, across all templates of an agent.
 */
export function withSecret(path: string, body: string, parameters: Readonly<Record<string, string>> = {}): string {
  // The agent parses the path as a URL.
  const encoded = path.split('/').map(encodeURIComponent).join('/');
  const words = [encoded, ...Object.entries(parameters).map((pair) => pair.join('='))];
  return `{{ with secret ${words.map(goString).join(' ')} }}${body}{{ end }}`;
}
