import { Construct, type IConstruct } from 'constructs';
import { type ClassOf, isOfClass, isRecord } from '../util/collections';
import { suggesting } from '../util/spelling';
import { GrantlineError, throwError } from './findings';
import {
  anyItemOf,
  asListReference,
  asNumberReference,
  asTextReference,
  holdsListReference,
  isListReference,
  isReference,
  isUntypedReference,
} from './references';
import { originalOf, tidy } from './tidy';

/** Checks one value. JavaScript callers have no compiler, so every prop goes through one. */
export interface Check {
  (value: unknown, field: string, place: IConstruct | string): void;
  /** Gives the clean spelling of a value, and any other value as it is. It runs on the props of a `tidyCopy`. */
  readonly tidy?: (value: unknown) => unknown;
}

/** A check for each prop of `T`: the compiler notices a prop that has none. */
export type Shape<T> = { readonly [Key in keyof T]-?: Check };

/** A value as it appears in an error. Objects may hold secrets, so only their kind is shown. */
export function show(value: unknown): string {
  if (isReference(value)) return 'a Terraform token';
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

/** The value in the spelling that `check` takes, if it has one. */
export function tidied<T>(check: Check, value: T): T {
  return check.tidy ? (check.tidy(value) as T) : value;
}

/** `check`, for a kind of value that has other spellings. `rewrite` gives the clean one. */
export function tidying(rewrite: (value: unknown) => unknown, check: Check): Check {
  const copy: Check = (value, field, place) => check(value, field, place);
  return Object.assign(copy, { tidy: (value: unknown) => tidied(check, rewrite(value)) });
}

/** `check`, for a text in which white space at either end means nothing. `rewrite` cleans it further. */
export function pasted(check: Check, rewrite?: (text: string) => string): Check {
  return tidying((value) => tidy(value, rewrite), check);
}

export function accepts(check: Check, value: unknown): boolean {
  try {
    check(value, '', '');
    return true;
  } catch (error) {
    if (error instanceof GrantlineError) return false;
    throw error;
  }
}

/** Adds to an error the value that was probably meant. It is offered only if `check` accepts it. */
export function correcting(guess: (text: string) => string | undefined, check: Check): Check {
  return tidying(
    (value) => tidied(check, value),
    (value, field, place) => {
      try {
        check(value, field, place);
      } catch (error) {
        const meant = typeof value === 'string' && value.length < 1000 ? guess(value) : undefined;
        // What `show` hides may be a password.
        const isSafe = meant !== undefined && show(meant) === JSON.stringify(meant);
        if (!(error instanceof GrantlineError) || !isSafe || !accepts(check, meant)) throw error;
        const offer = (fix: string): string =>
          `did you mean ${show(meant)}? ${fix.replace(/^./, (first) => first.toUpperCase())}`;
        throw new GrantlineError(error.findings.map((finding) => ({ ...finding, fix: offer(finding.fix) })));
      }
    },
  );
}

export function satisfying(expected: string, test: (value: unknown) => boolean): Check {
  return (value, field, place) => {
    if (value === undefined) throwError(place, 'missing-prop', `${field} is missing`, `give ${expected}`);
    if (test(value)) return;
    if (isReference(value)) throwError(place, 'unresolved-token', `${field} is a Terraform token`, `give ${expected}`);
    throwError(place, 'invalid-prop', `${field} is ${show(value)}`, `give ${expected}`);
  };
}

/** What is wrong with a value, in words that follow the value, and what to do. */
export type Problem = readonly [problem: string, fix: string];

export function matching(expected: string, pattern: RegExp): Check {
  return satisfying(expected, (value) => typeof value === 'string' && pattern.test(value));
}

export function all(...checks: Check[]): Check {
  return tidying(
    (value) => checks.reduce((clean, check) => tidied(check, clean), value),
    (value, field, place) => checks.forEach((check) => check(value, field, place)),
  );
}

/** `check` for the values that `test` picks, `otherwise` for the rest. */
export function when(test: (value: unknown) => boolean, check: Check, otherwise: Check): Check {
  return tidying(
    (value) => tidied(test(value) ? check : otherwise, value),
    (value, field, place) => (test(value) ? check : otherwise)(value, field, place),
  );
}

const anything: Check = () => undefined;

export function optional(check: Check): Check {
  return when((value) => value === undefined, anything, check);
}

/** For a prop whose default `false` turns off. */
export function orFalse(check: Check): Check {
  return when((value) => value === false, anything, check);
}

const wholeElement: Check = (value, field, place) => {
  if (typeof value !== 'string' || !holdsListReference(value)) return;
  const fix = 'take one element with Fn.element(), or join them with Fn.join()';
  throwError(place, 'unresolved-token', `${field} holds a Terraform token for a list`, fix);
};

/** Lets a Terraform token through in place of a text that only Terraform reads. */
export function orToken(check: Check): Check {
  const isToken = (value: unknown): boolean => typeof value === 'string' && isReference(value);
  return tidying(asTextReference, when(isToken, wholeElement, check));
}

/** Lets a Terraform token through in place of a number that only Terraform reads. */
export function orNumberToken(check: Check): Check {
  const isToken = (value: unknown): boolean => typeof value === 'number' && isReference(value);
  return tidying(asNumberReference, when(isToken, anything, check));
}

/** Refuses a Terraform token, for a value that names or ARNs are computed from. */
export const known: Check = (value, field, place) => {
  if (!isReference(value)) return;
  throwError(
    place,
    'unresolved-token',
    `${field} is a Terraform token, but it is needed at synth`,
    'give a plain value',
  );
};

/** Any text, the empty one too. NUL and half a surrogate pair survive none of our formats. */
export const anyText = tidying(
  asTextReference,
  all(wholeElement, matching('a string without NUL or unpaired surrogates', /^[^\0\p{Surrogate}]*$/u)),
);
export const text = all(matching('a string that is not empty', /./s), anyText);
/** A name or an id, in which white space at either end is a slip. */
export const word = pasted(all(text, matching('a text without white space at either end', /^\S(.*\S)?$/s)));

/** A number or a flag is taken as the text that prints it, as in a variable or a label. */
export function printed(check: Check): Check {
  const isExact = (value: unknown): boolean =>
    typeof value === 'boolean' || (typeof value === 'number' && Math.abs(value) <= Number.MAX_SAFE_INTEGER);
  return tidying((value) => (isExact(value) ? String(value) : value), check);
}

export const flag = tidying(
  (value) => (value === 'true' || value === 'false' ? value === 'true' : value),
  satisfying('true or false', (value) => typeof value === 'boolean'),
);
export const callback = satisfying('a function', (value) => typeof value === 'function');

const isPlain = (value: unknown): value is Record<string, unknown> => isRecord(value) && !isUntypedReference(value);

/** A string in place of an object may be the secret that the object was to refer to, so it is not shown. */
export const anyObject: Check = (value, field, place) => {
  if (typeof value === 'string') throwError(place, 'invalid-prop', `${field} is a string`, 'give an object');
  satisfying('an object', isPlain)(value, field, place);
};

export function integer(least: number, most: number = 2 ** 31 - 1): Check {
  const fits = (value: unknown): boolean => Number.isInteger(value) && Number(value) >= least && Number(value) <= most;
  return tidying(
    (value) => (typeof value === 'string' && /^\s*(0|[1-9]\d*)\s*$/.test(value) ? Number(value) : value),
    satisfying(`a whole number from ${least} to ${most}`, fits),
  );
}

/** A number, or a word that stands in for it. */
export function numberOr(choices: readonly string[], check: Check): Check {
  const isWord = (value: unknown): boolean => typeof value === 'string' && !/\d/.test(value);
  return when(isWord, oneOf(...choices), check);
}

export const port = integer(1, 65535);

export function oneOf(...choices: readonly (string | boolean)[]): Check {
  const folded = (name: unknown): string => String(name).toLowerCase().replace(/[-_]/g, '');
  const spelled = (given: string): string =>
    choices.find((each): each is string => typeof each === 'string' && folded(each) === folded(given)) ?? given;
  return pasted(
    satisfying(`one of ${choices.map(show).join(', ')}`, (value) => choices.includes(value as string)),
    spelled,
  );
}

export function instanceOf(type: ClassOf<object>): Check {
  return satisfying(`a ${type.name}`, (value) => isOfClass(value, type));
}

/** A Terraform token may stand for the whole list if one may stand for an item. */
export function listOf(item: Check, least: number = 0): Check {
  const list = satisfying(
    least ? `a list of at least ${least}` : 'a list',
    (v) => Array.isArray(v) && v.length >= least,
  );
  return tidying(
    (value) =>
      Array.isArray(value) && !isReference(value) ? value.map((entry) => tidied(item, entry)) : asListReference(value),
    (value, field, place) => {
      if (isListReference(value)) return item(anyItemOf(value), field, place);
      list(value, field, place);
      for (const [index, entry] of (value as unknown[]).entries()) item(entry, `${field}[${index}]`, place);
    },
  );
}

/** One value, or a list of at least one. */
export function oneOrList(item: Check): Check {
  return when(Array.isArray, listOf(item, 1), item);
}

export function recordOf(key: Check, item: Check): Check {
  const tidyItems = (record: object): object =>
    Object.fromEntries(Object.entries(record).map(([name, entry]) => [name, tidied(item, entry)]));
  return tidying(
    (value) => (isPlain(value) ? tidyItems(value) : value),
    (value, field, place) => {
      anyObject(value, field, place);
      for (const [name, entry] of Object.entries(value as object)) {
        // cdk8s and cdktf copy objects by assignment, which would drop this key.
        if (name === '__proto__')
          throwError(place, 'invalid-prop', `${field} has the key "__proto__"`, 'use another key');
        key(name, `a key of ${field}`, place);
        item(entry, `${field}.${name}`, place);
      }
    },
  );
}

export function object<T>(shape: Shape<T>): Check {
  const checks = Object.entries<Check>(shape);
  const tidyProps = (props: Record<string, unknown>): object => {
    const clean = { ...props };
    for (const [name, check] of checks) if (props[name] !== undefined) clean[name] = tidied(check, props[name]);
    return clean;
  };
  return tidying(
    (value) => (isPlain(value) ? tidyProps(value) : value),
    (value, field, place) => {
      anyObject(value, field || 'props', place);
      const props = value as Record<string, unknown>;
      const prefix = field ? `${field}.` : '';
      for (const name of Object.keys(props)) {
        if (Object.hasOwn(shape, name)) continue;
        const fix = suggesting(name, Object.keys(shape), `The props are: ${Object.keys(shape).join(', ')}`);
        throwError(place, 'unknown-prop', `"${prefix}${name}" is not a prop`, fix);
      }
      for (const [name, check] of checks) check(props[name], prefix + name, place);
    },
  );
}

/** A union whose members are told apart by the prop `tag`. */
export function tagged(tag: string, members: Readonly<Record<string, Readonly<Record<string, Check>>>>): Check {
  const choice = oneOf(...Object.keys(members));
  const union = satisfying(`an object whose ${tag} is one of ${Object.keys(members).map(show).join(', ')}`, isPlain);
  const shapes = new Map(Object.entries(members).map(([name, shape]) => [name, object({ [tag]: choice, ...shape })]));
  const shapeOf = (value: unknown): Check =>
    (isPlain(value) && shapes.get(tidied(choice, value[tag]) as string)) || anything;
  return tidying(
    (value) => tidied(shapeOf(value), value),
    (value, field, place) => {
      union(value, field, place);
      choice((value as Record<string, unknown>)[tag], `${field}.${tag}`, place);
      shapeOf(value)(value, field, place);
    },
  );
}

/** Checks props. If they are a `tidyCopy`, it first rewrites them to their clean spellings. */
export function checkProps<T>(place: IConstruct | string, props: T, shape: Shape<T>): void {
  const [check, original] = [object(shape), originalOf(props)];
  if (original) Object.assign(props as object, tidied(check, original));
  check(props, '', place);
}
