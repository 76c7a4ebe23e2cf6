import type { IConstruct } from 'constructs';
import { throwError } from '../checks/findings';
import { listOf, object, oneOf, optional, recordOf, show, text } from '../checks/props';
import { capabilityList } from '../checks/vault';
import { covers, type VaultRule } from '../model/rules';
import type { Grant, GrantMechanism, VaultGrant } from './grant';

type Part = 'rules' | 'credential' | 'token';

const PARTS: Readonly<Record<GrantMechanism['type'], readonly Part[]>> = {
  credential: ['rules', 'credential'],
  'vault-api': ['rules'],
  token: ['token'],
  connection: [],
};

const knownType = oneOf(...Object.keys(PARTS));
const ruleList = listOf(
  object<VaultRule>({
    path: text,
    capabilities: capabilityList,
    deniedParameters: optional(listOf(text)),
    allowedParameters: optional(recordOf(text, listOf(text))),
  }),
  1,
);

/** What the compiler checks of a grant, for engines written in JavaScript, and that its credential can be read. */
export function checkMechanism(from: IConstruct, mechanism: GrantMechanism): void {
  const { type, rules, credential } = mechanism;
  knownType(type, "the grant's type", from);
  for (const part of ['rules', 'credential', 'token'] as const) {
    const isNeeded = PARTS[type].includes(part);
    if (isNeeded === Boolean(mechanism[part])) continue;
    const problem = `a grant of type "${type}" ${isNeeded ? 'needs' : 'cannot have'} ${part}`;
    throwError(from, 'invalid-grant', problem, `${isNeeded ? 'give' : 'remove'} ${part}, or choose another type`);
  }
  if (rules) ruleList(rules, 'rules', from);
  if (credential && !rules.some(({ path }) => path === credential.path || covers(path, credential.path))) {
    const problem = `no rule of the grant covers ${show(credential.path)}, so Vault would refuse its credential`;
    throwError(from, 'invalid-grant', problem, 'add a rule for that path');
  }
}

export function goesThroughVault(grant: Grant): grant is VaultGrant {
  return grant.type === 'credential' || grant.type === 'vault-api';
}
