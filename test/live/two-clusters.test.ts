import { type App, TerraformStack } from 'cdktf';
import { Cluster, type ClusterLogin, KvStore, Namespace, Platform, SecretInput, Workload } from 'grantline';
import { declareApp } from '../support/apps';
import { IDLE } from './node/images';
import { borrowNode, type NodeCluster } from './node/pool';
import { publicKeyOf } from './servers/cluster';
import { IN_AND_OUT_OF_A_NAMESPACE, type LiveVault, startVault, type VaultClient } from './servers/vault';
import { Authority } from './support/certificates';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { useServers } from './support/servers';

const servers = useServers();
let hub: NodeCluster, edge: NodeCluster, vault: LiveVault;

beforeAll(async () => {
  [hub, edge] = await Promise.all([borrowNode(servers, 'hub'), borrowNode(servers, 'edge')]);
  // No container trusts this Vault by itself, so each agent that logs in has been given the CA.
  vault = await startVault(servers, { inCluster: hub, privateCa: true });
  for (const cluster of [hub, edge]) cluster.provideImages({ 'example/api': IDLE });
});

async function admits(at: VaultClient, mount: string, role: string, jwt: string): Promise<boolean> {
  const { status, text } = await at.as({ token: '' }).call('POST', `auth/${mount}/login`, { role, jwt });
  if (/invalid role name|could not be found|no handler/.test(text)) throw new Error(`${mount} ${role}: ${text}`);
  return status === 200;
}

async function licenceIn({ pods }: NodeCluster, namespace: string): Promise<string> {
  return JSON.parse(await (await pods.ready(namespace, 'api')).read('$LICENCE_FILE')).key;
}

/** Does what the synth says to do first, and keeps the variables that it exports. */
async function followFirstSteps(deployment: Deployment, declare: (app: App) => void): Promise<void> {
  deployment.synth(declare);
  const script = [...deployment.manualSteps.map(({ command }) => command), 'env'].join(' && ');
  const env = await servers.run('sh', ['-c', script], { cwd: deployment.folder });
  for (const [, name, value] of env.matchAll(/^TF_VAR_(\w+)=(.*)$/gm)) deployment.targets.variables![name!] = value!;
}

describe('apps/two-clusters.ts', () => {
  let deployment: Deployment;
  const program =
    (ca = edge.ca) =>
    (app: App) =>
      declareApp('two-clusters', app, {
        "'https://vault.example.com:8200'": `'${vault.address}', ca: ${JSON.stringify(vault.ca)}`,
        "'vault/vault'": `'vault/vault', host: '${hub.url}'`,
        'https://edge.example.com:6443': edge.url,
        "'public'": JSON.stringify(ca),
      });
  const logsIn = async (from: NodeCluster, to: NodeCluster, audience?: string) =>
    admits(vault, `prod/${to.name}`, 'shop_api', await from.token('shop', 'api', audience));

  beforeAll(async () => {
    const variables = { hub_licence: 'for-hub', edge_licence: 'for-edge' };
    deployment = new Deployment(servers, { vault, clusters: [hub, edge], variables });
    await followFirstSteps(deployment, program());
    await deployment.apply(program());
  });

  test("pods log in by Vault's own token in its cluster, and by a lasting reviewer in the other", async () => {
    expect(await licenceIn(hub, 'shop')).toBe('for-hub');
    expect(await licenceIn(edge, 'shop')).toBe('for-edge');
  });

  test('a token of the other cluster or of another audience is refused', async () => {
    for (const [own, other] of [
      [hub, edge],
      [edge, hub],
    ] as const) {
      expect(await logsIn(own, own, 'vault')).toBe(true);
      expect(await logsIn(other, own, 'vault')).toBe(false);
      expect(await logsIn(own, own, 'elsewhere')).toBe(false);
      expect(await logsIn(own, own)).toBe(false);
    }
  });

  test("a namesake in the other cluster cannot read this one's secret", async () => {
    const client = await vault.login('prod/edge', { role: 'shop_api', jwt: await edge.token('shop', 'api', 'vault') });
    expect((await client.call('GET', 'prod/secrets/data/edge/licence')).status).toBe(200);
    expect((await client.call('GET', 'prod/secrets/data/hub/licence')).status).toBe(403);
  });

  test('the reviewer can do nothing but review', async () => {
    const token = deployment.targets.variables!.edge_reviewer_token;
    expect((await edge.call('GET', '/api/v1/namespaces/kube-system/secrets', undefined, token)).status).toBe(403);
  });

  describe('in Terraform', () => {
    test("the next plan is empty, and state does not hold the reviewer's token", async () => {
      await deployment.expectEmptyPlan();
      expect(deployment.state()).toContain('vault_kubernetes_auth_backend_config');
      expect(deployment.state()).not.toContain(deployment.targets.variables!.edge_reviewer_token);
    });

    test('a token that would expire is refused as the reviewer', async () => {
      const fleeting = await edge.token('kube-system', 'prod.edge.vault-reviewer');
      await expect(deployment.terraform(['plan', '-no-color', `-var=edge_reviewer_token=${fleeting}`])).rejects.toThrow(
        /must hold the token of the Secret/,
      );
    });
  });

  test("a change to the cluster's CA keeps the reviewer's token", async () => {
    await deployment.apply(program(edge.ca + new Authority(servers.folder('next')).pem));
    const { data } = await vault.api('GET', 'auth/prod/edge/config');
    expect(data.kubernetes_ca_cert.match(/BEGIN/g)).toHaveLength(2);
    expect(await logsIn(edge, edge, 'vault')).toBe(true);
  });
});

