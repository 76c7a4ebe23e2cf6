// The shell scripts around a pod's agent. They run in the agent's image, and use only what Alpine and UBI both have.
import { serverBinary } from '../../core/model/server';
import { shellCommand, shellWord } from '../../core/util/shell';
import { AGENT_HOME, caFileOf, OWN_TOKEN, type Site } from './vault-access';

/** The agent's last error, without the parts that change at each retry, so that Kubernetes counts one event. */
const PROBLEM = `${AGENT_HOME}/problem`;
const STARTED = `${AGENT_HOME}/started`;
/** The tokens of agents that crashed in this pod. Their leases may still be in use. */
const EARLIER_TOKENS = `${AGENT_HOME}/earlier-tokens`;
const LOG = `${AGENT_HOME}/log`;

/**
 * Passes the log on, and keeps its last error. An entry starts with a date, and may have several lines.
 * Vault follows some errors with two that say nothing.
 */
const KEEP_PROBLEM = `while IFS= read -r line; do
  printf '%s\\n' "$line"
  case $line in
    *'sending server error back'* | *'could not extract error response'*) noting= ;;
    [0-9]*'Z [ERR'* | [0-9]*'Z [WARN]'*'(view)'* | Error\\ [a-z]*) noting=1; line=\${line#*] }; : > ${PROBLEM} ;;
    [0-9]*'authentication successful'*) noting=; rm -f ${PROBLEM} ;;
    [0-9][0-9][0-9][0-9]-*) noting= ;;
  esac
  line=\${line%% (retry attempt *}
  [ -z "$noting" ] || printf '%s ' \${line%% backoff=*} >> ${PROBLEM}
done < ${LOG} &`;

function revokeCommand(site: Site): string {
  const { server, address, namespace } = site.platform.vault;
  const ca = caFileOf(site);
  const flags = [`-address=${address}`, ca && `-ca-cert=${ca}`, namespace && `-namespace=${namespace}`];
  return shellCommand([serverBinary(server), 'token', 'revoke', '-self', ...flags.flatMap((flag) => flag || [])]);
}

/**
 * Runs its arguments, the agent. The kubelet stops a sidecar after the application, so SIGTERM means that nothing needs
 * the token and its leases any longer. A `preStop` hook would run while the application still does.
 */
export function runScript(site: Site, prepare: readonly string[]): string {
  return `set -f
${[...prepare, `[ ! -s ${OWN_TOKEN} ] || echo "$(cat ${OWN_TOKEN})" >> ${EARLIER_TOKENS}`].join('\n')}
rm -f ${LOG}
mkfifo ${LOG}
${KEEP_PROBLEM}
trap 'stopping=1' TERM INT
"$@" > ${LOG} 2>&1 &
agent=$!
[ -n "$stopping" ] || wait $agent
status=$?
[ -n "$stopping" ] || { wait; exit $status; }
kill -KILL $agent
wait 2> /dev/null
for token in $(cat ${EARLIER_TOKENS} ${OWN_TOKEN} 2> /dev/null); do
  VAULT_TOKEN=$token VAULT_CLIENT_TIMEOUT=5s ${revokeCommand(site)}
done
rm -f ${EARLIER_TOKENS} ${OWN_TOKEN}
[ ! -e ${STARTED} ] || exit 0
echo "grantline: the pod cannot start: $(cat ${PROBLEM} 2> /dev/null || echo 'Vault did not answer')"
exit 1
`;
}

/** The startup probe. Its arguments are the files that must exist. What it prints shows in `kubectl describe pod`. */
export function startedScript({ platform }: Site): string {
  return `for file; do
  [ ! -e "$file" ] || continue
  if [ -s ${PROBLEM} ]; then echo "grantline: the pod cannot start: $(cat ${PROBLEM})"
  elif [ -s ${OWN_TOKEN} ]; then echo "grantline: waiting for $file"
  else echo 'grantline: waiting for an answer from Vault at' ${shellWord(platform.vault.address)}
  fi
  exit 1
done
: > ${STARTED}
rm -f ${PROBLEM}
`;
}

/** A liveness probe that only reports. It fails if the agent logged an error within the seconds that it is given. */
export const FRESH_SCRIPT = `changed=$(stat -c %Y ${PROBLEM} 2> /dev/null) || exit 0
[ $(($(date +%s) - changed)) -lt "$1" ] || exit 0
echo "grantline: the credentials may be stale: $(cat ${PROBLEM})"
exit 1
`;

/**
 * Copies a rendered file, with a mode, to one that is mounted alone. The agent replaces its own files, and such a
 * mount would keep the first for ever. So this one is overwritten, and is never emptied for that.
 */
export const PLACE_SCRIPT = `set -e
if [ -e "$2" ]; then
  chmod u+w "$2"
  dd if="$1" of="$2" bs=1M conv=notrunc 2> /dev/null
  truncate -s "$(stat -c %s "$1")" "$2"
  chmod "$3" "$2"
else
  mkdir -p "\${2%/*}"
  cp -fp "$1" "$2.new"
  mv "$2.new" "$2"
fi
`;
