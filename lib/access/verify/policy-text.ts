import { isRecord } from '../../core/util/collections';
import type { PolicyRule } from '../gate/vault-rules';
import { strings } from './drift';

/** One path of a policy as Vault stores it. */
export interface StoredRule extends PolicyRule {
  readonly deniedParameters: readonly string[];
}

const TOKEN = /#.*|\/\/.*|\/\*[^]*?\*\/|"(?:[^"\\]|\\.)*"|[{}[\]]|[^\s"{}[\],=:#]+/g;
/** What the `policy` key of early Vault stands for. It is still accepted. */
const LEGACY = new Map([
  ['deny', ['deny']],
  ['read', ['read', 'list']],
  ['write', ['create', 'read', 'update', 'delete', 'list']],
  ['sudo', ['create', 'read', 'update', 'delete', 'list', 'sudo']],
]);

type Entries = [key: string, value: unknown][];

function unquote(token: string): string {
  try {
    return token.startsWith('"') ? (JSON.parse(token) as string) : token;
  } catch {
    // An escape that only HCL has. As it stands, the path equals none of ours, and so is reported.
    return token.slice(1, -1);
  }
}

/** HCL 1 and JSON alike, which Vault has already accepted. Blocks stay lists of entries, because keys repeat. */
function parse(text: string): Entries {
  const tokens = (text.match(TOKEN) ?? []).filter((token) => !/^(#|\/[/*])/.test(token)).reverse();
  const until = <T>(closer: string, item: () => T): T[] => {
    const items: T[] = [];
    while (tokens.length > 0 && tokens.at(-1) !== closer) items.push(item());
    tokens.pop();
    return items;
  };
  const entry = (): Entries[number] => {
    const key = unquote(tokens.pop()!);
    const labelled = key === 'path' && !/^[{[]$/.test(tokens.at(-1) ?? '{');
    return [key, labelled ? { entries: [entry()] } : value()];
  };
  const value = (): unknown => {
    const token = tokens.pop() ?? '';
    return token === '{' ? { entries: until('}', entry) } : token === '[' ? until(']', value) : unquote(token);
  };
  return tokens.at(-1) === '{' ? entriesOf(value()) : until('', entry);
}

function entriesOf(value: unknown): Entries {
  return [value].flat().flatMap((block) => (isRecord(block) ? (block.entries as Entries) : []));
}

export function parsePolicy(text: string): StoredRule[] {
  const under = (entries: Entries, name: string): unknown[] =>
    entries.filter(([key]) => key.toLowerCase() === name).flatMap(([, value]) => value);
  return entriesOf(under(parse(text), 'path')).map(([path, block]) => {
    const body = entriesOf(block);
    const legacy = strings(under(body, 'policy')).flatMap((level) => LEGACY.get(level) ?? [level]);
    const allowed = entriesOf(under(body, 'allowed_parameters')).map(
      ([name, values]) => [name, strings(values)] as const,
    );
    return {
      ...(allowed.length > 0 && { allowedParameters: Object.fromEntries(allowed) }),
      path: path.replace(/^\//, ''),
      capabilities: [...strings(under(body, 'capabilities')), ...legacy],
      // A list of values bans those alone, and not the parameter.
      deniedParameters: entriesOf(under(body, 'denied_parameters'))
        .filter(([, values]) => strings(values).length === 0)
        .map(([name]) => name),
    };
  });
}
