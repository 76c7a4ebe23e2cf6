import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { chmodSync, mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { type AddressInfo, connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { HOST, LAB } from '../node/lab';
import { Authority } from './certificates';
import { eventually } from './eventually';
import { VENV } from './tools';

export interface SpawnOptions {
  env?: Record<string, string | undefined>;
  cwd?: string;
  /** Runs it as this user and group when the suite runs as root. */
  uid?: number;
  input?: string;
}

export interface Process {
  readonly child: ChildProcess;
  /** Standard output and error so far. */
  output(): string;
  readonly exited: Promise<number>;
  stop(signal?: NodeJS.Signals): Promise<void>;
}

/** The processes and files of one test file. Nothing of the user's environment reaches them. */
export class Servers {
  readonly root = mkdtempSync(join(LAB?.folder ?? tmpdir(), 'servers-'));
  readonly home = this.folder('home');
  /** First on the PATH. */
  readonly commands = this.folder('commands');
  /** Signs the servers' certificates. Every process and container trusts it. */
  readonly authority = new Authority(this.folder('authority'), LAB?.folder);
  readonly env: Record<string, string> = {
    PATH: [this.commands, join(VENV, 'bin'), process.env.PATH, '/usr/sbin', '/sbin'].join(':'),
    HOME: this.home,
    TMPDIR: this.folder('tmp'),
    LANG: 'C.UTF-8',
    SSL_CERT_FILE: this.authority.file,
    NODE_EXTRA_CA_CERTS: this.authority.file,
    AWS_EC2_METADATA_DISABLED: 'true',
    METADATA_SERVER_DETECTION: 'none',
    CHECKPOINT_DISABLE: '1',
    DISABLE_VERSION_CHECK: 'true',
    DO_NOT_TRACK: '1',
    // Terraform, its providers and kubectl run briefly, and would spend much of that time collecting garbage.
    GOGC: '400',
  };
  private readonly ports = new Set<number>();
  private readonly checks: (() => unknown)[] = [];
  private readonly cleanUps: (() => unknown)[] = [];

  constructor() {
    // Servers that run as another user must reach their folders.
    chmodSync(this.root, 0o755);
    chmodSync(this.env.TMPDIR!, 0o1777);
  }

  /** A new, empty folder. */
  folder(name: string): string {
    const folder = mkdtempSync(join(this.root, `${name}-`));
    chmodSync(folder, 0o755);
    return folder;
  }

  /** Makes `name` the command for `binary`. */
  provide(name: string, binary: string): void {
    rmSync(join(this.commands, name), { force: true });
    symlinkSync(binary, join(this.commands, name));
  }

  /** Below the range from which the kernel picks source ports, which could take a port before its server does. */
  async freePort(): Promise<number> {
    for (;;) {
      const port = 12000 + Math.floor(Math.random() * 20000);
      if (this.ports.has(port)) continue;
      const probe = createServer().listen(port, LAB ? '0.0.0.0' : HOST);
      if (
        await once(probe, 'listening').then(
          () => false,
          () => true,
        )
      )
        continue;
      this.ports.add((probe.address() as AddressInfo).port);
      await new Promise((closed) => probe.close(closed));
      return port;
    }
  }

  /** Starts a process. The kernel kills it when this one ends, also by Ctrl-C or a crash. */
  spawn(command: string, args: readonly string[], { env, cwd, uid, input }: SpawnOptions = {}): Process {
    const user =
      uid !== undefined && process.getuid!() === 0 ? [`--reuid=${uid}`, `--regid=${uid}`, '--clear-groups'] : [];
    const child = spawn('/usr/bin/setpriv', [...user, '--pdeathsig=KILL', command, ...args], {
      env: { ...this.env, ...env },
      cwd: cwd ?? this.root,
    });
    child.stdin.on('error', () => undefined).end(input);
    const started = track(child);
    this.onStop(() => started.stop());
    return started;
  }

  /** Runs a command to its end, and returns its standard output. It throws if the command fails. */
  async run(command: string, args: readonly string[], options?: SpawnOptions): Promise<string> {
    const running = this.spawn(command, args, options);
    const chunks: Buffer[] = [];
    running.child.stdout!.on('data', (chunk: Buffer) => chunks.push(chunk));
    const [status] = await once(running.child, 'close');
    if (status === 0) return Buffer.concat(chunks).toString();
    throw Object.assign(
      new Error(`${command} ${args.join(' ').slice(0, 300)} ended with ${status}:\n${running.output()}`),
      { status },
    );
  }

  /** Waits until `ready` passes, and fails at once, with the server's output, if the server ends. */
  async waitFor<T>(server: Process, ready: () => T | Promise<T>, seconds = 180): Promise<T> {
    const attempt = () => {
      if (server.child.exitCode === null && server.child.signalCode === null) return ready();
      throw Object.assign(new Error('it ended'), { final: true });
    };
    return eventually(attempt, seconds).catch((error) => {
      throw new Error(
        `${server.child.spawnargs.join(' ').slice(-300)} is not ready: ${error}\n${server.output().slice(-4000)}`,
      );
    });
  }

  onStop(cleanUp: () => unknown): void {
    this.cleanUps.push(cleanUp);
  }

  /** `check` runs before anything is stopped. If it throws, so does `stop`. */
  checkAtEnd(check: () => unknown): void {
    this.checks.push(check);
  }

  async stop(): Promise<void> {
    try {
      for (const check of this.checks) await check();
    } finally {
      await this.cleanUp();
    }
  }

  private async cleanUp(): Promise<void> {
    for (let cleanUp; (cleanUp = this.cleanUps.pop());)
      await Promise.resolve()
        .then(cleanUp)
        .catch(() => undefined);
    rmSync(this.root, { recursive: true, force: true, maxRetries: 5 });
  }
}

function track(child: ChildProcess): Process {
  let output = '';
  for (const stream of [child.stdout, child.stderr])
    stream?.on('data', (chunk) => (output = (output + chunk).slice(-500_000)));
  const exited = new Promise<number>((resolve) =>
    child.on('exit', (code) => resolve(code ?? 137)).on('error', () => resolve(127)),
  );
  return {
    child,
    exited,
    output: () => output,
    async stop(signal = 'SIGTERM') {
      child.kill(signal);
      const impatient = setTimeout(() => child.kill('SIGKILL'), 3000);
      await exited;
      clearTimeout(impatient);
    },
  };
}

export async function accepts(port: number): Promise<void> {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect');
  socket.destroy();
}

/** The servers of this test file, stopped after its last test. */
export function useServers(): Servers {
  const servers = new Servers();
  afterAll(() => servers.stop());
  return servers;
}
