// Every string in Terraform's JSON is a template, and cdktf escapes none of them.
import { withLiveNumbers } from '../checks/references';

/** Text that Terraform reads back unchanged. cdktf's own tokens stay live. */
export function terraformText(given: string): string {
  const input = withLiveNumbers(given);
  if (!/[$%]\{|^\ufeff/.test(input)) return input;
  // cdktf takes even an escaped `${` as the start of an expression, and would unwrap the tokens that follow it.
  const hasTokens = input.includes('TfToken[');
  const escaped = input.replace(
    /([$%]*?)([$%])\{(TfToken\[)?/g,
    (_match, run: string, sign: string, token: string = '') => {
      if (token && sign === '$') return `${quoted(run)}\${${token}`;
      // Doubling is ambiguous after another `$` or `%`.
      return `${run || hasTokens ? quoted(run + sign) : sign + sign}{${token}`;
    },
  );
  // Terraform drops a byte-order mark at the start of each string.
  return escaped.startsWith('\ufeff') ? `\${"\\ufeff"}${escaped.slice(1)}` : escaped;
}

/** An expression that gives a run of `$` and `%`. */
function quoted(run: string): string {
  return run && `\${"${run}"}`;
}

/** Escapes every string and key of plain data, so that Terraform does not read any of it as an expression. */
export function terraformData<T>(data: T): T {
  if (typeof data === 'string') return terraformText(data) as T;
  if (Array.isArray(data)) return data.map(terraformData) as T;
  if (typeof data !== 'object' || data === null) return data;
  return Object.fromEntries(Object.entries(data).map(([key, item]) => [terraformText(key), terraformData(item)])) as T;
}

/** A JSON document as a string argument. */
export function terraformJson(document: unknown): string {
  return terraformText(JSON.stringify(document));
}
