import { Token } from 'cdktf';

/** A pasted value in its clean spelling: trimmed, then rewritten. Anything but plain text is left for the checks. */
export function tidy<T>(value: T, rewrite: (text: string) => string = (text) => text): T {
  return typeof value === 'string' && !Token.isUnresolved(value) ? (rewrite(value.trim()) as T) : value;
}
