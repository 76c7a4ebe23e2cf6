// The ACL rules of Valkey's users. Vault's plugin passes them to ACL SETUSER, which applies them from left to right.
import { all, known, type Problem, show } from '../../core/checks/props';
import { tryParseJson } from '../../core/util/json';
import { type Check, type Declaration, listOf, type Statements, text, throwError } from '../../extend';

export type ValkeyLevel = 'read' | 'read-write';

const READ = [
  ...['+@connection', '+@transaction', '+@read', '+time'],
  ...['+subscribe', '+psubscribe', '+ssubscribe', '+unsubscribe', '+punsubscribe', '+sunsubscribe', '+pubsub'],
  // A script runs with its caller's rights.
  ...['+eval_ro', '+evalsha_ro', '+fcall_ro', '+script|load', '+script|exists'],
];

const COMMANDS: Readonly<Record<ValkeyLevel, readonly string[]>> = {
  read: READ,
  'read-write': [...READ, '+@write', '+publish', '+spublish', '+eval', '+evalsha', '+fcall'],
};

/** Functions and the cache of scripts belong to the whole server, though their commands are not in `@admin`. */
const NO_ADMINISTRATION = ['-@admin', '-@dangerous', '-function', '-script|flush', '-script|kill', '-script|debug'];

/** These name no key or channel, so no pattern stops them from listing everyone's. */
const NO_LISTING = ['-scan', '-randomkey', '-dbsize', '-pubsub', '-client|tracking'];

/** `web:*` is how people write the keys that start with `web:`. */
export function tidyKeyPrefix(prefix: string): string {
  return prefix.replace(/\*$/, '');
}

function problemIn(prefix: string): Problem | undefined {
  if (prefix === '') return ['covers every key', 'leave prefix out'];
  if (/[\s\p{Control}]/u.test(prefix)) return ['holds white space, which an ACL rule cannot', 'end it before that'];
  if (prefix.includes('*')) return ['holds a "*" before its end', 'give the text that the keys start with'];
  if (/^([~&]|%[RW]+~)./.test(prefix))
    return ['is an ACL rule', `write ${show(prefix.replace(/^(%[RW]+)?[~&]+/, ''))}`];
  if (prefix !== prefix.normalize('NFC'))
    return ['has decomposed letters, which Terraform would compose', "use prefix.normalize('NFC')"];
  return prefix.length > 1024 ? [`has ${prefix.length} characters`, 'shorten it to 1024'] : undefined;
}

export const keyPrefix: Check = all(text, known, (value, field, place) => {
  const [problem, fix] = problemIn(tidyKeyPrefix(value as string)) ?? [];
  if (problem && fix) throwError(place, 'invalid-prop', `${field} ${show(value)} ${problem}`, fix);
});

function statementsOf(rules: readonly string[]): Statements {
  // A server's `acl-pubsub-default` may give a new user every channel.
  return { creation: [JSON.stringify(['resetchannels', ...rules])] };
}

/** Without `prefixes`, every key and channel. */
export function levelStatements(level: ValkeyLevel, prefixes?: readonly string[]): Statements {
  const patterns = (prefixes ?? ['']).map((prefix) => `${prefix.replace(/[?[\]\\]/g, '\\$&')}*`);
  return statementsOf([
    ...patterns.flatMap((pattern) => [`${level === 'read' ? '%R' : ''}~${pattern}`, `&${pattern}`]),
    ...COMMANDS[level],
    ...NO_ADMINISTRATION,
    ...(prefixes ? NO_LISTING : []),
    // It is in `@dangerous`, but changes nothing, and clients and job queues call it when they connect.
    '+info',
  ]);
}

/** Keys, channels and commands. A password, `nopass` or a selector would get round Vault or `NO_ADMINISTRATION`. */
const OWN_RULE = /^(([~&+-]|%[RW]{1,2}~)\S+|all(keys|channels|commands))$/i;

/** What `NO_ADMINISTRATION` would take away again, so that a rule which names it would do nothing. */
const ADMINISTRATIVE = new RegExp(
  `^\\+(${[
    '@admin @dangerous bgrewriteaof bgsave commandlog debug failover flushall flushdb function keys lastsave migrate',
    'monitor pfdebug pfselftest psync replconf replicaof restore role save shutdown slaveof sort sort_ro swapdb sync',
    'acl(?!.(whoami|cat|genpass)) config latency module slowlog script.(flush|kill|debug)',
    'client.(kill|list|no-evict|pause|unblock|unpause)',
  ]
    .join(' ')
    .replaceAll(' ', '|')})\\b`,
  'i',
);

/** A user's own rules: one in each statement, or all in one JSON list as Vault's manual writes them. */
export function customStatements(scope: Declaration, { creation, revocation, renewal }: Statements): Statements {
  if (revocation || renewal) {
    const problem = `Vault's plugin ignores ${revocation ? 'revocation' : 'renewal'}, and deletes the user itself`;
    throwError(scope, 'invalid-statement', problem, 'give only creation');
  }
  const listed = creation.length === 1 ? tryParseJson(creation.join()) : undefined;
  const rules = Array.isArray(listed) ? (listed as string[]) : creation;
  listOf(text, 1)(rules, 'creation', scope);
  const index = rules.findIndex((rule) => !OWN_RULE.test(rule));
  if (index >= 0) {
    // The rule may be a password, so it is not shown.
    const problem = `creation[${index}] is not one ACL rule about keys, channels or commands`;
    throwError(scope, 'invalid-statement', problem, "give a list such as ['~jobs:*', '+@list']");
  }
  const named = rules.find((rule) => ADMINISTRATIVE.test(rule));
  if (named) {
    const problem = `creation has ${show(named)}, but no grant allows an administrative command`;
    throwError(scope, 'invalid-statement', problem, 'remove it, or use staticUser() for a user that you define');
  }
  return statementsOf([...rules, ...NO_ADMINISTRATION, ...rules.filter((rule) => /^[+-]info$/i.test(rule))]);
}
