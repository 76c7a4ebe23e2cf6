import { duration } from '../checks/duration';
import { dnsLabel, variableName } from '../checks/formats';
import { all, known, object, oneOf, optional, recordOf, satisfying, type Shape, text, when } from '../checks/props';
import { isRecord } from '../util/collections';
import { HOUR } from '../util/seconds';
import type { Format, GrantOptions } from './grant';

const FORMATS: readonly Extract<Format, string>[] = [
  'json',
  'files',
  'dotenv',
  'shell',
  'properties',
  'spring',
  'url',
  'env',
];

const keyName = all(text, known);

const isNotEmpty = (keys: unknown): boolean => Object.keys(keys as object).length > 0;

export const grantOptionsShape: Shape<GrantOptions> = {
  name: optional(dnsLabel()),
  rename: optional(recordOf(variableName, variableName)),
  format: optional(when(isRecord, object({ template: text }), oneOf(...FORMATS))),
  keys: optional(all(recordOf(keyName, keyName), satisfying('at least one key', isNotEmpty))),
  // A Google access token has no lease either, and lives for an hour.
  refresh: optional(duration(1, HOUR / 2)),
  delivery: optional(satisfying('a delivery', (value) => isRecord(value) && typeof value.patch === 'function')),
};
