// The report holds no secret, although it records fields that nobody here has seen. So a text is shown only where
// its field is known to be public. Any other text becomes a fingerprint, which still shows that it changed.
import { sep } from 'node:path';
import { maskTokens } from '../../cdktf/tokens';
import { digest } from '../../model/names';
import { distinct, isRecord, remember } from '../../util/collections';
import type { Json, JsonObject } from '../format';
import { parseObject, setField } from './json';

/** Stands for a secret. It has no fingerprint, against which a weak password could be guessed. */
export const SECRET = '(secret)';

const SECRET_FIELD =
  /(password|passwd|pass|passphrase|secret|token|jwt|credentials|pin|pem_?bundle|pem_?json|secret_?(id|string|binary)|(private|secret|access|api|client|tls|license)_?key|_wo)$/i;
/** Also in a kind of object that is not known, these name things and hold nothing. */
const NAMING_FIELD =
  /(^|_|[a-z](?=[A-Z]))(names?|paths?|roles?|mount|backend|provider|type|kind|namespaces?|arns?|policy|policies|policy_document|acl|bucket|hosts?|audiences?|cidrs?|cidr_blocks|ttl|region|address|alias|context|profile)$|^(bound|allowed)_/i;
/** Users write these freely, or they are long. */
const FREE_TEXT = /^(command|args|value|data|data_json|expression|\w+_statements|annotations|env)$/;
/** Text that is a JSON document, and is compared by its parts. */
const DOCUMENT = /(^|_)(policy|policy_document|data_json)$/;
const LONGEST_TEXT = 300;
const DEEPEST = 40;

export function fingerprint(text: string): string {
  return `(sha256 ${digest(text.trim(), 24)})`;
}

/** The variables and local values that a text refers to. */
export function referencesIn(text: string): string[] {
  return text.includes('${') ? distinct(text.match(/\b(var|local)\.[\w-]+/g) ?? []) : [];
}

/** Hides the password of a URL or a connection string. Vault's placeholders for it stay. */
function withoutPassword(text: string): string {
  if (!/[@=]/.test(text) || text.startsWith('arn:')) return text;
  return text
    .replace(/^((?:[\w+.-]+:\/\/)?[^:/@\s]*:)(?!\/\/|\{\{password\}\}@)\S*@/, `$1${SECRET}@`)
    .replace(/^(https?:\/\/)[^:/@\s]+@/, `$1${SECRET}@`)
    .replace(/((?:password|pwd|secret|token|key|sig|signature)=)(?!\{\{)[^&;\s]+/gi, `$1${SECRET}`);
}

/** Copies plain data into the report. */
export class Redactor {
  /** The variables and local values that anything copied so far refers to. */
  readonly references = new Set<string>();

  private readonly checkout = `${process.cwd()}${sep}`;
  private readonly kinds = new Map<string, FieldKind>();

  /** `known` says that grantline knows the kind of object, and so which of its fields hold free text. */
  copy(fields: object, known: boolean): JsonObject {
    return this.object(fields, known ? 'known' : 'unknown', 0);
  }

  private object(fields: object, trust: Trust, depth: number): JsonObject {
    const copy: Record<string, Json | undefined> = {};
    for (const key of Object.keys(fields).sort()) {
      const value = this.value((fields as Record<string, unknown>)[key], key, trust, depth + 1);
      if (value !== undefined) setField(copy, key, value);
    }
    return copy;
  }

  /** What a field's name says about it. A large app has few names, and many fields. */
  private kindOf(key: string): FieldKind {
    return remember(this.kinds, key, () => ({
      isSecret: SECRET_FIELD.test(key),
      isName: NAMING_FIELD.test(key),
      isFreeText: FREE_TEXT.test(key),
      isDocument: DOCUMENT.test(key),
    }));
  }

  private value(value: unknown, key: string, outer: Trust, depth: number): Json | undefined {
    if (value === undefined || value === null) return undefined;
    if (typeof value !== 'string' && typeof value !== 'object') return value as Json;
    if (depth > DEEPEST) return fingerprint(JSON.stringify(value));
    const trust =
      outer === 'document' || key === 'bound_claims' ? 'document' : this.kindOf(key).isFreeText ? 'unknown' : outer;
    if (Array.isArray(value)) return value.map((item) => this.value(item, key, trust, depth + 1) ?? '');
    if (isRecord(value)) return this.object(value, trust, depth);
    const document = this.kindOf(key).isDocument && parseObject(value);
    if (document) return this.object(document, key === 'data_json' ? 'unknown' : 'document', depth);
    return this.text(value as string, key, trust);
  }

  private text(given: string, key: string, trust: Trust): string {
    // Two checkouts of one program must give the same report.
    const text = /[/\\$]/.test(given) ? maskTokens(given).replaceAll(this.checkout, './') : given;
    const references = referencesIn(text);
    // A key or a certificate is too long to guess.
    if (text.includes('-----BEGIN ')) return fingerprint(text);
    if (trust !== 'document' && this.kindOf(key).isSecret) return [SECRET, ...references].join(' ');
    for (const each of references) this.references.add(each);
    if (key === 'policy' || trust === 'document') return text;
    if (text.length > LONGEST_TEXT || text.includes('\n')) return fingerprint(text);
    const safe = withoutPassword(text);
    return trust === 'known' || this.kindOf(key).isName || /^(\$\{[\w.-]+\})?$/.test(safe) ? safe : fingerprint(safe);
  }
}

/** A `document` is a policy, in which everything is public. */
type Trust = 'known' | 'unknown' | 'document';

type FieldKind = Readonly<Record<'isSecret' | 'isName' | 'isFreeText' | 'isDocument', boolean>>;
