// The checks of core/checks load cdktf and refuse unknown fields. A reader of saved reports must do neither.
import type { Finding } from '../core/checks/findings';
import type { Lease } from '../core/model/credential';
import type { VaultRule } from '../core/model/rules';
import type { Target } from '../core/model/target';
import type * as Report from '../core/report/format';
import { isRecord } from '../core/util/collections';

/** Says what is wrong with a value, if anything. */
type Flaw = (value: unknown, field: string) => string | undefined;

function is(expected: string, test: (value: unknown) => boolean): Flaw {
  return (value, field) =>
    test(value) ? undefined : `${field} is ${value === undefined ? 'missing' : `not ${expected}`}`;
}

const text = is('a string', (value) => typeof value === 'string');
const flag = is('true or false', (value) => typeof value === 'boolean');
const seconds = is('a number of seconds', (value) => Number.isInteger(value) && Number(value) >= 0);
const anyObject = is('an object', isRecord);
const anyList = is('a list', Array.isArray);

function optional(flaw: Flaw): Flaw {
  return (value, field) => (value === undefined ? undefined : flaw(value, field));
}

function first<T>(items: Iterable<T>, flawOf: (item: T) => string | undefined): string | undefined {
  for (const item of items) {
    const found = flawOf(item);
    if (found) return found;
  }
  return undefined;
}

function listOf(item: Flaw): Flaw {
  return (value, field) =>
    anyList(value, field) ?? first((value as unknown[]).entries(), ([index, each]) => item(each, `${field}[${index}]`));
}

function object<T>(shape: { readonly [Key in keyof T]-?: Flaw }): Flaw {
  const fields = Object.entries<Flaw>(shape);
  return (value, field) =>
    anyObject(value, field) ??
    first(fields, ([name, flaw]) => flaw((value as Record<string, unknown>)[name], field ? `${field}.${name}` : name));
}

function recordOf(item: Flaw): Flaw {
  return (value, field) =>
    anyObject(value, field) ?? first(Object.entries(value as object), ([name, each]) => item(each, `${field}.${name}`));
}

const maybeText = optional(text);
const lifetime = { ttl: seconds, maxTtl: seconds };
const rules = listOf(
  object<VaultRule>({
    path: text,
    capabilities: listOf(text),
    deniedParameters: optional(listOf(text)),
    allowedParameters: optional(recordOf(listOf(text))),
  }),
);

const vault = object<Report.VaultDetails>({
  policy: text,
  rules,
  login: object({ method: text, mount: text, role: maybeText, audience: maybeText }),
  token: object(lifetime),
});

const kubernetes = object<Report.KubernetesDetails>({
  cluster: text,
  context: maybeText,
  namespace: text,
  serviceAccount: text,
  loginMode: text,
  reviewer: optional(object({ user: text, binding: text })),
  expose: maybeText,
  admits: optional(listOf(text)),
});

const grantee = object<Report.ReportedGrantee>({
  id: text,
  kind: text,
  platform: text,
  vault: optional(vault),
  kubernetes: optional(kubernetes),
  inherits: optional(listOf(text)),
});

const grant = object<Report.ReportedGrant>({
  who: text,
  verb: text,
  what: object<Target>({ kind: text, name: text, scope: maybeText, encloses: optional(flag) }),
  from: text,
  rules,
  route: recordOf(text),
  credentialPath: maybeText,
  address: maybeText,
  lease: optional(object<Lease>({ ...lifetime, renewable: flag, caveat: maybeText })),
  tokenTtl: optional(seconds),
  source: maybeText,
});

const finding = object<Finding>({
  rule: text,
  severity: text,
  place: text,
  source: maybeText,
  subject: maybeText,
  problem: text,
  fix: text,
  acknowledged: maybeText,
});

/** No synth writes a null, and the comparison does not expect one. */
const plainData: Flaw = (value, field) =>
  value === null
    ? `${field} holds a null`
    : typeof value === 'object'
      ? first(Object.values(value), (each) => plainData(each, field))
      : undefined;

const deployed = object<Report.ReportedObject>({
  type: text,
  name: text,
  cluster: maybeText,
  owner: text,
  origin: maybeText,
  fields: (value, field) => anyObject(value, field) ?? plainData(value, field),
  source: maybeText,
});

const report = object<Omit<Report.AccessReport, 'format'>>({
  platforms: listOf(
    object({
      name: text,
      vault: object({ address: text, server: text, namespace: maybeText, loginAddress: maybeText, ca: maybeText }),
      source: maybeText,
    }),
  ),
  grantees: listOf(grantee),
  grants: listOf(grant),
  findings: listOf(finding),
  output: optional(listOf(deployed)),
});

function brokenReference({ platforms, grantees, grants }: Report.AccessReport): string | undefined {
  const names = new Set(platforms.map(({ name }) => name));
  const byId = new Map(grantees.map((each) => [each.id, each]));
  const unknown = (id: string): string | undefined => (byId.has(id) ? undefined : `the grantee "${id}" is missing`);
  return (
    first(grantees, (each) => (byId.get(each.id) === each ? undefined : `the grantee "${each.id}" is there twice`)) ??
    first(grantees, ({ platform }) => (names.has(platform) ? undefined : `the platform "${platform}" is missing`)) ??
    first(grantees, ({ inherits = [] }) => first(inherits, unknown)) ??
    first(grants, ({ who }) => unknown(who))
  );
}

/** What keeps parsed JSON from being a report, if anything. */
export function flawOfReport(value: unknown): string | undefined {
  return report(value, '') ?? brokenReference(value as Report.AccessReport);
}
