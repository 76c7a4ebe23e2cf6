import { duration } from '../checks/duration';
import { absolutePath, dnsLabel, variableName } from '../checks/formats';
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

/** Someone who writes 400 for 0o400 gets a mode that lets others write, so that is how it shows. */
const fileMode = satisfying(
  'an octal mode that lets the owner read and nobody else write, such as 0o400',
  (mode) => typeof mode === 'number' && mode === (mode & 0o755) && mode >= 0o400,
);

export const grantOptionsShape: Shape<GrantOptions> = {
  name: optional(dnsLabel()),
  rename: optional(recordOf(variableName, variableName)),
  format: optional(when(isRecord, object({ template: text }), oneOf(...FORMATS))),
  keys: optional(all(recordOf(keyName, keyName), satisfying('at least one key', isNotEmpty))),
  // A Google access token has no lease either, and lives for an hour.
  refresh: optional(duration(1, HOUR / 2)),
  path: optional(absolutePath),
  mode: optional(fileMode),
  delivery: optional(satisfying('a delivery', (value) => isRecord(value) && typeof value.patch === 'function')),
};
