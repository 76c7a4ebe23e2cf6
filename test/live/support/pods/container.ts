import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { connect as connectTls } from 'node:tls';
import { request } from '../http';
import { eventually, type Process, type Servers, track } from '../servers';
import { busyboxTools, type Image } from './images';
import type { Netns } from './network';
import { expand, type Volumes } from './volumes';

/** What the containers of one pod share. */
export interface Sandbox {
  readonly servers: Servers;
  readonly pod: any;
  readonly netns: Netns;
  /** The namespace from which probes dial. */
  readonly node: Netns;
  readonly ip: string;
  readonly volumes: Volumes;
  readonly hostsFile: string;
}

const SETPRIV = '/.runner/setpriv';
const CA_BUNDLE = '/etc/ssl/certs/ca-certificates.crt';

function rootFilesystem({ servers, hostsFile }: Sandbox, image: Image): string[] {
  const files = {
    ...Object.fromEntries(['/usr/lib', '/lib', '/lib64'].filter(existsSync).map((path) => [path, path])),
    ...(!image.distroless && { '/bin/busybox': '/bin/busybox', '/sbin': busyboxTools(servers) }),
    ...{ [SETPRIV]: '/usr/bin/setpriv', '/etc/hosts': hostsFile, [CA_BUNDLE]: servers.authority.file },
    ...image.files,
  };
  const shell = image.distroless ? [] : ['--symlink', 'busybox', '/bin/sh'];
  const binds = Object.entries(files).flatMap(([inside, outside]) => mount('--ro-bind', outside as string, inside));
  return [...binds, ...shell, '--proc', '/proc', '--dev', '/dev', '--perms', '1777', '--dir', '/tmp'];
}

