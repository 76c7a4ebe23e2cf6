// What the report keeps of the blocks of a stack. A type that is not named here is kept whole.
import { maskTokens, mayHoldToken } from '../../cdktf/tokens';
import { isRecord } from '../../util/collections';
import type { Json, JsonObject } from '../format';
import { compact, objectAt, objectsAt, only, spell, without } from './json';
import { type Redactor, referencesIn, SECRET } from './redact';

/** These order the deploy, guard data or describe. */
const HARMLESS_ARGUMENT = /^(\/\/|depends_on|lifecycle|timeouts|description|force_destroy|\w+_wo_version)$/;
/** These exist only in Terraform's state, unless they have a provisioner. */
const STATE_ONLY = /^(terraform_data|null_resource|time_\w+)$/;
/** `data_json` is all secret in these. */
const STORES_SECRET = /^vault_(kv_secret|generic_secret)/;

export interface Block {
  readonly type: string;
  readonly name: string;
  readonly body: JsonObject;
}

function named(type: string, blocks: unknown): Block[] {
  const entries = Object.entries(objectAt(blocks));
  return entries.map(([name, body]) => ({ type, name, body: objectAt(body) }));
}

/** Every block of a stack's JSON. The type of anything but a resource starts with its kind: `data.aws_kms_alias`. */
export function blocksOf(stack: JsonObject): Block[] {
  return Object.entries(without(stack, /^(\/\/|moved|removed|import|check)$/)).flatMap(([kind, content]): Block[] => {
    const entries = Object.entries(objectAt(content));
    if (kind === 'resource') return entries.flatMap(([type, blocks]) => named(type, blocks));
    if (kind === 'variable') return named('var', content);
    if (kind === 'locals') return entries.map(([name, value]) => ({ type: 'local', name, body: { value } }));
    if (kind === 'module' || kind === 'output') return named(kind, content);
    if (kind === 'provider') {
      return entries.flatMap(([type, all]) =>
        objectsAt(all).map((body) => ({ type: `provider.${type}`, name: spell(body.alias ?? 'default'), body })),
      );
    }
    if (kind !== 'terraform') return entries.flatMap(([type, blocks]) => named(`${kind}.${type}`, blocks));
    // Where the state goes, and whose code the providers are. A local state's path differs between checkouts.
    const { backend, cloud, required_providers: providers } = objectAt(content);
    return [
      ...named('backend', { ...without(objectAt(backend), /^local$/), ...(cloud && { cloud }) }),
      ...named('required_provider', providers).map((block) => ({ ...block, body: only(block.body, /^source$/) })),
    ];
  });
}

/** Its fields in the report, or nothing for a block that decides no access. */
export function recordBlock({ type, name, body }: Block, isOurs: boolean, redactor: Redactor): JsonObject | undefined {
  if (STATE_ONLY.test(type) && !body.provisioner) return undefined;
  // Terraform refuses to show a secret in an output that is not marked.
  if (type === 'output' && !body.sensitive) return undefined;
  // cdktf's own wiring between stacks. The reference stands in the block that uses it.
  if (/^cross-stack-(output|reference-input)-/.test(name)) return undefined;
  if (type === 'var' || type === 'local') {
    // Under its own name, so that a password is known for one.
    const given = body.sensitive ? SECRET : (body.default ?? body.value);
    return compact({ value: redactor.copy({ [name]: given }, false)[name] });
  }
  const fields = without(body, HARMLESS_ARGUMENT);
  if (!STORES_SECRET.test(type))
    return redactor.copy(fields, isOurs || /^(required_provider|vault_policy)$/.test(type));
  const values = referencesIn(JSON.stringify(only(fields, /^data_json/)));
  return compact({ ...redactor.copy(without(fields, /^(data_json|options)/), isOurs), values });
}

/** Where `after` differs from `before`, by path. An item of a list stands under its name, if it has one. */
export function differences(before: unknown, after: unknown, path = ''): [string, Json, wasReference: boolean][] {
  if (before === after || (before ?? after ?? undefined) === undefined) return [];
  const sameShape = Array.isArray(before)
    ? Array.isArray(after) && before.length === after.length
    : isRecord(before) && isRecord(after);
  if (!sameShape) return [[path, (after ?? '(removed)') as Json, mayHoldToken(JSON.stringify(before ?? ''))]];
  const [old, current] = [before, after] as [Record<string, unknown>, Record<string, unknown>];
  return Object.keys({ ...old, ...current }).flatMap((key) => {
    if (old[key] === current[key] || (!path && (HARMLESS_ARGUMENT.test(key) || key === 'provider'))) return [];
    const step = Array.isArray(old) ? maskTokens(spell(objectAt(old[key]).name ?? key)) : key;
    return differences(old[key], current[key], path ? `${path}.${step}` : step);
  });
}

const RUNS_PODS = /^kubernetes_(deployment|stateful_set|daemon_?set|(cron_)?job|pod)(_v1)?$/;
const HARMLESS_IN_PODS =
  /(^|\.)(image|image_pull_policy|replicas|resources|\w+_probe|command|args|node_selector|toleration|affinity)(\.|$)/;
const HARMLESS_PATCH = /^wait_for_|^metadata\.(0\.)?labels|annotations\.grantline\.dev/;
/** A plain variable, or a plain file, whose value is a Terraform reference. */
const PLAIN_VALUE = /\.env\.[^.]+\.value$|^data\./;

/** What Terraform makes of a Kubernetes object beyond its YAML: references, overrides and the work of Aspects. */
export function recordPatches(type: string, pristine: unknown, final: JsonObject, redactor: Redactor): JsonObject {
  const hasOwnLabels = /^kubernetes_(namespace|cluster_role)_v1$/.test(type);
  const kept = differences(pristine, final).filter(
    ([path, , wasReference]) =>
      !(wasReference && PLAIN_VALUE.test(path)) &&
      !(RUNS_PODS.test(type) && HARMLESS_IN_PODS.test(path)) &&
      (!HARMLESS_PATCH.test(path) || (hasOwnLabels && /labels/.test(path))),
  );
  return Object.fromEntries(
    kept.map(([path, value]) => {
      const key = path.split('.').at(-1)!;
      return [
        path,
        type.startsWith('kubernetes_secret') && /^(binary_)?data/.test(path)
          ? SECRET
          : redactor.copy({ [key]: value }, false)[key],
      ];
    }),
  );
}
