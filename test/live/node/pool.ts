// Test files take turns on the lab's nodes. A file has a node to itself, and finds it as it was when it started.
import { spawn } from 'node:child_process';
import { existsSync, mkdirSync, openSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { connectTo, install as installKubernetes, type LiveCluster } from '../servers/cluster';
import { eventually } from '../support/eventually';
import type { Servers } from '../support/servers';
import { ctr } from './containerd';
import { NODE_NAME } from './host';
import { type Image, isStock } from './images';
import { LAB, typescript } from './lab';
import { Pods } from './pods';
import { install as installPrograms } from './programs';
import type { StartedNode } from './start';

export function install(): void {
  installKubernetes();
  installPrograms();
}

export interface NodeCluster extends LiveCluster {
  readonly node: StartedNode;
  readonly pods: Pods;
  /** Adds images to the stock ones, by repository. Any tag of that repository then runs the image. */
  provideImages(images: Readonly<Record<string, Image>>): void;
}

/** What a test can leave behind outside its own namespaces. */
const SHARED_KINDS = [
  'validatingadmissionpolicybindings,validatingadmissionpolicies,customresourcedefinitions',
  'clusterrolebindings,clusterroles,persistentvolumes,namespaces,serviceaccounts,secrets',
].join(',');

function claim(folder: string): boolean {
  try {
    mkdirSync(folder);
    return true;
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === 'EEXIST') return false;
    throw error;
  }
}

async function startedNode(index: number, folder: string): Promise<StartedNode> {
  const [outcomeFile, logFile] = [join(folder, 'outcome.json'), join(folder, 'keeper.log')];
  let ended = false;
  if (claim(folder)) {
    const log = openSync(logFile, 'a');
    const [node, ...args] = typescript(join(__dirname, 'keeper.ts'), String(index), folder);
    const keeper = spawn(node, args, { detached: true, stdio: ['ignore', log, log] });
    keeper.on('exit', () => (ended = true)).unref();
  }
  await eventually(() => ended || existsSync(outcomeFile), 400);
  const outcome = ended ? { error: readFileSync(logFile, 'utf8') } : JSON.parse(readFileSync(outcomeFile, 'utf8'));
  if (outcome.error) throw new Error(`The node did not start: ${outcome.error}`);
  return outcome;
}

/** As `kubectl delete` takes them. Those that go with a namespace of the test's own are left out. */
async function sharedObjects(cluster: LiveCluster): Promise<string[]> {
  const names = await cluster.kubectl(['get', SHARED_KINDS, '--namespace=kube-system', '--output=name']);
  return names.trim().split('\n');
}

/** Starts to delete whatever is not in `baseline`. The next borrower waits for the end of that. */
async function clear(servers: Servers, cluster: LiveCluster, node: StartedNode, baseline: readonly string[]) {
  const added = (await sharedObjects(cluster)).filter((name) => !baseline.includes(name));
  const remove = (...args: string[]) => cluster.kubectl(['delete', '--wait=false', '--ignore-not-found', ...args]);
  if (added.length > 0) await remove('--namespace=kube-system', ...added);
  await remove('pods', '--all-namespaces', '--field-selector=metadata.namespace!=kube-system', '--grace-period=1');

  // The next test file may mean another image by the same name.
  const images = (await servers.run(...ctr(node.containerdSocket, 'images', 'list', '--quiet'))).split('\n');
  const own = images.filter((name) => name.includes('/') && !isStock(name));
  if (own.length > 0) await servers.run(...ctr(node.containerdSocket, 'images', 'remove', ...own));
}

/** Nothing provisions volumes here, so claims bind to these. */
async function offerVolumes(servers: Servers, cluster: LiveCluster): Promise<void> {
  const onTheNode = { matchExpressions: [{ key: 'kubernetes.io/hostname', operator: 'In', values: [NODE_NAME] }] };
  for (let count = 0; count < 6; count++) {
    const spec = {
      capacity: { storage: '100Gi' },
      accessModes: ['ReadWriteOnce'],
      local: { path: servers.folder('volume') },
      nodeAffinity: { required: { nodeSelectorTerms: [onTheNode] } },
    };
    await cluster.api('POST', '/api/v1/persistentvolumes', { metadata: { generateName: 'local-' }, spec });
  }
}

/**
 * A cluster with one real node, until `servers` stop. It starts another node only if all are in use.
 * `name` is its context in the kubeconfig.
 */
export async function borrowNode(servers: Servers, name = 'eu-1'): Promise<NodeCluster> {
  if (!LAB) throw new Error('A node runs only in the lab: use npm run test:live');
  let index = 0;
  const loan = () => join(LAB!.folder, `node-${index}.in-use`);
  while (!claim(loan())) index++;
  const folder = join(LAB.folder, `node-${index}`);
  const node = await startedNode(index, folder);
  const cluster = connectTo(servers, name, node.access);

  const baselineFile = join(folder, 'baseline.json');
  if (!existsSync(baselineFile)) writeFileSync(baselineFile, JSON.stringify(await sharedObjects(cluster)));
  const baseline: string[] = JSON.parse(readFileSync(baselineFile, 'utf8'));
  await eventually(async () => {
    const left = (await sharedObjects(cluster)).filter((each) => !baseline.includes(each));
    if (left.length > 0) throw new Error(`The last test file left ${left.join(', ')} on the node`);
  }, 180);
  // A node that could not be cleared is never lent again.
  servers.onStop(() => clear(servers, cluster, node, baseline).then(() => rmdirSync(loan())));
  await offerVolumes(servers, cluster);

  const pods = new Pods(servers, cluster, node);
  servers.checkAtEnd(() => pods.expectNoMemoryKills());
  const images: Record<string, Image> = {};
  const provideImages: NodeCluster['provideImages'] = (more) =>
    writeFileSync(node.imagesFile, JSON.stringify(Object.assign(images, more)));
  provideImages({});
  return { ...cluster, node, pods, provideImages };
}