/** bwrap would create the folders above a mount for root alone. */
function mount(kind: string, outside: string, inside: string): string[] {
  const parents = [...inside.matchAll(/(?<=.)\//g)].flatMap(({ index }) => ['--dir', inside.slice(0, index)]);
  return [...parents, kind, outside, inside];
}

/** The one child of a process, or NaN if it has ended. */
function childOf(pid: number): number {
  try {
    return parseInt(readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8'));
  } catch {
    return NaN;
  }
}

/** One run of a container's own command, as its own user, in namespaces of its own. */
export class Container {
  readonly process: Process;
  private readonly pid: Promise<number>;
  private readonly asUser: string[];
  private readonly env: Record<string, string>;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly spec: any,
    image: Image,
    own: Record<string, string>,
  ) {
    const { pod, netns, volumes } = sandbox;
    const security = { ...pod.spec.securityContext, ...spec.securityContext };
    const user = security.runAsUser ?? image.user ?? 0;
    if (security.runAsNonRoot && user === 0)
      throw new Error(`${spec.name} has runAsNonRoot, and its image runs as root`);
    const groups = [security.runAsGroup ?? 0, security.fsGroup ?? [], security.supplementalGroups ?? []].flat();
    this.asUser = [SETPRIV, `--reuid=${user}`, `--regid=${groups[0]}`, `--groups=${groups}`, '--no-new-privs'];
    const hostname = pod.spec.hostname ?? pod.metadata.name;
    this.env = {
      PATH: '/usr/local/bin:/usr/bin:/bin:/sbin',
      HOME: '/',
      HOSTNAME: hostname,
      NODE_EXTRA_CA_CERTS: CA_BUNDLE,
      ...image.env,
      ...own,
    };
    Object.assign(this.env, { AWS_EC2_METADATA_DISABLED: 'true' });

    const mounts = [...(spec.volumeMounts ?? [])].sort((a, b) => a.mountPath.length - b.mountPath.length);
    const binds = mounts.flatMap(({ name, mountPath, readOnly, subPath = '' }) => {
      const source = join(volumes.folder(name), subPath);
      if (!existsSync(source)) mkdirSync(source, { recursive: true });
      return mount(readOnly ? '--ro-bind' : '--bind', source, mountPath);
    });
    const expanded = (words: string[] | undefined) => words?.map((word) => expand(word, own));
    const command = [...(expanded(spec.command) ?? image.entrypoint ?? []), ...(expanded(spec.args) ?? [])];
    const isolation = [
      '--die-with-parent',
      '--unshare-pid',
      '--as-pid-1',
      '--unshare-uts',
      '--hostname',
      hostname.slice(0, 63),
      '--info-fd',
      '3',
    ];
    const root = [
      ...rootFilesystem(sandbox, image),
      ...binds,
      ...(security.readOnlyRootFilesystem ? ['--remount-ro', '/'] : []),
    ];
    const variables = ['--clearenv', ...Object.entries(this.env).flatMap((entry) => ['--setenv', ...entry])];
    const bwrap = [
      'bwrap',
      ...isolation,
      ...root,
      ...variables,
      '--chdir',
      spec.workingDir ?? '/',
      ...this.asUser,
      ...command,
    ];
    // bwrap gives up the right to kill another user's process. An outer process namespace ends it with the suite.
    const tether = [
      '--pdeathsig=KILL',
      'nsenter',
      `--net=/proc/${netns.pid}/ns/net`,
      'unshare',
      '--pid',
      '--fork',
      '--kill-child',
      '--mount-proc',
    ];
    const child = spawn('setpriv', [...tether, ...bwrap], {
      stdio: ['ignore', 'pipe', 'pipe', 'pipe'],
    });
    this.process = track(child);
    // bwrap writes to this once it has started the container's first process.
    this.pid = Promise.race([once(child.stdio[3]!, 'data'), this.process.exited]).then(() =>
      childOf(childOf(child.pid!)),
    );
  }

  get running(): boolean {
    return this.process.child.exitCode === null && this.process.child.signalCode === null;
  }

  async signal(signal: NodeJS.Signals): Promise<void> {
    const pid = await this.pid;
    try {
      if (this.running) process.kill(pid, signal);
    } catch {
      // It ended in the meantime.
    }
  }

  /** SIGTERM, and SIGKILL after a short grace. */
  async stop(): Promise<void> {
    await this.signal('SIGTERM');
    const impatient = setTimeout(() => this.signal('SIGKILL'), 3000);
    await this.process.exited;
    clearTimeout(impatient);
  }

  /** Runs a command in the container, as its user and with its environment, and returns the standard output. */
  async exec(command: readonly string[], input?: string): Promise<string> {
    const pid = await this.pid;
    // Until bwrap has started the command, the container's root is not in place.
    await eventually(() => !this.running || readFileSync(`/proc/${pid}/comm`, 'utf8') !== 'bwrap\n', 30);
    const enter = [`--target=${pid}`, '--mount', '--net', '--pid', '--uts', '--root', '--wd'];
    const { servers } = this.sandbox;
    const env = { ...Object.fromEntries(Object.keys(servers.env).map((name) => [name, undefined])), ...this.env };
    return servers.run('/usr/bin/nsenter', [...enter, ...this.asUser, ...command], { env, input });
  }

  /** One attempt. Like the kubelet's, a network probe dials the pod's address, not its loopback. */
  async probe({ exec, httpGet, tcpSocket }: any): Promise<boolean> {
    const attempt = async () => {
      if (exec) return this.exec(exec.command.map((word: string) => expand(word, this.env))).then(() => true);
      const { port, path = '/', scheme = 'HTTP' } = httpGet ?? tcpSocket;
      const number = this.spec.ports?.find(({ name }: any) => name === port)?.containerPort ?? Number(port);
      const socket = (await this.sandbox.node.connect(this.sandbox.ip, number)).on('error', () => undefined);
      if (tcpSocket) return Boolean(socket.destroy());
      const createConnection = () => (scheme === 'HTTPS' ? connectTls({ socket, rejectUnauthorized: false }) : socket);
      return (
        (
          await request(`http://${this.sandbox.ip}:${number}${path}`, {
            agent: undefined,
            createConnection,
            timeout: 5000,
          }).finally(() => socket.destroy())
        ).status < 400
      );
    };
    return attempt().catch(() => false);
  }
}
