import { Token } from 'cdktf';
import { deployAddressOf } from '../../core/constructs/platform';
import { serverBinary } from '../../core/model/server';
import { addFile, addManualStep, FILES_IN_SHELL } from '../../core/synth/record';
import { shellCommand, shellWord } from '../../core/util/shell';
import type { AccountContext } from '../account/context';
import { rootSettings } from './mount';

/**
 * The one-time step that creates the key of Vault's user, hands it over and has Vault replace it. The key is only
 * ever in a shell variable and a pipe. It can be run again at any time, and then changes nothing.
 */
export function addKeyScript(account: AccountContext, user: string): void {
  const { name: platform, vault } = account.platform;
  const { region, iamEndpoint, stsEndpoint, stsRegion } = rootSettings(account);
  const settings = Object.entries({
    region,
    iam_endpoint: iamEndpoint,
    sts_endpoint: stsEndpoint,
    sts_region: stsRegion,
  }).flatMap(([key, value]) => (value ? `${key}=${value}` : []));
  const address = deployAddressOf(vault);
  const cli = serverBinary(vault.server);
  const prefix = cli.toUpperCase();
  const script = `#!/bin/sh
# Creates the key of Vault's IAM user, hands it to Vault, and has Vault replace it with one that only Vault knows.
# It needs the aws and ${cli} commands, logged in as for the deploy.
set -eu
${Token.isUnresolved(address) ? `: "\${${prefix}_ADDR:?}"` : `export ${prefix}_ADDR=${shellWord(address)}`}
export ${prefix}_NAMESPACE=${shellWord(vault.namespace ?? '')}
account=${account.accountId}
user=${user}
mount=${account.path}

stop() { echo "$1" >&2; exit 1; }
# Runs a command until it succeeds, for up to five minutes. Only the last failure is shown.
patiently() {
  tries=0
  until "$@" >/dev/null 2>&1; do
    tries=$((tries + 1))
    if [ "$tries" -ge 60 ]; then "$@" >/dev/null; return; fi
    sleep 5
  done
}

caller=$(aws sts get-caller-identity --query Account --output text)
[ "$caller" = "$account" ] || stop "aws is logged in to account $caller; log in to $account."
${cli} token lookup >/dev/null
echo "Looking for $user and $mount, which the deploy creates."
patiently aws iam get-user --user-name "$user"
patiently ${cli} read "sys/mounts/$mount/tune"

keys=$(aws iam list-access-keys --user-name "$user" --query 'AccessKeyMetadata[].AccessKeyId' --output text)
if [ -n "$keys" ]; then
  [ "$keys" = "$(${cli} read -field=access_key "$mount/config/root" 2>/dev/null)" ] ||
    stop "$user has a key that Vault does not hold, among: $keys. Delete it with aws iam delete-access-key, and run this again."
  echo "Vault already holds the only key of $user."
  exit 0
fi

key=$(aws iam create-access-key --user-name "$user" --output json \\
  --query 'AccessKey.{access_key: AccessKeyId, secret_key: SecretAccessKey}')
first=$(printf %s "$key" | sed -n 's/.*"access_key": *"\\([^"]*\\)".*/\\1/p')
trap 'aws iam delete-access-key --user-name "$user" --access-key-id "$first"' EXIT
trap 'exit 1' HUP INT TERM
printf %s "$key" | ${cli} write "$mount/config/root" - ${shellCommand(settings)} >/dev/null
# IAM takes some seconds to accept a new key.
patiently ${cli} write -force "$mount/config/rotate-root"
trap - EXIT
echo "Vault holds the only key of $user."
`;
  const path = `aws/${platform}/${account.name}/hand-over-key.sh`;
  addFile(account, path, script);
  addManualStep(account, {
    purpose: `Give Vault the key of ${user}. Start this beside the first deploy, whose pods wait for it`,
    command: `sh ${FILES_IN_SHELL}/${path}`,
  });
}
