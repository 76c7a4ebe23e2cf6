import { isRecord } from '../../util/collections';
import { tryParseJson } from '../../util/json';
import type { Json, JsonObject } from '../format';

/** What stands at a place where an object is expected. Terraform's JSON spells a block as a list of one. */
export function objectAt(value: unknown): JsonObject {
  const only: unknown = Array.isArray(value) && value.length === 1 ? value[0] : value;
  return isRecord(only) ? (only as JsonObject) : {};
}

/** What stands at a place where a list is expected. One value alone counts as a list. */
export function listAt(value: unknown): readonly Json[] {
  return value === undefined || value === null ? [] : Array.isArray(value) ? (value as Json[]) : [value as Json];
}

export function objectsAt(value: unknown): JsonObject[] {
  return listAt(value).map(objectAt);
}

export function textsAt(value: unknown): string[] {
  return listAt(value).map(spell);
}

/** A value on one line. */
export function spell(value: Json): string {
  return typeof value === 'string' ? value : JSON.stringify(value);
}

/** A loop, since this runs on every object of a large synth. */
function filtered(object: JsonObject, keeps: (key: string) => boolean): JsonObject {
  const kept: Record<string, Json | undefined> = {};
  for (const key in object) if (keeps(key)) setField(kept, key, object[key]);
  return kept;
}

/** An assignment to `__proto__` would drop the field. */
export function setField(object: Record<string, Json | undefined>, key: string, value: Json | undefined): void {
  object[key === '__proto__' ? '(proto)' : key] = value;
}

export function without(object: JsonObject, keys: RegExp): JsonObject {
  return filtered(object, (key) => !keys.test(key));
}

export function only(object: JsonObject, keys: RegExp): JsonObject {
  return filtered(object, (key) => keys.test(key));
}

/** Leaves out the fields that hold nothing. Use it only where an empty list or object means the same as none. */
export function compact(object: JsonObject): JsonObject {
  return filtered(object, (key) => {
    const value = object[key];
    return value !== undefined && (typeof value !== 'object' || Object.keys(value ?? {}).length > 0);
  });
}

/** The object that a text holds as JSON, if it does. */
export function parseObject(text: unknown): JsonObject | undefined {
  return typeof text === 'string' && /^\s*\{/.test(text) ? (tryParseJson(text) as JsonObject | undefined) : undefined;
}
