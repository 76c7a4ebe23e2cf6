// Installs the Kubernetes provider, and starts a real API server as the live suite does.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { synthesize, testApp } from 'grantline/testing';
import { terraformData } from '../lib/core/cdktf/text';
import { type LiveCluster, startCluster } from '../test/live/servers/cluster';
import { terraformEnv } from '../test/live/servers/terraform';
import { Servers } from '../test/live/support/servers';
import { fleet } from './fleet';

export interface Seconds {
  readonly apply: number;
  readonly plan: number;
}

/** The Kubernetes part of a fleet's stack, as it is or with one kubernetes_manifest for each object. */
function kubernetesStack(workloads: number, typed: boolean): object {
  const app = testApp();
  fleet(app, { workloads, cluster: { waitForRollout: false } });
  const { terraform, manifests } = synthesize(app);
  const objects = manifests['prod/eu-1']!;
  const namespaces = objects.flatMap(({ kind }, index) =>
    kind === 'Namespace' ? `kubernetes_manifest.object_${index}` : [],
  );
  const untyped = objects.map((manifest, index) => [
    `object_${index}`,
    {
      provider: 'kubernetes.prod_eu-1',
      manifest: terraformData(manifest),
      depends_on: manifest.kind === 'Namespace' ? [] : namespaces,
    },
  ]);
  const ours = (name: string): boolean => name.startsWith('kubernetes_');
  const resource = Object.fromEntries(Object.entries(terraform.shared!.resource!).filter(([type]) => ours(type)));
  const stack = {
    terraform: { required_providers: { kubernetes: { source: 'hashicorp/kubernetes' } } },
    provider: { kubernetes: (terraform.shared!.provider as Record<string, unknown>).kubernetes },
    resource: typed ? resource : { kubernetes_manifest: Object.fromEntries(untyped) },
  };
  return JSON.parse(JSON.stringify(stack, (key, value) => (key === 'depends_on' ? value.filter(ours) : value)));
}

async function onFreshCluster<T>(measure: (servers: Servers, cluster: LiveCluster) => Promise<T>): Promise<T> {
  const servers = new Servers();
  try {
    const cluster = await startCluster(servers);
    // Nothing runs the pods, and making them would only take CPU from what is measured.
    await cluster.kubectl(['delete', 'clusterrolebinding', 'system:controller:deployment-controller']);
    return await measure(servers, cluster);
  } finally {
    await servers.stop();
  }
}

async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

export function timeTerraform(workloads: number, typed: boolean): Promise<Seconds> {
  return onFreshCluster(async (servers) => {
    const cwd = servers.folder('stack');
    writeFileSync(join(cwd, 'main.tf.json'), JSON.stringify(kubernetesStack(workloads, typed)));
    const time = (...args: string[]): Promise<number> =>
      secondsOf(() => servers.run('terraform', [...args, '-no-color'], { cwd, env: terraformEnv(servers) }));
    await time('init');
    return { apply: await time('apply', '-auto-approve'), plan: await time('plan', '-detailed-exitcode') };
  });
}

/** The same objects, as YAML. */
export function timeKubectl(workloads: number): Promise<number> {
  const app = testApp();
  fleet(app, { workloads });
  const yaml = synthesize(app).yaml['prod/eu-1'];
  return onFreshCluster((_servers, cluster) => secondsOf(() => cluster.kubectl(['apply', '--filename=-'], yaml)));
}
