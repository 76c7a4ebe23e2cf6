import { throwError } from '../../core/checks/findings';
import { show } from '../../core/checks/props';
import type { CredentialGrant, Grant } from '../../core/grant/grant';
import type { Credential, Field } from '../../core/model/credential';
import { describeTarget } from '../../core/model/target';
import { sortBy, sortedEntries } from '../../core/util/collections';
import { suggesting } from '../../core/util/spelling';
import { urlOf } from '../trust';
import { percentEncoded } from './encoders';
import { goString } from './go-template';

/** A value as a template computes it, with Vault's reply as the dot. */
export interface Value {
  readonly expression: string;
  /** The keys that the reply must have. */
  readonly needs: readonly string[];
}

/** A value under the name by which the application finds it. */
export interface KeyedValue extends Value {
  readonly key: string;
}

/** What a format takes for a key, and what it calls a field unless the user chose. */
export interface Naming {
  readonly pattern: RegExp;
  readonly expected: string;
  keyOf(stem: string, field: string): string;
}

/** The expression for all of the reply's values. */
export function dataOf({ nested }: Credential): string {
  return nested ? '.Data.data' : '.Data';
}

function valueOf(credential: Credential, field: Field): Value {
  if ('key' in field) return { expression: `(index ${dataOf(credential)} ${goString(field.key)})`, needs: [field.key] };
  if ('lines' in field) {
    const parts = field.lines.map((key) => `(sprig_join "\\n" (index ${dataOf(credential)} ${goString(key)})) "\\n"`);
    return { expression: `(print ${parts.join(' ')})`, needs: field.lines };
  }
  const { constant } = field;
  return { expression: typeof constant === 'number' ? String(constant) : goString(constant), needs: [] };
}

/** Every field that can be asked for by name: the credential's own, and its URLs. */
export function valuesOf(grant: CredentialGrant): Map<string, Value> {
  const { credential } = grant;
  const [{ fields = {} }, url] = [credential, urlOf(grant)];
  const values = new Map(Object.entries(fields).map(([name, field]) => [name, valueOf(credential, field)]));
  const [username, password] = [values.get('username'), values.get('password')];
  if (url && username && password) {
    const [user, secret] = [username, password].map(({ expression }) => percentEncoded(expression));
    const expression = `(print ${goString(`${url.scheme}://`)} ${user} ":" ${secret} ${goString(`@${url.rest}`)})`;
    values.set('url', { expression, needs: [...username.needs, ...password.needs] });
  }
  if (url?.jdbc) values.set('jdbcUrl', valueOf(credential, { constant: url.jdbc }));
  return values;
}

function checkKeys({ who, what }: Grant, keys: readonly (readonly [string, string])[], naming: Naming): void {
  const fields = new Map<string, string>();
  for (const [field, key] of keys) {
    const subject = `the field ${show(field)} of ${describeTarget(what)} would be called ${show(key)}`;
    if (!naming.pattern.test(key))
      throwError(who, 'invalid-key', subject, `name it in { keys } with ${naming.expected}`);
    if (fields.has(key)) {
      throwError(who, 'invalid-key', `${subject}, like ${show(fields.get(key))}`, 'give each its own name in { keys }');
    }
    fields.set(key, field);
  }
}

/** What a grant delivers, sorted by key. `keys` names fields; where the secret's keys are unknown, it declares them. */
export function entriesOf(
  grant: CredentialGrant,
  stem: string,
  naming: Naming,
  keys = grant.options.keys,
): KeyedValue[] {
  const { credential } = grant;
  const target = describeTarget(grant.what);
  if (!keys && !credential.fields) {
    const fix = "list them, as existingSecret(path, { keys }) or as the grant's { keys }, or use format 'json'";
    throwError(grant.who, 'unknown-keys', `format ${show(grant.options.format)} needs the keys of ${target}`, fix);
  }
  const named = keys
    ? sortedEntries(keys)
    : sortedEntries(credential.fields ?? {}).map(([field]) => [field, naming.keyOf(stem, field)] as const);
  checkKeys(grant, named, naming);
  const values = valuesOf(grant);
  const entries = named.map(([field, key]) => {
    const value = credential.fields ? values.get(field) : valueOf(credential, { key: field });
    if (value) return { key, ...value };
    const fields = [...values.keys()].sort();
    const fix = suggesting(field, fields, `Its fields are: ${fields.join(', ')}`);
    return throwError(grant.who, 'unknown-field', `${target} has no field ${show(field)}`, fix);
  });
  return sortBy(entries, ({ key }) => key);
}
