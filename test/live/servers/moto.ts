import { request, succeeded } from '../support/http';
import type { Servers } from '../support/servers';
import { pipPackages } from '../support/tools';

export function install(): void {
  pipPackages('moto[server]==5.2.5');
}

export interface LiveAws {
  readonly endpoint: string;
  /** For the clients of the AWS SDK, as an administrator of account 123456789012. */
  readonly config: {
    endpoint: string;
    region: string;
    credentials: { accessKeyId: string; secretAccessKey: string };
    forcePathStyle: true;
  };
  /** Whether moto judges requests by their IAM policies. It ignores boundaries and most conditions. */
  enforcePolicies(on: boolean): Promise<void>;
}

/** moto, an emulator of AWS. */
export async function startAws(servers: Servers): Promise<LiveAws> {
  install();
  const port = await servers.freePort();
  const endpoint = `http://127.0.0.1:${port}`;
  const server = servers.spawn('moto_server', ['-H', '127.0.0.1', '-p', String(port)]);
  await servers.waitFor(server, async () => (await request(`${endpoint}/moto-api/data.json`)).status === 200);
  return {
    endpoint,
    config: {
      endpoint,
      region: 'eu-west-1',
      credentials: { accessKeyId: 'admin', secretAccessKey: 'admin' },
      forcePathStyle: true,
    },
    async enforcePolicies(on) {
      const options = { body: on ? '0' : 'inf', headers: { 'content-type': 'text/plain' } };
      succeeded(await request(`${endpoint}/moto-api/reset-auth`, options), 'reset-auth');
    },
  };
}
