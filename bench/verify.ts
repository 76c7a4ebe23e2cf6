// Deploys a fleet to a real Vault, API server and Postgres and to moto, as the live suite does, and verifies it.
import { join } from 'node:path';
import { install as installAwsCli } from '../test/live/servers/aws-cli';
import { startCluster } from '../test/live/servers/cluster';
import { startAws } from '../test/live/servers/moto';
import { startPostgres } from '../test/live/servers/postgres';
import { startVault } from '../test/live/servers/vault';
import { Deployment } from '../test/live/support/deploy';
import { Servers } from '../test/live/support/servers';
import { fleet } from './fleet';

const COMMAND = join(__dirname, '../dist/cli/main.js');

/** Throws unless verify checks everything that it can, and finds it as reported. */
export async function timeVerify(workloads: number): Promise<{ seconds: number; summary: string }> {
  const servers = new Servers();
  try {
    installAwsCli();
    const [cluster, aws, postgres] = await Promise.all([
      startCluster(servers),
      startAws(servers),
      startPostgres(servers),
    ]);
    const vault = await startVault(servers, { inCluster: cluster });
    await postgres.createDatabase({ username: 'vault', password: 'first', database: 'orders' });
    // Nothing runs the pods, and making them would only take CPU from what is measured.
    await cluster.kubectl(['delete', 'clusterrolebinding', 'system:controller:deployment-controller']);
    const deployment = new Deployment(servers, {
      vault,
      aws,
      clusters: [cluster],
      variables: { password: 'first', key: 'key' },
    });
    await deployment.apply((app) =>
      fleet(app, {
        workloads,
        cluster: {
          apply: 'kubectl',
          login: { mode: 'in-cluster', vaultServiceAccount: 'vault/vault', host: cluster.url },
        },
        local: { vault: { address: vault.address }, postgres: { host: '127.0.0.1', port: postgres.port } },
      }),
    );
    const start = performance.now();
    const printed = await servers.run(process.execPath, [COMMAND, 'verify', '--strict'], {
      cwd: deployment.folder,
      env: deployment.env,
    });
    return { seconds: (performance.now() - start) / 1000, summary: /Checked .*/.exec(printed)![0] };
  } finally {
    await servers.stop();
  }
}
