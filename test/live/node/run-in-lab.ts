import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { Authority } from '../support/certificates';
import { aptPackages } from '../support/tools';
import { createCgroups, parentCgroups } from './cgroups';
import { BRIDGE, BRIDGE_ADDRESS, type Lab, typescript } from './lab';

export function install(): void {
  aptPackages('iproute2', 'openssl');
}

/** No name server is asked for anything. The shell stays as the first process, which has to collect orphans. */
const FIRST_PROCESS = `
  [ ! -e /etc/resolv.conf ] || mount --bind /dev/null /etc/resolv.conf
  ip link set lo up
  ip link add ${BRIDGE} address 02:00:0a:fa:00:01 type bridge
  ip address add ${BRIDGE_ADDRESS}/24 dev ${BRIDGE}
  ip link set ${BRIDGE} up
  "$@"
  exit`;

/**
 * Runs a command in a new lab, and returns its exit status once the lab is gone. The kernel ends everything in the
 * lab with this process, and the janitor then removes the folder and the cgroups, even after a SIGKILL.
 */
export async function runInLab(command: readonly string[]): Promise<number> {
  const parents = parentCgroups();
  const folder = mkdtempSync(join(tmpdir(), 'grantline-lab-'));
  const cgroups = parents.map((parent) => join(parent, basename(folder)));
  const lab: Lab = { folder, cgroups, network: join(folder, 'network') };
  const [node, ...janitorArgs] = typescript(join(__dirname, 'janitor.ts'), JSON.stringify(lab));
  const janitor = spawn(node, janitorArgs, { detached: true, stdio: ['pipe', 'ignore', 'inherit'] });
  const cleaned = once(janitor, 'exit');
  // Servers that run as another user must reach their folders.
  chmodSync(folder, 0o755);
  createCgroups(lab.cgroups);
  Authority.createRoot(folder);

  const namespaces = ['--net', '--pid', '--mount-proc', '--fork', '--kill-child'];
  const first = spawn(
    'setpriv',
    ['--pdeathsig=KILL', 'unshare', ...namespaces, 'sh', '-ec', FIRST_PROCESS, 'sh', ...command],
    {
      stdio: 'inherit',
      env: { ...process.env, PATH: `${process.env.PATH}:/usr/sbin:/sbin`, GRANTLINE_LAB: JSON.stringify(lab) },
    },
  );
  symlinkSync(`/proc/${first.pid}/ns/net`, lab.network);
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => first.kill('SIGKILL'));
  const [status] = await once(first, 'exit');
  janitor.stdin.end();
  const [cleanUpStatus] = await cleaned;
  return (status ?? 130) || cleanUpStatus;
}
