// The operators render Go templates as the agent does. They have Sprig's functions, under Sprig's own names.
import { describeTarget } from '../../core/model/target';
import { throwError } from '../../extend';
import { ACTION, LITERAL } from '../formats/go-template';
import type { SecretSource } from './operator';

const BUILT_IN = new Set(
  `and break continue else end eq false ge gt html if index js le len lt ne nil not or print printf println range true
  urlquery with`.split(/\s+/),
);

/** The agent's own functions that Sprig has too, with the same arguments. */
const RENAMED = new Map(
  Object.entries({
    base64Decode: 'b64dec',
    base64Encode: 'b64enc',
    indent: 'indent',
    regexMatch: 'regexMatch',
    replaceAll: 'replace',
    toJSON: 'toJson',
    toJSONPretty: 'toPrettyJson',
    toLower: 'lower',
    toUpper: 'upper',
    trimSpace: 'trim',
  }),
);

/** Vault Secrets Operator lacks most of these. The others would give a new Secret, and new pods, at each read. */
const UNREPEATABLE =
  /^(ago|bcrypt|date.*|de(crypt|rive).*|encrypt.*|(expand)?env|gen[A-Z].*|getHostByName|html.*|htpasswd|now|rand.*|shuffle|uuidv4)$/;

const WORD = new RegExp(`${LITERAL.source}|(?<![\\w.$])([A-Za-z_]\\w*)`, 'g');

function functionFor({ grant }: SecretSource, name: string): string {
  const sprig = /^sprig_(\w+)$/.exec(name)?.[1];
  const found = BUILT_IN.has(name) ? name : sprig && !UNREPEATABLE.test(sprig) ? sprig : RENAMED.get(name);
  if (found) return found;
  const problem = `the template for ${describeTarget(grant.what)} calls ${name}, which a Kubernetes Secret cannot use`;
  const fix = `use a sprig_ function that gives the same result each time, or one of ${[...RENAMED.keys()].join(', ')}`;
  return throwError(grant.who, 'invalid-template', problem, fix);
}

/** A template of the user's own would print a null as `<no value>`. Without its key, it fails instead. */
function withoutNulls(values: string): string {
  const copy = '{{ if not (kindIs "invalid" $value) }}{{ $_ := set $values $key $value }}{{ end }}';
  return `{{ $values := dict }}{{ range $key, $value := ${values} }}${copy}{{ end }}`;
}

/** The source's templates for an operator, in which the expression `values` gives the credential's keys. */
export function operatorTemplates(source: SecretSource, values: string): Record<string, string> {
  const { credential, options } = source.grant;
  const isOwn = typeof options.format === 'object';
  const data = isOwn ? '$values' : values;
  const reply = `${isOwn ? withoutNulls(values) : ''}{{ with dict "Data" ${credential.nested ? `(dict "data" ${data})` : data} }}`;
  // The first action is the agent's read from Vault.
  const translate = (template: string): string =>
    template.replace(ACTION, (action, offset: number) =>
      offset === 0 ? reply : action.replace(WORD, (word, name?: string) => (name ? functionFor(source, name) : word)),
    );
  return Object.fromEntries(Object.entries(source.templates).map(([key, template]) => [key, translate(template)]));
}
