import { covers } from '../../core/model/rules';
import type { VaultDetails } from '../../core/report/format';
import { distinct, groupBy } from '../../core/util/collections';
import { allowsParameters, describeParameters, type PolicyRule } from '../gate/vault-rules';
import { type Drift, quoted, strings } from './drift';
import { parsePolicy, type StoredRule } from './policy-text';
import type { VaultClient } from './vault';

type Rule = Pick<StoredRule, 'path' | 'capabilities'>;

const PATHS_PER_REQUEST = 200;

/** What rules allow on a path. Each of our rules repeats the capabilities of those that cover it. */
function capabilitiesBy(rules: readonly Rule[]): (path: string) => string[] {
  const exact = groupBy(rules, ({ path }) => path);
  const patterns = rules.filter(({ path }) => /[*+]/.test(path));
  return (path) => {
    const deciding = exact.get(path) ?? patterns.filter((rule) => covers(rule.path, path));
    const capabilities = distinct(deciding.flatMap((rule) => rule.capabilities));
    return capabilities.includes('deny') ? [] : capabilities;
  };
}

function compare(subject: string, declared: readonly Rule[], actual: ReadonlyMap<string, readonly string[]>): Drift[] {
  const grantedOn = capabilitiesBy(declared);
  return [...actual].flatMap(([path, allowed]) => {
    const granted = grantedOn(path);
    const extra = allowed.filter((capability) => !granted.includes(capability)).join(', ');
    const lacking = granted.filter((capability) => !allowed.includes(capability)).join(', ');
    const found: Drift[] = [];
    if (extra)
      found.push({ cause: 'policy-wider', problem: `${subject} allows ${extra} on ${path}, which was not granted` });
    if (lacking)
      found.push({ cause: 'policy-narrower', problem: `${subject} refuses ${lacking} on ${path}, which was granted` });
    return found;
  });
}

export async function readPolicy(vault: VaultClient, name: string): Promise<StoredRule[] | undefined> {
  const stored = await vault.inspect(`sys/policies/acl/${name}`);
  return stored && parsePolicy(String(stored.policy));
}

function compareAllowedParameters(policy: string, ...rules: [declared: PolicyRule, stored: PolicyRule]): Drift[] {
  const [declared, stored] = [
    { ...rules[0], deniedParameters: [] },
    { ...rules[1], deniedParameters: [] },
  ];
  const isWider = !allowsParameters(declared, stored);
  if (!isWider && allowsParameters(stored, declared)) return [];
  const words = (rule: PolicyRule): string => describeParameters(rule) || ' with any parameter';
  const problem = `the policy ${policy} allows ${declared.path}${words(stored)}, not${words(declared)}`;
  return [{ cause: isWider ? 'policy-wider' : 'policy-narrower', problem }];
}

/** Compares the policy's text with the report. */
export function checkPolicy({ policy, rules }: VaultDetails, stored: readonly StoredRule[] | undefined): Drift[] {
  if (!stored) return [{ cause: 'policy-missing', problem: `the policy ${policy} does not exist` }];
  const allowedOn = capabilitiesBy(stored);
  const paths = distinct([...rules, ...stored].map(({ path }) => path));
  const lifted = rules.flatMap(({ path, deniedParameters = [] }): Drift[] => {
    const there = stored.filter((rule) => rule.path === path).flatMap((rule) => rule.deniedParameters);
    const open = allowedOn(path).length > 0 ? deniedParameters.filter((name) => !there.includes(name)) : [];
    const problem = `the policy ${policy} no longer denies the parameter ${quoted(open)} on ${path}`;
    return open.length > 0 ? [{ cause: 'policy-wider', problem }] : [];
  });
  const reshaped = rules.flatMap((declared) =>
    stored
      .filter(({ path }) => path === declared.path && allowedOn(path).length > 0)
      .flatMap((rule) => compareAllowedParameters(policy, declared, rule)),
  );
  const capabilities = compare(`the policy ${policy}`, rules, new Map(paths.map((path) => [path, allowedOn(path)])));
  return [...capabilities, ...lifted, ...reshaped];
}

/** Asks Vault what a token may do on each path, which reads nothing there. */
export async function checkToken(vault: VaultClient, token: string, rules: readonly Rule[]): Promise<Drift[]> {
  // Vault fills in a template for each token, so the text of one is no path to ask about.
  const paths = distinct(rules.map(({ path }) => path)).filter((path) => !path.includes('{{'));
  const actual = new Map<string, string[]>();
  for (let start = 0; start < paths.length; start += PATHS_PER_REQUEST) {
    const batch = paths.slice(start, start + PATHS_PER_REQUEST);
    const reply = await vault.send('POST', 'sys/capabilities-self', token, { paths: batch });
    if (!reply.ok)
      return [{ cause: 'policy-narrower', problem: `its token may not ask what it can do: ${reply.error}` }];
    for (const path of batch)
      actual.set(
        path,
        strings(reply.data[path]).filter((each) => each !== 'deny'),
      );
  }
  return compare('its token', rules, actual);
}

/** Names a policy that the token should not have, and what it opens. */
export async function describeExtraPolicy(vault: VaultClient, name: string, holder: string): Promise<Drift> {
  // The operator need not be allowed to read policies of others.
  const paths = distinct(((await readPolicy(vault, name).catch(() => undefined)) ?? []).map(({ path }) => path));
  const opens =
    paths.length > 0 ? `, with rules on ${paths.slice(0, 3).join(', ')}${paths.length > 3 ? ' and more' : ''}` : '';
  return { cause: 'extra-policy', problem: `${holder} has the extra policy ${name}${opens}` };
}
