import type { CredentialGrant, Format, Grant } from '../../core/grant/grant';
import type { Credential, NativeForm } from '../../core/model/credential';
import { environmentName } from '../../core/model/names';
import { singletonOf } from '../../core/synth/record';
import { distinct, remember } from '../../core/util/collections';
import { baseNameOf, refuseGrant } from '../handle';
import { AS_TEXT, DOTENV_LINE, PROPERTIES_LINE, SHELL_LINE, SPRING_LINE, VARIABLE, VERBATIM } from './encoders';
import { dataOf, entriesOf, type KeyedValue, type Naming, valuesOf } from './entries';
import { goString, withSecret } from './go-template';
import { ownTemplate } from './own-template';
import { DATA_SOURCE } from './spring';

/** One thing that the agent keeps up to date. */
export interface Rendering {
  /** A file's path below the credentials' folder, or for the format `env` a variable. */
  readonly name: string;
  readonly contents: string;
}

const ANY_KEY: Naming = { pattern: /./s, expected: 'any text', keyOf: (_stem, field) => field };
const FILE_NAME: Naming = {
  ...ANY_KEY,
  pattern: /^(?!\.\.?$)[\w.-]{1,255}$/,
  expected: 'a file name: letters, digits, ".", "_" and "-"',
};
const VARIABLE_NAME: Naming = {
  pattern: /^[A-Za-z_]\w*$/,
  expected: 'a variable name: letters, digits and "_", not starting with a digit',
  keyOf: environmentName,
};
export const PROPERTY_NAME: Naming = {
  pattern: /^\w([\w.-]|\[[\w.-]+\])*$/,
  expected: 'a property name: letters, digits, ".", "_", "-" and [index]',
  keyOf: (stem, field) => `${stem}.${field}`,
};

const EXTENSIONS: Record<Extract<Format, string>, string> = {
  json: '.json',
  files: '',
  dotenv: '.env',
  shell: '.sh',
  properties: '.properties',
  spring: '.properties',
  url: '.url',
  env: '',
};

/** The agent renders a missing key as `<no value>`, even when told to fail. These checks fail the template instead. */
function template(credential: Credential, entries: readonly KeyedValue[], body: string): string {
  const { path, nested } = credential;
  const unless = (condition: string, problem: string): string =>
    `{{ if not ${condition} }}{{ sprig_fail ${goString(`grantline: ${path} ${problem}`)} }}{{ end }}`;
  const missing = distinct(entries.flatMap(({ needs }) => needs)).map((key) =>
    unless(`(sprig_hasKey ${dataOf(credential)} ${goString(key)})`, `has no key ${key}`),
  );
  return withSecret(
    path,
    [nested ? unless('.Data.data', 'is deleted or empty') : '', ...missing, body].join(''),
    credential.parameters,
  );
}

function dictionary(entries: readonly KeyedValue[]): string {
  return `sprig_dict ${entries.map(({ key, expression }) => `${goString(key)} ${expression}`).join(' ')}`;
}

/** `encoder` once for each entry. */
function encoded(credential: Credential, entries: readonly KeyedValue[], encoder: string): string {
  return template(
    credential,
    entries,
    `{{ range $key, $value := ${dictionary(entries)} }}${AS_TEXT}${encoder}{{ end }}`,
  );
}

/** JSON, or the user's template. These two can do without knowing the keys. */
function document(grant: CredentialGrant, own?: string): string {
  const { credential } = grant;
  const isKnown = Boolean(credential.fields ?? grant.options.keys);
  // A template picks for itself, so it is offered the URLs too.
  const offered = own && credential.fields && Object.fromEntries([...valuesOf(grant)].map(([key]) => [key, key]));
  const entries = isKnown ? entriesOf(grant, '', ANY_KEY, grant.options.keys ?? (offered || undefined)) : [];
  const values = isKnown ? dictionary(entries) : dataOf(credential);
  if (!own) return template(credential, entries, `{{ ${values} | toJSON }}\n`);
  const body = ownTemplate(grant, own, isKnown ? entries.map(({ key }) => key) : undefined);
  return template(credential, entries, `{{ with ${values} }}${body}{{ end }}`);
}

