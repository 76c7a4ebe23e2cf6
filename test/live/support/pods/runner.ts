// Stands in for the scheduler, the kubelet, kube-proxy and DNS. It enforces no NetworkPolicy and no resource limit.
import { writeFileSync } from 'node:fs';
import { connect, type Socket } from 'node:net';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import type { LiveCluster } from '../../servers/cluster';
import { eventually, type Servers } from '../servers';
import { aptPackages } from '../tools';
import { type Image, stockImages } from './images';
import { PodNetwork } from './network';
import { RunningPod } from './pod';
import { Volumes } from './volumes';

export function install(): void {
  aptPackages('bubblewrap', 'busybox', 'iproute2');
}

const NODE_NAME = 'runner';

function matches(pod: RunningPod, namespace: string, labels: Record<string, string> | undefined): boolean {
  const { metadata } = pod.object;
  return (
    !!labels &&
    metadata.namespace === namespace &&
    Object.entries(labels).every(([key, value]) => metadata.labels?.[key] === value)
  );
}

export class PodRunner {
  private readonly running = new Map<string, RunningPod>();
  /** Pods that are gone, for their logs. */
  private readonly ended: RunningPod[] = [];
  private readonly reported = new Map<string, string>();
  private readonly leaving = new Set<string>();
  private readonly network: PodNetwork;
  private readonly claims: string;
  private services: any[] = [];
  private stopped = false;
  private lastError: unknown;

  constructor(
    private readonly servers: Servers,
    private readonly cluster: LiveCluster,
    /** By repository, with or without the tag. More can be added at any time. */
    readonly images: Record<string, Image>,
  ) {
    this.network = new PodNetwork(servers);
    this.claims = servers.folder('claims');
    const loop = this.loop();
    servers.onStop(async () => {
      this.stopped = true;
      await loop;
      await Promise.all([...this.running.values()].map((pod) => pod.stop().then(() => pod.sandbox.netns.close())));
    });
  }

  /** The pods of a workload, or the one pod of that name, oldest first. Those being deleted are left out. */
  all(namespace: string, name: string): RunningPod[] {
    const named = (pod: RunningPod) =>
      [{ 'grantline.dev/workload': name }, { 'app.kubernetes.io/name': name }].some((labels) =>
        matches(pod, namespace, labels as any),
      ) ||
      (matches(pod, namespace, {}) && pod.name === name);
    return [...this.running].filter(([uid, pod]) => !this.leaving.has(uid) && named(pod)).map(([, pod]) => pod);
  }

  /** Waits until all pods of a workload are ready, and returns the newest. It fails with their logs. */
  ready(namespace: string, name: string, seconds = 150): Promise<RunningPod> {
    return eventually(() => {
      const pods = this.all(namespace, name);
      if (pods.length > 0 && pods.every(({ ready }) => ready)) return pods.at(-1)!;
      throw new Error(
        `${namespace}/${name} has ${pods.length} pods, and is not ready. ${this.lastError ?? ''}\n${pods.map((pod) => pod.logs().slice(-6000))}`,
      );
    }, seconds);
  }

  /** Waits for a Deployment's rollout to end, as `kubectl rollout status` sees it, and returns its newest pod. */
  async rolledOut(namespace: string, name: string): Promise<RunningPod> {
    await this.cluster
      .kubectl(['rollout', 'status', '-n', namespace, `deployment/${name}`, '--timeout=150s'])
      .catch(() => undefined);
    return this.ready(namespace, name, 5);
  }

  /** A port of this machine's loopback that leads to a pod, or through a Service's port to one of its ready pods. */
  publish(target: RunningPod | { namespace: string; service: string }, port: number): Promise<number> {
    const { node } = this.network;
    return this.network.publish(() =>
      target instanceof RunningPod
        ? node.connect(target.sandbox.ip, port)
        : this.dial(target.namespace, target.service, port),
    );
  }

  /** `publish` for a Service, as an http URL. */
  async url(namespace: string, service: string, port: number): Promise<string> {
    return `http://127.0.0.1:${await this.publish({ namespace, service }, port)}`;
  }

  /** The output of every pod that ever ran. */
  logs(): string {
    return [...this.ended, ...this.running.values()].map((pod) => `=== ${pod.name}\n${pod.logs()}`).join('\n');
  }

  private endpoints({ metadata, spec }: any): RunningPod[] {
    return [...this.running.values()].filter(
      (pod) => matches(pod, metadata.namespace, spec.selector) && (pod.ready || spec.publishNotReadyAddresses),
    );
  }

  private async dial(namespace: string, name: string, port: number): Promise<Socket> {
    if (namespace === 'default' && name === 'kubernetes') return connect(this.cluster.port, '127.0.0.1');
    const service = this.services.find(({ metadata }) => metadata.namespace === namespace && metadata.name === name);
    const { targetPort } = service.spec.ports.find((each: any) => each.port === port || each.nodePort === port);
    const pods = this.endpoints(service);
    const pod = pods[Math.floor(Math.random() * pods.length)]!;
    const named = pod.object.spec.containers
      .flatMap(({ ports = [] }: any) => ports)
      .find((each: any) => each.name === targetPort);
    return this.network.node.connect(pod.sandbox.ip, named?.containerPort ?? targetPort);
  }

