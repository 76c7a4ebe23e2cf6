import {
  anyObject,
  anyText,
  type Check,
  flag,
  listOf,
  object,
  optional,
  orNumberToken,
  orToken,
  printed,
  recordOf,
  satisfying,
  text,
  tidied,
  tidying,
  when,
} from '../../core/checks/props';
import { remember } from '../../core/util/collections';
import table from './fields.json';

const types = table as Readonly<Record<string, Readonly<Record<string, string>>>>;

/** Terraform converts between strings, numbers and flags, so a reference to one may stand for any of them. */
const scalar = (check: Check): Check =>
  orToken(when((value) => typeof value === 'number', orNumberToken(check), check));

const checks = new Map<string, Check>([
  ['string', scalar(printed(anyText))],
  ['boolean', scalar(flag)],
  ['integer', scalar(satisfying('a whole number', Number.isInteger))],
  [
    'scalar',
    scalar(satisfying('a string or a number', (value) => typeof value === 'string' || Number.isFinite(value))),
  ],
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
  const check = (): Check => remember(checks, type, () => checkFor(type));
  return tidying(
    (value) => tidied(check(), value),
    (value, field, place) => check()(value, field, place),
  );
}
