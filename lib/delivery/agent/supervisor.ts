// For the format `env`, the sidecar writes the variables to files, and a shell starts the application with them.
// The agent's own supervisor cannot keep old values, and kills an application that drains for over 30 seconds.
import type { Container, VolumeMount } from 'kubernetes-types/core/v1';
import { isListReference } from '../../core/checks/references';
import { addError, addWarning, type Grant, type PodContext, refuseGrant } from '../../extend';
import { USUAL_GRACE } from '../containers';
import { supervisedCommand } from './plan';
import type { Site } from './vault-access';

export const SUPERVISOR: VolumeMount = { name: 'grantline-bin', mountPath: '/opt/grantline' };
const BIN = SUPERVISOR.mountPath;
export const VARIABLES_FOLDER = `${BIN}/variables`;

/**
 * Copies the shell of the agent's image, with its loader and libraries, so the application's image needs none.
 * A static shell has no loader, and gets a script that skips the loader's options.
 */
export const INSTALL_SHELL = `[ -p ${BIN}/idle ] || (
  set -e
  shell=$(readlink /proc/$$/exe)
  mkdir -p ${BIN}/lib
  cp -f "$shell" ${BIN}/sh
  printf '#!${BIN}/sh\\nshift 4\\nexec "$@"\\n' > ${BIN}/loader
  while read -r _ _ _ _ _ file; do
    case $file in */ld-*) loader=$file ;; esac
  done < /proc/$$/maps
  if [ -n "$loader" ]; then
    cp -f "$loader" ${BIN}/loader
    "$loader" --list "$shell" | while read -r name arrow file _; do
      [ "$arrow" != '=>' ] || cp -f "$file" "${BIN}/lib/\${name##*/}"
    done
  fi
  chmod 755 ${BIN}/loader
  mkfifo -m 666 ${BIN}/idle
)
[ -p ${BIN}/idle ] || exit 1`;

/**
 * Takes the seconds that the application has to stop, and then its command. It uses no program of the image: to
 * pause, it reads from a pipe to which nobody writes. Its variables have a prefix, since the application inherits any
 * that were exported.
 */
export const SUPERVISE_SCRIPT = `_gl_grace=$1
shift
_gl_load() { for _gl_file in ${VARIABLES_FOLDER}/*.sh; do . "$_gl_file"; done; }
_gl_values() { _gl_load; export -p; }
_gl_pause() { read -r -t "$1" _gl_nothing <> ${BIN}/idle; }
_gl_send() { _gl_woken=1; kill -"$1" "$_gl_app" 2> /dev/null; }
_gl_ending=
for _gl_signal in TERM INT QUIT; do trap "_gl_ending=1; _gl_send $_gl_signal" $_gl_signal; done
for _gl_signal in HUP USR1 USR2 WINCH; do trap "_gl_send $_gl_signal" $_gl_signal; done
trap '_gl_woken=1; [ -n "$_gl_ending" ] || { _gl_changed=1; _gl_send TERM; }' ALRM
exec 3<&0
while :; do
  _gl_changed=
  _gl_first=$(_gl_values)
  (trap - INT QUIT; _gl_load; exec "$@" <&3 3<&-) &
  _gl_app=$!
  [ -z "$_gl_ending" ] || _gl_send TERM
  (
    while [ "$(_gl_values)" = "$_gl_first" ]; do _gl_pause 2; done
    kill -ALRM $$
    _gl_pause "$_gl_grace"
    kill -KILL $_gl_app
  ) &
  _gl_watcher=$!
  while _gl_woken=; wait $_gl_app; _gl_status=$?; [ -n "$_gl_woken" ]; do :; done
  { kill -KILL $_gl_watcher; wait $_gl_watcher; } 2> /dev/null
  [ -n "$_gl_changed" ] && [ -z "$_gl_ending" ] || exit $_gl_status
  echo 'grantline: a credential changed, so the application starts again' >&2
done
`;

function checkVariables(grant: Grant, container: Container, variables: readonly string[]): void {
  for (const { name } of container.env ?? []) {
    if (!variables.includes(name)) continue;
    const problem = `env sets ${name}, which the agent sets from a grant`;
    addError(grant.who, 'variable-collision', problem, "remove it, or change the grant's variable with { keys }");
  }
  for (const word of [...(container.command ?? []), ...(container.args ?? [])]) {
    const name = variables.find((each) => word.replaceAll('$$', '').includes(`$(${each})`));
    if (!name) continue;
    const problem = `the kubelet cannot expand $(${name}) in "${word}", since only the application gets that variable`;
    refuseGrant(grant, problem, 'read it in the application, or use the delivery kubernetesSecret');
  }
}

function checkWords(grant: Grant, container: Container): void {
  const field = (['command', 'args'] as const).find((each) => isListReference(container[each]));
  if (!field) return;
  const problem = `${field} is a Terraform token for a list, to which format 'env' cannot add its supervisor`;
  refuseGrant(grant, problem, 'give each word by itself');
}

/** The fields of the application's container that put it under the supervisor. `grant` has the format `env`. */
export function supervised(
  grant: Grant,
  { container, spec }: PodContext,
  site: Site,
  variables: readonly string[],
): Partial<Container> {
  checkVariables(grant, container, variables);
  checkWords(grant, container);
  if (container.ports?.length) {
    const problem =
      "format 'env' restarts the application inside its pod when a credential changes, in all replicas at once";
    const fix = 'use the delivery kubernetesSecret, which replaces one pod after the other, or a format with a file';
    addWarning(grant.who, 'env-restarts-in-place', problem, fix);
  }
  // The options keep LD_PRELOAD and LD_LIBRARY_PATH, which are meant for the application, from the shell.
  const shell = [`${BIN}/loader`, '--library-path', `${BIN}/lib`, '--preload', ' ', `${BIN}/sh`];
  const command = supervisedCommand(grant, container.command && [...container.command, ...(container.args ?? [])]);
  const grace = String(spec.terminationGracePeriodSeconds ?? USUAL_GRACE);
  return {
    command: [...shell, `${site.config}/supervise.sh`, grace, ...command],
    args: undefined,
    volumeMounts: [...(container.volumeMounts ?? []), { ...SUPERVISOR, readOnly: true }],
  };
}