  private hosts(namespace: string): string {
    const line = (ip: string, name: string, of: string) =>
      `${ip} ${name}.${of}.svc.cluster.local ${name}.${of}.svc ${name}.${of}${of === namespace ? ` ${name}` : ''}\n`;
    const lines = this.services.flatMap((service) => {
      const { metadata, spec } = service;
      if (spec.clusterIP !== 'None')
        return spec.clusterIP ? [line(spec.clusterIP, metadata.name, metadata.namespace)] : [];
      return this.endpoints(service).flatMap(({ sandbox: { ip }, object }) =>
        [metadata.name, `${object.spec.hostname ?? object.metadata.name}.${metadata.name}`].map((name) =>
          line(ip, name, metadata.namespace),
        ),
      );
    });
    return `127.0.0.1 localhost\n${lines.join('')}`;
  }

  private async loop(): Promise<void> {
    await this.network.ready();
    await this.cluster.call('POST', '/api/v1/nodes', {
      metadata: { name: NODE_NAME, labels: { 'kubernetes.io/hostname': NODE_NAME } },
    });
    for (let round = 0; !this.stopped; round++) {
      await this.sync(round % 8 === 0).catch((error) => (this.lastError = error));
      await sleep(400);
    }
  }

  private async sync(refreshVolumes: boolean): Promise<void> {
    const { items: pods } = await this.cluster.api('GET', '/api/v1/pods');
    this.services = (await this.cluster.api('GET', '/api/v1/services')).items;
    for (const { metadata, spec } of this.services.filter((each) => /^\d/.test(each.spec.clusterIP))) {
      for (const { port } of spec.ports)
        await this.network.node.forward(spec.clusterIP, port, () => this.dial(metadata.namespace, metadata.name, port));
    }
    for (const [uid, pod] of this.running) {
      const object = pods.find(({ metadata }: any) => metadata.uid === uid);
      if (!object || object.metadata.deletionTimestamp) void this.remove(uid, pod);
      else await this.update(uid, pod, object, refreshVolumes);
    }
    for (const pod of pods) if (!pod.spec.nodeName && !pod.metadata.deletionTimestamp) await this.start(pod);
  }

  private path({ metadata }: any): string {
    return `/api/v1/namespaces/${metadata.namespace}/pods/${metadata.name}`;
  }

  private async start(pod: any): Promise<void> {
    await this.cluster.api('POST', `${this.path(pod)}/binding`, {
      metadata: { name: pod.metadata.name },
      target: { name: NODE_NAME },
    });
    pod.spec.nodeName = NODE_NAME;
    const folder = this.servers.folder('pod');
    const hostsFile = join(folder, '.hosts');
    writeFileSync(hostsFile, this.hosts(pod.metadata.namespace));
    const volumes = new Volumes(this.cluster, pod, folder, this.claims);
    const sandbox = {
      servers: this.servers,
      pod,
      node: this.network.node,
      volumes,
      hostsFile,
      ...(await this.network.addPod()),
    };
    this.running.set(pod.metadata.uid, new RunningPod(this.cluster, sandbox, (name) => this.imageOf(name)));
  }

  private imageOf(name: string): Image {
    const image = this.images[name] ?? this.images[name.replace(/(:[^/:@]+)?(@.+)?$/, '')];
    if (!image) throw new Error(`No image stands in for ${name}`);
    return image;
  }

  private async update(uid: string, pod: RunningPod, object: any, refreshVolumes: boolean): Promise<void> {
    const { sandbox } = pod;
    pod.object.metadata = object.metadata;
    // In place and padded, never truncated: containers have this very file mounted, and may be reading it.
    writeFileSync(sandbox.hostsFile, this.hosts(object.metadata.namespace).padEnd(16_000, '\n'), { flag: 'r+' });
    await sandbox.netns.reachServers().catch(() => undefined);
    if (refreshVolumes && pod.phase === 'Running') await sandbox.volumes.sync().catch(() => undefined);
    const status = JSON.stringify({ status: pod.status() });
    if (this.reported.get(uid) === status) return;
    const now = new Date().toISOString();
    const stamped = JSON.parse(status, (key, value) =>
      key === 'conditions' ? value.map((each: any) => ({ ...each, lastTransitionTime: now })) : value,
    );
    await this.cluster.api('PATCH', `${this.path(object)}/status`, stamped).then(
      () => this.reported.set(uid, status),
      (error) => (this.lastError = error),
    );
  }

  private async remove(uid: string, pod: RunningPod): Promise<void> {
    if (this.leaving.has(uid)) return;
    this.leaving.add(uid);
    await pod.stop();
    await pod.sandbox.netns.close();
    this.running.delete(uid);
    this.ended.push(pod);
    const options = JSON.stringify({ gracePeriodSeconds: 0, preconditions: { uid } });
    await this.cluster.call('DELETE', this.path(pod.object), options).catch(() => undefined);
  }
}

/** Runs every pod of the cluster until the servers stop. `images` adds to Vault's, OpenBao's, BusyBox's and Node's. */
export function runPods(servers: Servers, cluster: LiveCluster, images: Record<string, Image> = {}): PodRunner {
  if (process.getuid!() !== 0) throw new Error('The pod runner needs root, to run each container as its own user.');
  install();
  return new PodRunner(servers, cluster, { ...stockImages(), ...images });
}
