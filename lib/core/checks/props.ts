import { Token } from 'cdktf';
import { Construct, type IConstruct } from 'constructs';
import { isRecord } from '../util/collections';
import { suggesting } from '../util/spelling';
import { throwError } from './findings';

/** Checks one value. JavaScript callers have no compiler, so every prop goes through one. */
export type Check = (value: unknown, field: string, place: IConstruct | string) => void;

/** A check for each prop of `T`: the compiler notices a prop that has none. */
export type Shape<T> = { readonly [Key in keyof T]-?: Check };

/** A value as it appears in an error. Objects may hold secrets, so only their kind is shown. */
export function show(value: unknown): string {
  if (typeof value === 'string') {
    // `user:password@` may stand in whatever was taken for an address.
    const safe = value.slice(0, 1000).replace(/:(?!\/\/).*@(?!sha256:)/s, ':***@');
    return JSON.stringify(safe.length > 120 ? `${safe.slice(0, 120)}…` : safe);
  }
  if (Construct.isConstruct(value)) return `the ${value.constructor.name} ${value.node.path}`;
  if (Array.isArray(value)) return value.length === 0 ? 'an empty list' : 'a list';
  if (typeof value === 'function') return 'a function';
  return isRecord(value) ? 'an object' : String(value);
}

export function satisfying(expected: string, test: (value: unknown) => boolean): Check {
  return (value, field, place) => {
    if (value === undefined) throwError(place, 'missing-prop', `${field} is missing`, `give ${expected}`);
    if (!test(value)) throwError(place, 'invalid-prop', `${field} is ${show(value)}`, `give ${expected}`);
  };
}

export function matching(expected: string, pattern: RegExp): Check {
  return satisfying(expected, (value) => typeof value === 'string' && pattern.test(value));
}

export function all(...checks: Check[]): Check {
  return (value, field, place) => checks.forEach((check) => check(value, field, place));
}

export function optional(check: Check): Check {
  return (value, field, place) => {
    if (value !== undefined) check(value, field, place);
  };
}

/** `check` for the values that `test` picks, `otherwise` for the rest. */
export function when(test: (value: unknown) => boolean, check: Check, otherwise: Check): Check {
  return (value, field, place) => (test(value) ? check : otherwise)(value, field, place);
}

/** For a prop whose default `false` turns off. */
export function orFalse(check: Check): Check {
  return (value, field, place) => {
    if (value !== false) check(value, field, place);
  };
}

/** Lets a Terraform token through, for a value that only Terraform reads. */
export function orToken(check: Check): Check {
  return (value, field, place) => {
    if (!Token.isUnresolved(value)) check(value, field, place);
  };
}

/** Refuses a Terraform token, for a value that names or ARNs are computed from. */
export const known: Check = (value, field, place) => {
  if (!Token.isUnresolved(value)) return;
  throwError(
    place,
    'unresolved-token',
    `${field} is a Terraform token, but it is needed at synth`,
    'give a plain value',
  );
};

/** Any text, the empty one too. NUL and half a surrogate pair survive none of our formats. */
export const anyText = matching('a string without NUL or unpaired surrogates', /^[^\0\p{Surrogate}]*$/u);
export const text = all(matching('a string that is not empty', /./s), anyText);
export const flag = satisfying('true or false', (value) => typeof value === 'boolean');
export const callback = satisfying('a function', (value) => typeof value === 'function');

/** A string in place of an object may be the secret that the object was to refer to, so it is not shown. */
export const anyObject: Check = (value, field, place) => {
  if (typeof value === 'string') throwError(place, 'invalid-prop', `${field} is a string`, 'give an object');
  satisfying('an object', isRecord)(value, field, place);
};

export function integer(least: number, most: number = 2 ** 31 - 1): Check {
  const fits = (value: unknown): boolean => Number.isInteger(value) && Number(value) >= least && Number(value) <= most;
  return satisfying(`a whole number from ${least} to ${most}`, fits);
}

export const port = integer(1, 65535);

export function oneOf(...choices: readonly (string | boolean)[]): Check {
  return satisfying(`one of ${choices.map(show).join(', ')}`, (value) => choices.includes(value as string));
}

export function instanceOf(type: { readonly name: string; readonly prototype: object }): Check {
  return satisfying(`a ${type.name}`, (value) => Object.prototype.isPrototypeOf.call(type.prototype, value as object));
}

export function listOf(item: Check, least: number = 0): Check {
  const list = satisfying(
    least ? `a list of at least ${least}` : 'a list',
    (v) => Array.isArray(v) && v.length >= least,
  );
  return (value, field, place) => {
    list(value, field, place);
    for (const [index, entry] of (value as unknown[]).entries()) item(entry, `${field}[${index}]`, place);
  };
}

export function recordOf(key: Check, item: Check): Check {
  return (value, field, place) => {
    anyObject(value, field, place);
    for (const [name, entry] of Object.entries(value as object)) {
      // cdk8s and cdktf copy objects by assignment, which would drop this key.
      if (name === '__proto__')
        throwError(place, 'invalid-prop', `${field} has the key "__proto__"`, 'use another key');
      key(name, `a key of ${field}`, place);
      item(entry, `${field}.${name}`, place);
    }
  };
}

export function object<T>(shape: Shape<T>): Check {
  const checks = Object.entries<Check>(shape);
  return (value, field, place) => {
    anyObject(value, field || 'props', place);
    const props = value as Record<string, unknown>;
    const prefix = field ? `${field}.` : '';
    for (const name of Object.keys(props)) {
      if (Object.hasOwn(shape, name)) continue;
      const fix = suggesting(name, Object.keys(shape), `The props are: ${Object.keys(shape).join(', ')}`);
      throwError(place, 'unknown-prop', `"${prefix}${name}" is not a prop`, fix);
    }
    for (const [name, check] of checks) check(props[name], prefix + name, place);
  };
}

/** A union whose members are told apart by the prop `tag`. */
export function tagged(tag: string, members: Readonly<Record<string, Readonly<Record<string, Check>>>>): Check {
  const choice = oneOf(...Object.keys(members));
  const union = satisfying(`an object whose ${tag} is one of ${Object.keys(members).map(show).join(', ')}`, isRecord);
  return (value, field, place) => {
    union(value, field, place);
    const chosen = (value as Record<string, unknown>)[tag];
    choice(chosen, `${field}.${tag}`, place);
    object({ [tag]: choice, ...members[chosen as string] })(value, field, place);
  };
}

export function checkProps<T>(place: IConstruct | string, props: T, shape: Shape<T>): void {
  object(shape)(props, '', place);
}
