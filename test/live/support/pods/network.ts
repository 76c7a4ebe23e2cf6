import { type ChildProcess, spawn } from 'node:child_process';
import { connect, createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import type { Servers } from '../servers';

function pipe(client: Socket, dial: () => Socket | Promise<Socket>): void {
  client.on('error', () => undefined);
  Promise.resolve()
    .then(dial)
    .then((upstream) => {
      upstream.on('error', () => client.destroy());
      client.on('close', () => upstream.destroy());
      if (client.destroyed) upstream.destroy();
      client.pipe(upstream).pipe(client);
    })
    .catch(() => client.destroy());
}

/** A network namespace. It has no route to the world: the test's own process carries what may pass. */
export class Netns {
  private readonly holder: ChildProcess;
  private readonly waiting = new Map<number, (error: string | undefined, handle: any) => void>();
  private readonly listeners = new Map<string, Promise<Server>>();
  private calls = 0;
  readonly ready: Promise<unknown>;

  constructor(private readonly servers: Servers) {
    const command = ['--net', process.execPath, join(__dirname, 'netns.cjs')];
    this.holder = spawn('unshare', command, {
      env: { PATH: servers.env.PATH },
      stdio: ['ignore', 'ignore', 'inherit', 'ipc'],
    });
    this.holder
      .on('message', ({ id, error }: any, handle) => this.waiting.get(id)?.(error, handle))
      .on('error', () => undefined);
    this.holder.on('exit', () => this.waiting.forEach((settle) => settle('the network namespace is gone', undefined)));
    this.ready = this.reply(0);
  }

  get pid(): number {
    return this.holder.pid!;
  }

  /** Lines as for `ip -batch`. */
  async ip(...commands: string[]): Promise<void> {
    await this.ready;
    await this.servers.run('nsenter', [`--net=/proc/${this.pid}/ns/net`, 'ip', '-batch', '-'], {
      input: commands.join('\n'),
    });
  }

  connect(host: string, port: number): Promise<Socket> {
    return this.call({ action: 'connect', host, port });
  }

  /** Listens in the namespace, once for each address, and joins each connection to what `dial` gives. */
  async forward(host: string, port: number, dial: () => Socket | Promise<Socket>): Promise<void> {
    const address = `${host}:${port}`;
    if (!this.listeners.has(address)) {
      const listening = this.call<Server>({ action: 'listen', host, port });
      this.listeners.set(
        address,
        listening.then((server) => server.on('connection', (client) => pipe(client, dial))),
      );
    }
    await this.listeners.get(address);
  }

  /** Makes the servers that the test started reachable on this namespace's loopback. */
  async reachServers(): Promise<void> {
    for (const port of this.servers.ports) await this.forward('127.0.0.1', port, () => connect(port, '127.0.0.1'));
  }

  async close(): Promise<void> {
    for (const listener of this.listeners.values())
      await listener.then(
        (server) => void server.close(),
        () => undefined,
      );
    this.holder.kill('SIGKILL');
  }

  private call<T>(message: object): Promise<T> {
    const id = ++this.calls;
    const reply = this.reply<T>(id);
    this.holder.send({ id, ...message }, (error) => error && this.waiting.get(id)?.(error.message, undefined));
    return reply;
  }

  private reply<T>(id: number): Promise<T> {
    return new Promise((resolve, reject) =>
      this.waiting.set(id, (error, handle) => {
        this.waiting.delete(id);
        if (error) reject(new Error(error));
        else resolve(handle);
      }),
    );
  }
}

/** The pod network: a bridge in the node's namespace, where every Service address is local too. */
export class PodNetwork {
  readonly node: Netns;
  private pods = 1;
  private readonly bridged: Promise<void>;

  constructor(private readonly servers: Servers) {
    this.node = new Netns(servers);
    const bridge = ['link add name bridge0 type bridge', 'addr add 10.244.0.1/16 dev bridge0', 'link set bridge0 up'];
    this.bridged = this.node.ip('link set lo up', ...bridge, 'route add local 10.96.0.0/16 dev lo');
    servers.onStop(() => this.node.close());
  }

  async addPod(): Promise<{ netns: Netns; ip: string }> {
    const number = ++this.pods;
    const [netns, ip, link] = [new Netns(this.servers), `10.244.${number >> 8}.${number & 255}`, `pod${number}`];
    await Promise.all([this.bridged, netns.ready]);
    await this.node.ip(
      `link add name ${link} type veth peer name eth0 netns ${netns.pid}`,
      `link set ${link} master bridge0 up`,
    );
    await netns.ip(
      'link set lo up',
      `addr add ${ip}/16 dev eth0`,
      'link set eth0 up',
      'route add 10.96.0.0/16 via 10.244.0.1',
    );
    await netns.reachServers();
    return { netns, ip };
  }

  /** A port of the host's loopback that leads to what `dial` gives. */
  async publish(dial: () => Promise<Socket>): Promise<number> {
    const port = await this.servers.freePort();
    const server = createServer((client) => pipe(client, dial));
    await new Promise<void>((listening) => server.listen(port, '127.0.0.1', listening));
    this.servers.onStop(() => server.close());
    return port;
  }

  ready(): Promise<void> {
    return this.bridged;
  }
}