function connectionUrl(grant: CredentialGrant): string {
  const { credential } = grant;
  if (!credential.url) refuseGrant(grant, 'it has no connection URL', "use format 'json', or a template of your own");
  if (grant.options.keys) refuseGrant(grant, "format 'url' has no keys", 'drop { keys }');
  return encoded(credential, entriesOf(grant, '', ANY_KEY, { url: 'url' }), VERBATIM);
}

/** The SDK's own form, unless the user chose something else. */
export function nativeFormOf({ credential, options }: Grant): NativeForm | undefined {
  return options.format || options.keys ? undefined : credential?.native;
}

/** Whether the application's SDK fetches the credential from a sidecar. */
export function isServed(grant: Grant): boolean {
  const native = nativeFormOf(grant);
  return Boolean(native?.server) || native?.serve === 'http';
}

/** The name of the grant's file, or of its folder. */
export function fileNameOf(grant: Grant): string {
  const { format = 'json' } = grant.options;
  return baseNameOf(grant) + (typeof format === 'string' ? EXTENSIONS[format] : '');
}

/** The variable that tells the application where that file or folder is. */
export function fileVariableOf(grant: Grant): string {
  return environmentName(baseNameOf(grant), grant.options.format === 'files' ? 'dir' : 'file');
}

export function isInVariables(grant: Grant): grant is CredentialGrant {
  return grant.type === 'credential' && grant.options.format === 'env';
}

/** The template of a script that exports the variables of a grant with the format `env`. */
export function variablesScriptOf(grant: CredentialGrant): string {
  return encoded(grant.credential, entriesOf(grant, baseNameOf(grant), VARIABLE_NAME), SHELL_LINE);
}

/** A grant is rendered at the call, to check it, and needed again at synth. */
class Renderings extends Map<Grant, Rendering[]> {}

/** The templates of a grant that has a credential. Throws if its format cannot hold that credential. */
export function renderingsOf(grant: CredentialGrant): Rendering[] {
  return remember(singletonOf(grant.who, Renderings), grant, () => render(grant));
}

function render(grant: CredentialGrant): Rendering[] {
  const { credential } = grant;
  const { format = 'json', keys } = grant.options;
  const entries = (naming: Naming, chosen = keys): KeyedValue[] => entriesOf(grant, baseNameOf(grant), naming, chosen);
  const file = (contents: string): Rendering[] => [{ name: fileNameOf(grant), contents }];
  const lines = (all: readonly KeyedValue[], encoder: string): Rendering[] => file(encoded(credential, all, encoder));
  const apart = (all: readonly KeyedValue[], encoder: string, prefix: string): Rendering[] =>
    all.map((entry) => ({ name: prefix + entry.key, contents: encoded(credential, [entry], encoder) }));

  const native = nativeFormOf(grant);
  if (native) return file(template(credential, [], native.template));
  if (typeof format === 'object') return file(document(grant, format.template));
  switch (format) {
    case 'json':
      return file(document(grant));
    case 'url':
      return file(connectionUrl(grant));
    case 'dotenv':
      return lines(entries(VARIABLE_NAME), DOTENV_LINE);
    case 'shell':
      return lines(entries(VARIABLE_NAME), SHELL_LINE);
    case 'properties':
      return lines(entries(PROPERTY_NAME), PROPERTIES_LINE);
    case 'spring':
      return lines(entries(PROPERTY_NAME, keys ?? (credential.url?.jdbc ? DATA_SOURCE : undefined)), SPRING_LINE);
    case 'files':
      return apart(entries(FILE_NAME), VERBATIM, `${fileNameOf(grant)}/`);
    case 'env':
      return apart(entries(VARIABLE_NAME), VARIABLE, '');
  }
}
