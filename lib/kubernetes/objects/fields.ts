import {
  anyObject,
  anyText,
  type Check,
  flag,
  listOf,
  object,
  optional,
  orToken,
  recordOf,
  satisfying,
  text,
} from '../../core/checks/props';
import { remember } from '../../core/util/collections';
import table from './fields.json';

const types = table as Readonly<Record<string, Readonly<Record<string, string>>>>;

const checks = new Map<string, Check>([
  ['string', anyText],
  ['boolean', flag],
  ['integer', satisfying('a whole number', Number.isInteger)],
  ['scalar', satisfying('a string or a number', (value) => typeof value === 'string' || Number.isFinite(value))],
  ['object', anyObject],
]);

function checkFor(type: string): Check {
  if (type.endsWith('[]')) return listOf(kubernetesFields(type.slice(0, -2)));
  if (type.endsWith('{}')) return recordOf(text, kubernetesFields(type.slice(0, -2)));
  const fields = Object.entries(types[type]!).map(([name, each]) => [name, optional(kubernetesFields(each))] as const);
  return object(Object.fromEntries(fields));
}

/** Checks the names and types of the fields of a Kubernetes type, such as `PodSpec`, at every depth. */
export function kubernetesFields(type: string): Check {
  return orToken((value, field, place) => remember(checks, type, () => checkFor(type))(value, field, place));
}
