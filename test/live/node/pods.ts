import { readFileSync, statSync } from 'node:fs';
import type { LiveCluster } from '../servers/cluster';
import { eventually } from '../support/eventually';
import type { Servers } from '../support/servers';
import { containerStatuses, isReady, Pod } from './pod';
import type { StartedNode } from './start';

/** Takes the address and port to listen on, and those to connect to. */
const RELAY = `
  const net = require('net');
  const [ownHost, ownPort, host, port] = process.argv.slice(1);
  net.createServer((client) => {
    const server = net.connect(Number(port), host).on('error', () => client.destroy());
    client.on('error', () => server.destroy()).pipe(server).pipe(client);
  }).listen(Number(ownPort), ownHost, () => console.log('listening'));`;

const HOPELESS = /^(ErrImagePull|ImagePullBackOff|CreateContainerConfigError|InvalidImageName)$/;

/** The kubelet has then waited more than a minute in all, and would wait ever longer. */
const HOPELESS_RESTARTS = 4;

/** The pods on a borrowed node. */
export class Pods {
  private logOffset: number;

  constructor(
    private readonly servers: Servers,
    private readonly cluster: LiveCluster,
    private readonly node: StartedNode,
  ) {
    this.logOffset = statSync(node.containerdLog).size;
  }

  /** The pods of a workload, or the one pod of that name, oldest first. Those being deleted are left out. */
  async all(namespace: string, name: string): Promise<Pod[]> {
    return (await this.list(`metadata.namespace=${namespace}`)).filter(({ object: { metadata } }) =>
      [
        metadata.name,
        metadata.labels?.['grantline.dev/workload'],
        metadata.labels?.['app.kubernetes.io/name'],
      ].includes(name),
    );
  }

  /** Waits until a workload has a pod, ready or not, and returns its newest. */
  newest(namespace: string, name: string): Promise<Pod> {
    return eventually(async () => (await this.all(namespace, name)).at(-1) ?? false) as Promise<Pod>;
  }

  /** Waits until all pods of a workload are ready, and returns the newest. It fails with their events and logs. */
  async ready(namespace: string, name: string, seconds = 150): Promise<Pod> {
    let pods: Pod[] = [];
    const allReady = async () => {
      pods = await this.all(namespace, name);
      await this.expectNoneStuck(pods);
      return pods.length > 0 && pods.every(({ object }) => isReady(object));
    };
    await eventually(allReady, seconds).catch(async (error) => {
      if (error.final) throw error;
      const described = await Promise.all(pods.map((pod) => pod.describe()));
      throw new Error(`${namespace}/${name} has ${pods.length} pods, and is not ready.\n${described.join('\n')}`);
    });
    return pods.at(-1)!;
  }

  /** Waits for a Deployment's rollout to end, as `kubectl rollout status` sees it, and returns its newest pod. */
  async rolledOut(namespace: string, name: string): Promise<Pod> {
    await this.cluster
      .kubectl(['rollout', 'status', '-n', namespace, `deployment/${name}`, '--timeout=150s'])
      .catch(() => undefined);
    return this.ready(namespace, name, 5);
  }

  /**
   * An address that leads to `host:port` from the node itself, which no NetworkPolicy stops. A connection straight
   * from a test comes from outside the cluster.
   */
  async fromNode(host: string, port: number): Promise<string> {
    const own = [this.node.addresses.node, String(await this.servers.freePort())];
    const command = [process.execPath, '-e', RELAY, ...own, host, String(port)];
    const relay = this.servers.spawn('nsenter', [`--target=${this.node.pid}`, '--net', ...command]);
    await this.servers.waitFor(relay, () => relay.output().includes('listening'));
    return own.join(':');
  }

  /** An http URL of a Service, from the node. It waits until kube-proxy has led the Service to a pod. */
  async url(namespace: string, service: string, port: number): Promise<string> {
    const { spec } = await this.cluster.api('GET', `/api/v1/namespaces/${namespace}/services/${service}`);
    const rules = () =>
      this.servers.run('nsenter', [`--target=${this.node.pid}`, '--net', 'iptables-save', '-t', 'nat']);
    await eventually(async () => (await rules()).includes(`-d ${spec.clusterIP}/32`));
    return `http://${await this.fromNode(spec.clusterIP, port)}`;
  }

  /** The output of every pod of the test. */
  async logs(): Promise<string> {
    return (await Promise.all((await this.list()).map((pod) => pod.allLogs()))).join('\n');
  }

  /** Throws for a pod that will not start, so that nothing waits for it until its time is up. */
  async expectNoneStuck(pods?: readonly Pod[]): Promise<void> {
    const isStuck = ({ state, restartCount }: any) =>
      state.waiting && (HOPELESS.test(state.waiting.reason) || restartCount >= HOPELESS_RESTARTS);
    const stuck = (pods ?? (await this.list())).find(({ object }) => containerStatuses(object).some(isStuck));
    if (stuck) throw Object.assign(new Error(`${stuck.name} is stuck:\n${await stuck.describe()}`), { final: true });
  }

  /** The containers in which the kernel has killed a process for its memory, since the last call. */
  takeMemoryKills(): string[] {
    const whole = readFileSync(this.node.containerdLog);
    const ids = new Set(
      whole
        .subarray(this.logOffset)
        .toString()
        .match(/(?<=TaskOOM event .*)[0-9a-f]{64}/g),
    );
    this.logOffset = whole.length;
    // On cgroup v1 the event also names the pod's sandbox, which is no container.
    const nameOf = (id: string) =>
      new RegExp(`Name:([^,]+),.* returns container id \\W+${id}`).exec(String(whole))?.[1];
    return [...ids].flatMap((id) => nameOf(id) ?? []);
  }

  expectNoMemoryKills(): void {
    const killed = this.takeMemoryKills();
    if (killed.length > 0) throw new Error(`These containers ran out of memory: ${killed.join(', ')}`);
  }

  private async list(selector = 'metadata.namespace!=kube-system'): Promise<Pod[]> {
    const { items } = await this.cluster.api('GET', `/api/v1/pods?fieldSelector=${selector}`);
    return (items as any[])
      .filter(({ metadata }) => !metadata.deletionTimestamp)
      .sort((a, b) => a.metadata.creationTimestamp.localeCompare(b.metadata.creationTimestamp))
      .map((object) => new Pod(this.servers, this.cluster, this.node, object));
  }
}
