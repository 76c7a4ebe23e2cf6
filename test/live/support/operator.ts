// What the operator of a VaultServer does.
import { readFileSync } from 'node:fs';
import type { Pods } from '../node/pods';
import type { NodeCluster } from '../node/pool';
import type { LiveCluster } from '../servers/cluster';
import type { VaultClient } from '../servers/vault';
import type { Certificate } from './certificates';
import type { Deployment } from './deploy';
import { eventually } from './eventually';

const CLI = '$(command -v bao || command -v vault)';

export interface Keys {
  readonly rootToken: string;
  /** Unseal keys, or recovery keys. */
  readonly shares: readonly string[];
}

/** For the server's Service, so that a program can name it before it exists. Tests and pods both reach it. */
export function serviceAddress({ node }: NodeCluster): string {
  return node.addresses.services.replace('0/16', '11');
}

/** From the output of `operator init`. */
export function keysOf(shown: string): Keys {
  return { rootToken: /Root Token: (\S+)/.exec(shown)![1]!, shares: shown.match(/(?<=Key \d: )\S+/g)! };
}

export async function storeCertificate(cluster: LiveCluster, { certFile, keyFile }: Certificate): Promise<void> {
  const create = ['create', 'secret', 'tls', 'vault-tls', `--cert=${certFile}`, `--key=${keyFile}`];
  const secret = await cluster.kubectl([...create, '--namespace=vault', '--dry-run=client', '--output=json']);
  await cluster.kubectl(['apply', '--filename=-'], secret);
}

/** The command line in a pod of the namespace `vault`, with the environment that the pod gives it. */
async function exec(pods: Pods, pod: string, words: readonly string[]): Promise<string> {
  return (await pods.newest('vault', pod)).exec(words);
}

/** Waits until the node answers, and returns what its `status` says. That ends with 2 while it is sealed. */
export function statusOf(pods: Pods, pod: string): Promise<any> {
  const status = ['sh', '-c', `${CLI} status -format=json || [ $? = 2 ]`];
  return eventually(async () => JSON.parse(await exec(pods, pod, status))).catch(async (error) => {
    throw new Error(`${error}\n${await (await pods.newest('vault', pod)).describe()}`);
  });
}

/** Runs the first step that the synth prints. */
export async function initialise(pods: Pods, deployment: Deployment): Promise<Keys> {
  await statusOf(pods, 'vault-0');
  return keysOf(await deployment.shell(deployment.manualSteps[0]!.command));
}

export async function unseal(pods: Pods, pod: string, { shares }: Keys): Promise<void> {
  // A new node takes keys once it has found the leader.
  await eventually(async () => (await statusOf(pods, pod)).initialized);
  for (const share of shares.slice(0, 3)) await exec(pods, pod, ['sh', '-c', `${CLI} operator unseal ${share}`]);
  await pods.ready('vault', pod);
}

/** Runs the last step that the synth prints for Vault. OpenBao needs none. */
export async function turnOnAudit(deployment: Deployment, token: string): Promise<void> {
  await deployment.shell(deployment.manualSteps.at(-1)!.command, { VAULT_TOKEN: token });
}

/** Writes the policy that the synth gave for the deployer `prod/ci`, and returns a client that has it alone. */
export async function firstDeployerToken(root: VaultClient, { folder }: Deployment): Promise<VaultClient> {
  const policy = readFileSync(`${folder}/cdktf.out/grantline/deployers/prod/ci/policy.hcl`, 'utf8');
  await root.api('PUT', 'sys/policies/acl/prod_deployer_ci', { policy });
  const { auth } = await root.api('POST', 'auth/token/create', {
    policies: ['prod_deployer_ci'],
    no_default_policy: true,
  });
  return root.as({ token: auth.client_token });
}
