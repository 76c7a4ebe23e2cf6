import { setTimeout as sleep } from 'node:timers/promises';
import type { LiveCluster } from '../../servers/cluster';
import { Container, type Sandbox } from './container';
import type { Image } from './images';
import { environmentOf } from './volumes';

/** One container of a pod, across its restarts. */
interface Slot {
  readonly spec: any;
  current?: Container;
  earlierOutput: string;
  restarts: number;
  started: boolean;
  ready: boolean;
  /** Set once it has ended for good. */
  exitCode?: number;
}

/** Runs one Pod's containers in the kubelet's order, and restarts them by its rules. */
export class RunningPod {
  phase: 'Pending' | 'Running' | 'Succeeded' | 'Failed' = 'Pending';
  /** Why it cannot start, if the fault is not in a container's output. */
  problem = '';
  private readonly init: Slot[];
  private readonly apps: Slot[];
  private stopping = false;

  constructor(
    private readonly cluster: LiveCluster,
    readonly sandbox: Sandbox,
    private readonly imageOf: (name: string) => Image,
  ) {
    const slots = (specs: any[] = []) =>
      specs.map((spec) => ({ spec, earlierOutput: '', restarts: 0, started: false, ready: false }));
    this.init = slots(sandbox.pod.spec.initContainers);
    this.apps = slots(sandbox.pod.spec.containers);
    void this.run();
  }

  /** The Pod as the controller created it. */
  get object(): any {
    return this.sandbox.pod;
  }

  get name(): string {
    return this.object.metadata.name;
  }

  get ready(): boolean {
    const lasting = [...this.init.filter(({ spec }) => spec.restartPolicy === 'Always'), ...this.apps];
    return !this.stopping && lasting.every(({ ready }) => ready);
  }

  /** By default the application's container. */
  container(name?: string): Container {
    const { current } = this.slot(name);
    if (!current) throw new Error(`${name ?? 'The application'} of ${this.name} has not started:\n${this.logs()}`);
    return current;
  }

  restarts(name?: string): number {
    return this.slot(name).restarts;
  }

  /** The output of one container, or of all, since the pod started. */
  logs(name?: string): string {
    const text = (slot: Slot) => slot.earlierOutput + (slot.current?.process.output() ?? '');
    return name
      ? text(this.slot(name))
      : [this.problem, ...[...this.init, ...this.apps].map((slot) => `--- ${slot.spec.name}\n${text(slot)}`)].join(
          '\n',
        );
  }

  exec(command: readonly string[], container?: string): Promise<string> {
    return this.container(container).exec(command);
  }

  /** A file, read as the application's user. `$NAME` is the file that this variable names. */
  read(path: string, container?: string): Promise<string> {
    return this.exec(path.startsWith('$') ? ['sh', '-c', `cat "${path}"`] : ['cat', path], container);
  }

  status(): object {
    const statuses = (slots: Slot[]) =>
      slots.map(({ spec, current, restarts, started, ready, exitCode }) => ({
        ...{ name: spec.name, image: spec.image, imageID: '', restartCount: restarts, started, ready },
        state: {
          terminated: exitCode === undefined ? null : { exitCode },
          running: exitCode === undefined && current?.running ? {} : null,
          waiting:
            exitCode === undefined && !current?.running
              ? { reason: current ? 'CrashLoopBackOff' : 'PodInitializing' }
              : null,
        },
      }));
    return {
      phase: this.phase,
      podIP: this.sandbox.ip,
      podIPs: [{ ip: this.sandbox.ip }],
      conditions: ['ContainersReady', 'Ready'].map((type) => ({ type, status: this.ready ? 'True' : 'False' })),
      initContainerStatuses: statuses(this.init),
      containerStatuses: statuses(this.apps),
    };
  }

  /** The application first, then its sidecars. */
  async stop(): Promise<void> {
    this.stopping = true;
    for (const slots of [this.apps, this.init]) await Promise.all(slots.map(({ current }) => current?.stop()));
  }

  private slot(name?: string): Slot {
    const slot = name ? [...this.init, ...this.apps].find(({ spec }) => spec.name === name) : this.apps[0];
    if (!slot) throw new Error(`${this.name} has no container ${name}`);
    return slot;
  }

  private async run(): Promise<void> {
    const { restartPolicy } = this.object.spec;
    while (
      !this.stopping &&
      !(await this.sandbox.volumes.sync().then(
        () => true,
        (error) => void (this.problem = String(error)),
      ))
    )
      await sleep(500);
    this.problem = '';
    let failed = false;
    for (const slot of this.init) {
      if (slot.spec.restartPolicy === 'Always') {
        void this.keepRunning(slot, 'Always');
        while (!slot.started && !this.stopping) await sleep(50);
      } else if ((failed = (await this.keepRunning(slot, restartPolicy === 'Never' ? 'Never' : 'OnFailure')) !== 0))
        break;
    }
    if (!failed && !this.stopping) {
      this.phase = 'Running';
      failed = (await Promise.all(this.apps.map((slot) => this.keepRunning(slot, restartPolicy)))).some(
        (code) => code !== 0,
      );
    }
    await this.stop();
    this.phase = failed ? 'Failed' : 'Succeeded';
  }

  private async keepRunning(slot: Slot, policy: string): Promise<number> {
    for (let code = 137; ; slot.restarts++) {
      try {
        const env = await environmentOf(
          this.cluster,
          { ...this.object, status: { podIP: this.sandbox.ip } },
          slot.spec,
        );
        if (this.stopping) return (slot.exitCode = code);
        slot.earlierOutput += slot.current?.process.output() ?? '';
        const container = (slot.current = new Container(this.sandbox, slot.spec, this.imageOf(slot.spec.image), env));
        void this.watch(slot, container);
        code = await container.process.exited;
      } catch (error) {
        this.problem = String(error);
      }
      slot.started = slot.ready = false;
      if (this.stopping || policy === 'Never' || (policy === 'OnFailure' && code === 0)) return (slot.exitCode = code);
      await sleep(Math.min(1000 * 2 ** slot.restarts, 5000));
    }
  }

  private async watch(slot: Slot, container: Container): Promise<void> {
    const { startupProbe, readinessProbe, livenessProbe } = slot.spec;
    /** Probes until `seen` returns false. It gets each success, and a failure once there are enough in a row. */
    const follow = async (probe: any, seen: (passed: boolean) => boolean) => {
      await sleep((probe.initialDelaySeconds ?? 0) * 1000, undefined, { ref: false });
      for (let failures = 0; container.running; await sleep(probe.periodSeconds * 1000, undefined, { ref: false })) {
        failures = (await container.probe(probe)) ? 0 : failures + 1;
        if (container.running && (failures === 0 || failures >= probe.failureThreshold) && !seen(failures === 0))
          return;
      }
    };
    const killUnless = (passed: boolean) => (passed || void container.stop()) ?? false;
    if (!startupProbe) slot.started = true;
    else await follow(startupProbe, (passed) => ((slot.started = killUnless(passed)), false));
    if (!slot.started || !container.running) return;
    if (livenessProbe) void follow(livenessProbe, killUnless);
    if (readinessProbe) await follow(readinessProbe, (passed) => ((slot.ready = passed), true));
    else slot.ready = true;
  }
}
