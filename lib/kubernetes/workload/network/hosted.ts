// A database or other server that is itself a workload, because its `network` names that workload's pods.
import { isIP } from 'node:net';
import type { IConstruct } from 'constructs';
import { rangeOf } from '../../../core/checks/addresses';
import type { Grantee } from '../../../core/grant/grant';
import { granteesOf } from '../../../core/grant/grantee';
import { labelKeys } from '../../../core/model/names';
import { describePeer, type Destination, destinationOf, type NetworkPeer } from '../../../core/model/network';
import { Program } from '../../../core/synth/program';
import { addWarning } from '../../../core/synth/record';
import { remember } from '../../../core/util/collections';
import { CredentialEngine } from '../../../vault/secrets/credential-engine';
import { hasLabels } from '../../objects/labels';
import { splitAccount } from '../../objects/rbac';
import type { AccountHolder, WorkloadIdentity } from '../identity';
import type { PodTemplate } from '../pod/pod';
import { declaredVaultPeers } from './egress';
import type { Admitted } from './policy';
import { servicePortsOf } from './ports';
import type { ServingProps } from './service';

interface Server {
  readonly name: string;
  readonly podLabels: Readonly<Record<string, string>>;
  readonly port: number;
  readonly clients: Set<Grantee>;
  /** Set if Vault connects to it. */
  engine?: CredentialEngine;
}

/** By namespace, and then by what tells one from the others. */
class Servers extends Map<string, Map<string, Server>> {
  isFilled = false;
}

function serversIn(scope: IConstruct, namespace: string): Server[] {
  const program = Program.of(scope);
  const all = program.singleton(Servers);
  const at = ({ name, port, peers = [] }: Destination): Server[] =>
    peers.flatMap((peer) => {
      if ('cidr' in peer) return [];
      const server = { name, podLabels: peer.podLabels ?? {}, port: peer.port ?? port, clients: new Set<Grantee>() };
      const inNamespace = remember(all, peer.namespace, () => new Map<string, Server>());
      return remember(inNamespace, `${name} ${describePeer(peer)} ${server.port}`, () => server);
    });
  if (!all.isFilled) {
    all.isFilled = true;
    for (const engine of program.all(CredentialEngine))
      for (const server of at(engine.destination)) server.engine = engine;
    for (const { who, what, destinations } of granteesOf(scope).flatMap(({ grants }) => grants))
      if (what.kind !== 'workload') for (const server of destinations.flatMap(at)) server.clients.add(who);
  }
  return [...(all.get(namespace)?.values() ?? [])];
}

/** Where Vault's connections come from, as far as the program tells. */
function vaultPeers(who: WorkloadIdentity): readonly NetworkPeer[] {
  const declared = declaredVaultPeers(who);
  if (declared.length > 0) return declared;
  const [{ vault }, { login }] = [who.platform, who.cluster.props];
  const account = login.mode === 'in-cluster' && (login.vaultServiceAccount ?? vault.serviceAccount);
  if (account) return [{ namespace: splitAccount(account)[0] }];
  const { host = '' } = destinationOf('Vault', vault.address);
  return isIP(host) ? [{ cidr: rangeOf(host) }] : [];
}

/** The port of the pod that a server's clients reach, unless the server is some other pod of the namespace. */
function portFor(server: Server, who: WorkloadIdentity, props: ServingProps, pod: PodTemplate): number | undefined {
  if (!hasLabels(pod.metadata?.labels, server.podLabels)) return undefined;
  const own = pod.spec.containers.flatMap(({ ports = [] }) => ports.map(({ containerPort }) => containerPort));
  const behindService = servicePortsOf(props).find(({ port }) => port === server.port)?.targetPort;
  if (own.includes(server.port)) return server.port;
  return behindService ?? (server.podLabels[labelKeys.workload] === who.name ? server.port : undefined);
}

/** The clients of the servers that run in this workload. `allowed` is whom the user admitted by hand. */
export function admittedClients(
  who: WorkloadIdentity,
  props: ServingProps,
  pod: PodTemplate,
  allowed: readonly Admitted[],
): Admitted[] {
  return serversIn(who, who.namespace.name).flatMap((server) => {
    const port = portFor(server, who, props, pod);
    if (!port) return [];
    const { engine, clients, name } = server;
    // Vault connects while Terraform sets the engine up.
    if (engine && who.cluster.props.apply !== 'kubectl') engine.node.addDependency(who);
    const podsOf = (client: Partial<AccountHolder>): NetworkPeer | undefined =>
      client.cluster === who.cluster ? client.pods : undefined;
    const vault = engine ? vaultPeers(who) : [];
    const unknown = [
      ...(engine && vault.length === 0 ? ['Vault'] : []),
      ...[...clients].filter((client) => !podsOf(client)).map(({ id }) => id),
    ];
    const isOpen = (props.expose && port === props.port) || allowed.some((each) => each.port === port);
    if (unknown.length > 0 && !isOpen) {
      const problem = `it runs ${name}, but cannot admit ${unknown.sort().slice(0, 5).join(', ')}, whose address is not known`;
      addWarning(
        who,
        'client-not-admitted',
        problem,
        `admit that address with allowFrom({ cidr }, { port: ${port} })`,
        name,
      );
    }
    const peers = [...vault, ...[...clients].flatMap((client) => podsOf(client) ?? [])];
    return peers.map((peer) => ({ peer, port, protocol: 'TCP' }));
  });
}