/** The edge cluster under a login mode, with a namespace and a secret named after it. */
function declareModes(
  app: App,
  at: LiveVault,
  namespace: string | undefined,
  logins: Record<string, ClusterLogin>,
): Cluster[] {
  const stack = new TerraformStack(app, 'modes');
  return Object.entries(logins).map(([name, login]) => {
    const platform = new Platform(stack, name, {
      vault: { address: at.address, ca: at.ca, server: at.product, namespace },
    });
    const cluster = new Cluster(platform, 'edge', { connection: { context: 'edge' }, issuer: edge.url, login });
    const api = new Workload(new Namespace(cluster, name), 'api', { image: 'example/api:1' });
    new KvStore(platform, 'kv').secret('a', { key: SecretInput.variable('key') }).grantRead(api, { name: 'licence' });
    return cluster;
  });
}

describe.each(IN_AND_OUT_OF_A_NAMESPACE)('the other modes, $where', ({ product, namespace }) => {
  let deployment: Deployment;
  let root: LiveVault, team: VaultClient;
  const MODES = ['client', 'discovery', 'jwks', 'keys'].map((mode) => `${mode}-${namespace ?? 'root'}`);
  const [client, discovery, jwks, keys] = MODES;

  beforeAll(async () => {
    root = await startVault(servers, { product, namespace, privateCa: true });
    team = root.as({ namespace });
    const pem = await publicKeyOf(edge);
    const logins: Record<string, ClusterLogin> = {
      [client]: { mode: 'client-token', host: edge.url, ca: edge.ca, audience: edge.url },
      [discovery]: { mode: 'jwt', ca: edge.ca, anonymousDiscovery: true },
      [jwks]: { mode: 'jwt', ca: edge.ca, jwksUrl: `${edge.url}/openid/v1/jwks` },
      [keys]: { mode: 'jwt', publicKeys: [pem] },
    };
    const declare = (app: App) => void declareModes(app, root, namespace, logins);
    deployment = new Deployment(servers, { vault: root, clusters: [edge], variables: { key: 'for-team' } });
    await followFirstSteps(deployment, declare);
    await deployment.apply(declare);
  });

  test.each(MODES)('%s: the pod gets its secret, and any other token is refused', async (name) => {
    expect(await licenceIn(edge, name)).toBe('for-team');

    await hub.api('POST', '/api/v1/namespaces', { metadata: { name } });
    await hub.api('POST', `/api/v1/namespaces/${name}/serviceaccounts`, { metadata: { name: 'api' } });
    const audience = name === client ? edge.url : 'vault';
    const logsIn = async (token: Promise<string>) => admits(team, `${name}/edge`, `${name}_api`, await token);
    expect({
      own: await logsIn(edge.token(name, 'api', audience)),
      otherCluster: await logsIn(hub.token(name, 'api', audience)),
      otherAudience: await logsIn(edge.token(name, 'api', name === client ? 'vault' : edge.url)),
      otherAccount: await logsIn(edge.token(name, 'default', audience)),
    }).toEqual({ own: true, otherCluster: false, otherAudience: false, otherAccount: false });
  });

  test('it is mounted there, and nowhere else', async () => {
    expect(Object.keys((await team.api('GET', 'sys/auth')).data)).toContain(`${keys}/edge/`);
    expect(`${keys}/edge/` in (await root.api('GET', 'sys/auth')).data).toBe(!namespace);
  });

  test('the next plan is empty', () => deployment.expectEmptyPlan());

  test("a deleted ServiceAccount's token is refused by a review, and passes as a JWT until it expires", async () => {
    const tokens = { client: await edge.token(client, 'api'), keys: await edge.token(keys, 'api', 'vault') };
    for (const name of [client, keys]) await edge.api('DELETE', `/api/v1/namespaces/${name}/serviceaccounts/api`);
    await eventually(async () => !(await admits(team, `${client}/edge`, `${client}_api`, tokens.client)));
    expect(await admits(team, `${keys}/edge`, `${keys}_api`, tokens.keys)).toBe(true);
  });
});

describe('a reviewer whose token Terraform makes', () => {
  test('works in one deploy, with the token in state as acknowledged', async () => {
    const deployment = new Deployment(servers, { vault, clusters: [edge], variables: { key: 'in-one-run' } });
    await deployment.apply((app) => {
      const [cluster] = declareModes(app, vault, undefined, {
        made: { mode: 'reviewer-token', host: edge.url, ca: edge.ca },
      });
      cluster!.acknowledge({ rule: 'secret-in-state', reason: 'State is encrypted.' });
    });

    expect(await licenceIn(edge, 'made')).toBe('in-one-run');
    const { data } = await edge.api('GET', '/api/v1/namespaces/kube-system/secrets/made.edge.vault-reviewer-in-state');
    expect(deployment.state()).toContain(Buffer.from(data.token, 'base64').toString());
    await deployment.expectEmptyPlan();
  });
});
