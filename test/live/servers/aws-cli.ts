import type { Deployment } from '../support/deploy';
import type { Servers } from '../support/servers';
import { pipPackages } from '../support/tools';
import type { LiveAws } from './moto';

export function install(): void {
  pipPackages('awscli==1.46.3');
}

/** Runs the AWS CLI against moto: as its administrator, or with credentials as Vault's engine gives them. */
export function awsCli(
  servers: Servers,
  { endpoint }: LiveAws,
  args: readonly string[],
  { access_key = 'admin', secret_key = 'admin', security_token = '' } = {},
): Promise<string> {
  install();
  const keys = { AWS_ACCESS_KEY_ID: access_key, AWS_SECRET_ACCESS_KEY: secret_key };
  const env = { ...keys, AWS_SESSION_TOKEN: security_token || undefined, AWS_DEFAULT_REGION: 'eu-west-1' };
  return servers.run('aws', ['--endpoint-url', endpoint, ...args], { env });
}

/**
 * Runs the steps that the synth printed for the keys of Vault's IAM users, and returns what they said. They wait
 * for the deploy, whose pods wait for them: start this right after `deployment.apply`, and await both.
 */
export async function handOverKeys(servers: Servers, deployment: Deployment): Promise<string> {
  install();
  const steps = deployment.manualSteps.filter(({ command }) => command.includes('hand-over-key'));
  const env = { ...deployment.env, AWS_DEFAULT_REGION: 'eu-west-1' };
  const script = steps.map(({ command }) => command).join(' && ');
  return servers.run('sh', ['-c', script || 'exit 1'], { env, cwd: deployment.folder });
}
