// Finds every field in which two versions of an object differ, and has each difference judged.
import type { Json, JsonObject } from '../../core/report/format';
import { objectAt, objectsAt, spell, textsAt } from '../../core/report/output/json';
import { GRANTED_FILES, GRANTED_LOOPBACK, PROJECTED_TOKEN } from '../../core/report/output/pods';
import { distinct, isRecord } from '../../core/util/collections';
import { parsePolicy } from '../verify/policy-text';
import { compareAllowed, compareText, facts, type Terms } from './change';
import { judgeField } from './field-rules';
import { comparePermissions, isPolicyDocument, permissionsOf } from './iam';
import { rightsBeyond } from './rbac';
import { compareRules } from './vault-rules';

/** A difference, and the path of the field that has it. */
export type FieldTerms = Terms & { readonly path: string };

type Value = Json | undefined;
type Comparison = (before: Value, after: Value, subject: string) => Terms[];

/** A list of statements about `subject`, each of which allows something. */
function statements(
  phrases: (value: Value) => string[],
  covers = (_outer: string, _inner: string) => false,
): Comparison {
  return (before, after, subject) => compareAllowed(subject, [phrases(before), phrases(after)], covers, String);
}

/** A Secret includes its keys. Whoever holds the pod's token for Vault can fetch all that the pod was granted. */
function seesAlready(outer: string, inner: string): boolean {
  const fetched = outer === `${PROJECTED_TOKEN} for vault` && (inner === GRANTED_FILES || inner === GRANTED_LOOPBACK);
  return fetched || inner.startsWith(`${outer} > `);
}

function subjectsOf(value: Value): string[] {
  return objectsAt(value).map(
    ({ kind, namespace, name }) => `is given to the ${kind} ${namespace ? `${namespace}/` : ''}${name}`,
  );
}

/** What a policy says besides paths, capabilities and parameters is not understood, and so must not change. */
const comparePolicies: Comparison = (before = '', after = '') => {
  const [old, current] = [spell(before), spell(after)];
  const isPlain = (text: string): boolean =>
    !/required_parameters|wrapping_ttl|control_group|subscribe_|^\$\{|^\(/.test(text);
  // Without a text it is a grantee's policy again, as its grants make it. What the text had taken away is back.
  if (current && isPlain(old) && isPlain(current)) return compareRules(parsePolicy(old), parsePolicy(current));
  return compareText('policy', old, current);
};

const prefixed = (words: string) => (value: Value) => textsAt(value).map((each) => `${words} ${each}`);
const callers = (value: Value): string[] =>
  prefixed('accepts calls from')(
    spell(value ?? '')
      .split(',')
      .filter(Boolean),
  );

/** Fields that are compared by their meaning. `$1` in a subject is the first group of the pattern. */
const COMPARISONS: readonly (readonly [field: RegExp, subject: string, compare: Comparison])[] = [
  [/^Pods containers\.([^.]+)\.sees$/, 'the container $1', statements(textsAt, seesAlready)],
  [/^Pods containers\.([^.]+)\.powers$/, 'the container $1', statements(textsAt)],
  [/^Pods containers\.([^.]+)\.env\.GRANTLINE_CALLERS$/, 'the container $1', statements(callers)],
  [/^Pods shares$/, 'its pods', statements(prefixed('have'))],
  [/^(?:ConfigMap|file) agent$/, 'its agent', statements(textsAt, (outer, inner) => inner === `${outer} wrapped`)],
  [/^ValidatingAdmissionPolicy trusted$/, 'it', statements(prefixed('lets pods be run as its workloads by the'))],
  [/^ValidatingAdmissionPolicy unguarded$/, 'it', statements(prefixed('lets anyone run pods as'))],
  [/^(?:Cluster)?RoleBinding subjects$/, 'its role', statements(subjectsOf)],
  [/^(?:Cluster)?Role rules$/, 'it', (a, b, subject) => facts(subject, rightsBeyond(b, a), rightsBeyond(a, b))],
  [/^vault_policy policy$/, '', comparePolicies],
];

const LONGEST_VALUE = 300;

export function describeValue(value: Value): string | undefined {
  const text = value === undefined ? undefined : Array.isArray(value) ? textsAt(value).join(', ') : spell(value);
  return text && text.length > LONGEST_VALUE ? `${text.slice(0, LONGEST_VALUE)}...` : text || undefined;
}

/** Terraform's JSON spells a block as a list of one. */
function isBlock(value: Value): boolean {
  return value === undefined || isRecord(value) || (Array.isArray(value) && value.length === 1 && isRecord(value[0]));
}

/** The order of these lists means nothing. */
const UNORDERED =
  /(policies|_cidrs|_audiences|_arns|_uris|_scopes|_roles|_names|_namespaces|_pubkeys|_ids|values|ports)$/;

function compareField(type: string, path: string, before: Value, after: Value): FieldTerms[] {
  if (JSON.stringify(before) === JSON.stringify(after)) return [];
  const here = (terms: Terms[]): FieldTerms[] => terms.map((each) => ({ ...each, path }));
  const field = `${type} ${path}`;
  const [pattern, subject, compare] = COMPARISONS.find(([each]) => each.test(field)) ?? [];
  if (compare) return here(compare(before, after, field.replace(pattern!, subject!)));
  if (isPolicyDocument(before) && isPolicyDocument(after))
    return here(comparePermissions(`its ${path}`, permissionsOf(before), permissionsOf(after)));
  // What a container sees and may do is listed. One that is gone needs no confining.
  if (/^Pods containers\.[^.]+$/.test(field)) {
    const terms = compareFields(type, objectAt(before), objectAt(after), `${path}.`);
    return terms.filter(({ isFact, mayWiden }) => isFact || (after && (before || mayWiden)));
  }
  // An empty object may mean something, as a selector that selects everything does.
  const isOnlyEmpty = Object.keys({ ...objectAt(before), ...objectAt(after) }).length === 0;
  if (isBlock(before) && isBlock(after) && !isOnlyEmpty)
    return compareFields(type, objectAt(before), objectAt(after), `${path}.`);
  if (UNORDERED.test(path) && `${distinct(textsAt(before))}` === `${distinct(textsAt(after))}`) return [];
  const verdict = judgeField(type, path, before, after);
  if (verdict === 'harmless') return [];
  const [old = 'none', current = 'none'] = [describeValue(before), describeValue(after)];
  return [{ aspect: path, before: old, after: current, mayWiden: verdict === 'wider', path }];
}

export function compareFields(type: string, before: JsonObject, after: JsonObject, start = ''): FieldTerms[] {
  const [old, current] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return distinct([...old.keys(), ...current.keys()]).flatMap((key) =>
    compareField(type, start + key, old.get(key), current.get(key)),
  );
}
