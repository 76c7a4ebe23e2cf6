import { sortedEntries } from '../core/collections';
import type { Credential, Field } from '../core/credential';
import type { Format } from '../core/delivery';
import { goString, goText, withSecret } from '../vault/template';

function values({ nested }: Credential): string {
  return nested ? '.Data.data' : '.Data';
}

/** The agent renders a missing key as `<no value>`, even when told to fail. These checks stop it instead. */
function guards(credential: Credential): string {
  const stop = (message: string): string => `{{ sprig_fail ${goString(`grantline: ${message}`)} }}{{ end }}`;
  const deleted = credential.nested ? [`{{ if not .Data.data }}${stop(`${credential.path} is deleted or empty`)}`] : [];
  const keys = Object.values(credential.fields ?? {}).flatMap((field) => ('key' in field ? [field.key] : []));
  const missing = (credential.nested ? keys : []).map(
    (key) => `{{ if not (sprig_hasKey .Data.data ${goString(key)}) }}${stop(`${credential.path} has no key "${key}"`)}`,
  );
  return [...deleted, ...missing].join('');
}

function json(credential: Credential): string {
  if (!credential.fields) return `{{ ${values(credential)} | toJSON }}\n`;
  const value = (field: Field): string =>
    'key' in field
      ? `{{ index ${values(credential)} ${goString(field.key)} | toJSON }}`
      : goText(JSON.stringify(field.constant));
  const members = sortedEntries(credential.fields).map(
    ([name, field]) => `${goText(JSON.stringify(name))}: ${value(field)}`,
  );
  return `{ ${members.join(', ')} }\n`;
}

export function extensionOf(format: Format): string {
  return typeof format === 'string' ? `.${format}` : '';
}

/** The whole template of a credential's file. Without a format, that is the SDK's own form if it has one. */
export function templateOf(credential: Credential, format: Format | undefined): string {
  const own = typeof format === 'object' ? format.template : undefined;
  const body = own ?? (!format && credential.native ? credential.native.template : json(credential));
  return withSecret(credential.path, guards(credential) + body);
}
