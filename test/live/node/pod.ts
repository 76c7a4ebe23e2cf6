import type { LiveCluster } from '../servers/cluster';
import { eventually } from '../support/eventually';
import type { Servers } from '../support/servers';
import { ctr } from './containerd';
import type { StartedNode } from './start';

export function containerStatuses({ status }: any): any[] {
  return [...(status.initContainerStatuses ?? []), ...(status.containerStatuses ?? [])];
}

export function isReady({ status }: any): boolean {
  return !!status.conditions?.some(({ type, status }: any) => type === 'Ready' && status === 'True');
}

/** One pod on the node. Where a method takes a container, the default is the application's. */
export class Pod {
  readonly name: string;
  readonly ip: string;
  private readonly path: string;
  private readonly application: string;

  constructor(
    private readonly servers: Servers,
    private readonly cluster: LiveCluster,
    private readonly node: StartedNode,
    /** As it was when the pod was looked up. */
    readonly object: any,
  ) {
    this.name = object.metadata.name;
    this.ip = object.status.podIP;
    this.path = `/api/v1/namespaces/${object.metadata.namespace}/pods/${this.name}`;
    this.application = object.spec.containers[0].name;
  }

  async isReady(): Promise<boolean> {
    return isReady(await this.cluster.api('GET', this.path));
  }

  /** What the kubelet reports of a container now. */
  async status(container = this.application): Promise<any> {
    return containerStatuses(await this.cluster.api('GET', this.path)).find(({ name }) => name === container);
  }

  async restarts(container?: string): Promise<number> {
    return (await this.status(container)).restartCount;
  }

  /** A container's output, after that of its last run if it has restarted. */
  async logs(container = this.application): Promise<string> {
    const { lastState, state } = (await this.status(container)) ?? {};
    const runs = lastState?.terminated && !state.waiting ? [true, false] : [false];
    const read = (previous: boolean) =>
      this.cluster.call('GET', `${this.path}/log?container=${container}&previous=${previous}`);
    const replies = await Promise.all(runs.map(read));
    return replies.map(({ status, text }) => (status === 200 ? text : '')).join('');
  }

  /** The output of all its containers. */
  async allLogs(): Promise<string> {
    const { initContainers = [], containers } = this.object.spec;
    const sections = [...initContainers, ...containers].map(
      async ({ name }) => `--- ${name}\n${await this.logs(name)}`,
    );
    return `=== ${this.name}\n${(await Promise.all(sections)).join('')}`;
  }

  /** Its state, events and the end of its logs, for the message of a failure. */
  async describe(): Promise<string> {
    const { namespace } = this.object.metadata;
    const query = `/api/v1/namespaces/${namespace}/events?fieldSelector=involvedObject.name=${this.name},type=Warning`;
    const events = (await this.cluster.api('GET', query)).items.map(({ message }: any) => message);
    const states = containerStatuses(this.object).map(({ name, state }) => `${name}: ${JSON.stringify(state)}`);
    return [...states, ...events, (await this.allLogs()).slice(-5000)].join('\n');
  }

  /** Runs a command by `kubectl exec`, and returns its standard output. */
  exec(command: readonly string[], container = this.application): Promise<string> {
    const where = [`--namespace=${this.object.metadata.namespace}`, this.name, `--container=${container}`];
    return this.cluster.kubectl(['exec', ...where, '--', ...command]);
  }

  /** A file, read as the container's user. `$NAME` is the file that this variable names. */
  read(path: string, container?: string): Promise<string> {
    return this.exec(path.startsWith('$') ? ['sh', '-c', `cat "${path}"`] : ['cat', path], container);
  }

  /** Sends a signal from the node, since a container cannot kill its own first process. */
  async signal(signal: NodeJS.Signals, container?: string): Promise<void> {
    const id = (await this.status(container)).containerID.replace('containerd://', '');
    await this.servers.run(...ctr(this.node.containerdSocket, 'tasks', 'kill', `--signal=${signal}`, id));
  }

  /** Signals a container, and returns its exit code. It fails unless the container ends within 20 seconds. */
  async endWith(signal: NodeJS.Signals, container?: string): Promise<number> {
    const { containerID } = await this.status(container);
    await this.signal(signal, container);
    return eventually(async () => {
      const { state, lastState } = await this.status(container);
      return (
        [state.terminated, lastState.terminated].find((run) => run?.containerID === containerID)?.exitCode ?? false
      );
    }, 20);
  }

  /** The limit that the kernel holds a container to, and its own memory without the page cache, in bytes. */
  async memory(container?: string): Promise<{ limit: number; used: number }> {
    const script =
      'cd /sys/fs/cgroup; cat memory.max memory.stat || cat memory/memory.limit_in_bytes memory/memory.stat';
    const text = await this.exec(['sh', '-c', script], container);
    const counted = text.match(/(?<=^(rss|anon|shmem) )\d+/gm)!.map(Number);
    return { limit: parseInt(text) || Infinity, used: counted.reduce((sum, bytes) => sum + bytes) };
  }
}
