import { closeSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { isRecord, sortedEntries } from '../util/collections';

/** By type, then by name. */
export type ResourceBlocks = Record<string, Record<string, unknown>>;

/** A part of a stack's JSON. */
export interface Fragment {
  resource?: ResourceBlocks;
}

export function mergeResources(json: Fragment, resources: ResourceBlocks): void {
  for (const [type, named] of Object.entries(resources)) Object.assign(((json.resource ??= {})[type] ??= {}), named);
}

/** `resource`, a type, a name. */
const LEVELS_TO_A_RESOURCE = 3;

/** A copy is much faster to write than a call of `JSON.stringify` with a replacer. */
function withSortedKeys(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withSortedKeys);
  if (!isRecord(value)) return value;
  const sorted: Record<string, unknown> = Object.hasOwn(value, '__proto__') ? Object.create(null) : {};
  for (const key of Object.keys(value).sort()) sorted[key] = withSortedKeys(value[key]);
  return sorted;
}

/** JSON as it stands at some depth. To put it into lists and cut their brackets off is faster than to indent each line. */
function indented(value: unknown, depth: number): string {
  let [nested, opening, closing] = [value, 0, 0];
  for (let level = 0; level < depth; level++) {
    nested = [nested];
    opening += '[\n  '.length + 2 * level;
    closing += '\n]'.length + 2 * level;
  }
  const text = JSON.stringify(nested, undefined, 2);
  return text.slice(opening, text.length - closing);
}

const WRITTEN_AT_ONCE = 64 * 1024;

/** JSON with sorted keys, in pieces no larger than one resource. */
function* pieces(value: unknown, depth: number): Generator<string> {
  const indent = '  '.repeat(depth);
  if (depth === LEVELS_TO_A_RESOURCE || !isRecord(value) || Object.keys(value).length === 0) {
    return yield indented(withSortedKeys(value), depth);
  }
  for (const [index, [key, item]] of sortedEntries(value).entries()) {
    yield `${index === 0 ? '{' : ','}\n${indent}  ${JSON.stringify(key)}: `;
    yield* pieces(item, depth + 1);
  }
  yield `\n${indent}}`;
}

/** Adds resources to a stack's file, without ever holding its whole text. Returns its content. */
export function completeStackFile(file: string, resources: ResourceBlocks): Fragment {
  const stack = JSON.parse(readFileSync(file, 'utf8')) as Fragment;
  mergeResources(stack, resources);
  const descriptor = openSync(file, 'w');
  try {
    let text = '';
    for (const piece of pieces(stack, 0)) {
      text += piece;
      if (text.length < WRITTEN_AT_ONCE) continue;
      writeFileSync(descriptor, text);
      text = '';
    }
    writeFileSync(descriptor, text);
  } finally {
    closeSync(descriptor);
  }
  return stack;
}
