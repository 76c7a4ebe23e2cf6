import { cpSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TerraformStack } from 'cdktf';
import { VaultHosts } from 'grantline';
import { installProduct, PRODUCTS, vaultClient } from './servers/vault';
import { Authority } from './support/certificates';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { keysOf } from './support/operator';
import { accepts, useServers } from './support/servers';

const HOSTS = ['127.0.0.1', '127.0.0.2', '127.0.0.3'];
const servers = useServers();

async function freePortPair(): Promise<number> {
  const port = await servers.freePort();
  return accepts(port + 1).then(freePortPair, () => port);
}

test.each(PRODUCTS)(
  'three hosts of %s form a cluster from the files and the steps that the synth writes',
  async (server) => {
    const authority = new Authority(servers.folder('authority'));
    const port = await freePortPair();
    const deployment = new Deployment(servers, {});
    const tls = { mode: 'files', ca: authority.pem } as const;
    const paths = { configPath: '/config', dataPath: '/data' };
    deployment.synth((app) => {
      new VaultHosts(new TerraformStack(app, 'vault'), 'vault', { server, hosts: HOSTS, port, tls, ...paths });
    });

    const nodes = HOSTS.map((host) => {
      const folder = servers.folder('host');
      const { cert, key } = authority.issue(host, [host]);
      cpSync(join(deployment.folder, 'cdktf.out/grantline/servers/vault', host), folder, { recursive: true });
      // The three share this machine, so each gets an address and folders of its own.
      const config = readFileSync(join(folder, 'server.hcl'), 'utf8')
        .replace('[::]', host)
        .replace(/"\/(config|data)/g, `"${folder}`);
      for (const [file, text] of Object.entries({ 'server.hcl': config, 'tls.crt': cert, 'tls.key': key }))
        writeFileSync(join(folder, file), text);
      const process = servers.spawn(installProduct(server), ['server', `-config=${folder}/server.hcl`]);
      return {
        process,
        ...vaultClient({ address: `https://${host}:${port}`, ca: authority.pem, caFile: authority.file, token: '' }),
      };
    });
    for (const node of nodes) await servers.waitFor(node.process, () => node.api('GET', 'sys/seal-status'));

    servers.provide(server === 'vault' ? 'vault' : 'bao', installProduct(server));
    const env = { VAULT_CACERT: authority.file };
    const { rootToken, shares } = keysOf(await servers.run('sh', ['-c', deployment.manualSteps[0]!.command], { env }));
    const unseal = async (node: (typeof nodes)[number]) => {
      await eventually(async () => (await node.api('GET', 'sys/seal-status')).initialized);
      for (const key of shares.slice(0, 3)) await node.api('PUT', 'sys/unseal', { key });
    };
    await Promise.all(nodes.map(unseal));

    const standby = nodes[2]!.as({ token: rootToken });
    await eventually(async () => {
      const members = (await standby.api('GET', 'sys/storage/raft/configuration')).data.config.servers;
      expect(members.map(({ node_id }: any) => node_id).sort()).toEqual(HOSTS);
    });
    expect(nodes[0]!.process.output()).not.toMatch(/unknown or unsupported field/);
  },
);
