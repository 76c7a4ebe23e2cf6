import { isRecord, sortedEntries } from './collections';

/** What a text holds as JSON, or `undefined` if it is no JSON. */
export function tryParseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}

/** The same text for two values that differ only in the order of their keys. */
export function comparableJson(value: unknown): string {
  return JSON.stringify(value, (_key, each: unknown) => (isRecord(each) ? sortedEntries(each) : each));
}
