// How an AppRole's secret id gets from Vault to its machine, seen by nobody in between.
import { deployAddressOf } from '../core/constructs/platform';
import type { Grantee } from '../core/grant/grant';
import { serverBinary } from '../core/model/server';
import type { ManualStep } from '../core/synth/program';
import { formatSeconds } from '../core/util/seconds';
import { shellCommand, shellWord } from '../core/util/shell';
import type { AgentLogin } from '../delivery/agent/config';
import { caFileOf, type Site } from '../delivery/agent/vault-access';
import { principalName } from '../vault/policy';

const WRAPPED_FOR = '15m';

export interface AppRole {
  readonly mount: string;
  /** The life of a secret id. */
  readonly seconds: number;
  readonly inMemory: boolean;
}

function cli({ platform }: Site, verb: string, flags: readonly string[], ...words: string[]): string {
  const { namespace } = platform.vault;
  return shellCommand([
    serverBinary(platform.vault.server),
    verb,
    ...(namespace ? [`-namespace=${namespace}`] : []),
    ...flags,
    ...words,
  ]);
}

/** Run by an operator. It writes the role id and a wrapper that holds a new secret id. */
function issueCommand(site: Site, rolePath: string, file: string): string {
  const at = `-address=${deployAddressOf(site.platform.vault)}`;
  const wrapping = [at, '-force', `-wrap-ttl=${WRAPPED_FOR}`, '-field=wrapping_token'];
  return [
    `role=$(${cli(site, 'read', [at, '-field=role_id'], `${rolePath}/role-id`)})`,
    `wrapper=$(${cli(site, 'write', wrapping, `${rolePath}/secret-id`)})`,
    `(umask 077 && echo "$role $wrapper" > ${shellWord(file)})`,
  ].join(' && ');
}

/** The wrapper stays off the command line, where other users could see it. */
function unwrapping(site: Site, creationPath: string): string[] {
  const ca = caFileOf(site);
  const at = [`-address=${site.platform.vault.address}`, ...(ca ? [`-ca-cert=${ca}`] : [])];
  return [
    'export VAULT_TOKEN="$wrapper" BAO_TOKEN="$wrapper"',
    `origin=$(${cli(site, 'read', [...at, '-field=creation_path'], 'sys/wrapping/lookup')}) || origin=`,
    `if [ "$origin" != ${shellWord(creationPath)} ]; then`,
    "  echo 'The wrapper has expired, was opened by someone else, or is not for this machine.' >&2",
    '  exit 1',
    'fi',
    `secret=$(${cli(site, 'unwrap', [...at, '-field=secret_id'])})`,
  ];
}

export function appRoleEnrolment(who: Grantee, site: Site, { mount, seconds, inMemory }: AppRole): MachineLoginSetup {
  const rolePath = `auth/${mount}/role/${who.name}`;
  const creationPath = `${rolePath}/secret-id`;
  const [roleFile, secretFile] = [`${site.config}/role-id`, `${site.config}/secret-id`];
  const script = [
    '#!/bin/sh',
    `# Enrols ${who.id}. Run it as the agent's user, with the enrolment file on standard input.`,
    'set -eu',
    'umask 077',
    'read -r role wrapper',
    ...(inMemory ? [] : unwrapping(site, creationPath)),
    `printf '%s\\n' "$role" > ${roleFile}`,
    `printf '%s\\n' "$${inMemory ? 'wrapper' : 'secret'}" > ${secretFile}`,
  ];
  const config = {
    role_id_file_path: roleFile,
    secret_id_file_path: secretFile,
    remove_secret_id_file_after_reading: inMemory,
    secret_id_response_wrapping_path: inMemory ? creationPath : undefined,
  };
  const file = `${principalName(who)}.handover`;
  return {
    agent: { type: 'approle', mount, config },
    files: { 'enroll.sh': `${script.join('\n')}\n` },
    step: {
      purpose: `Enrol ${who.id}, and again within ${formatSeconds(seconds)}: you have ${WRAPPED_FOR} to run "sh ${site.config}/enroll.sh < ${file}" there`,
      command: issueCommand(site, rolePath, file),
    },
  };
}

/** A login, set up. */
export interface MachineLoginSetup {
  readonly agent: AgentLogin;
  /** For the machine's `configFolder`. */
  readonly files?: Readonly<Record<string, string>>;
  readonly step?: ManualStep;
}
