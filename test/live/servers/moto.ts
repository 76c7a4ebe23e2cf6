import { join } from 'node:path';
import { HOST } from '../node/lab';
import { request, succeeded } from '../support/http';
import type { Servers } from '../support/servers';
import { pipPackages } from '../support/tools';
import { installProvider } from './terraform';

export function install(): void {
  pipPackages('moto[server]==5.2.5');
  installProvider('aws');
}

/** The services that the suite has no SDK client for, each with the prefix of its JSON operations. SNS takes forms. */
const TARGETS = {
  kms: 'TrentService',
  sqs: 'AmazonSQS',
  dynamodb: 'DynamoDB_20120810',
  secretsmanager: 'secretsmanager',
  sns: '',
};

export interface LiveAws {
  readonly endpoint: string;
  /** For the clients of the AWS SDK, as an administrator of account 123456789012. */
  readonly config: {
    endpoint: string;
    region: string;
    credentials: { accessKeyId: string; secretAccessKey: string };
    forcePathStyle: true;
  };
  /** One operation, as the administrator. It gives the reply's JSON, or else its text. */
  call(service: keyof typeof TARGETS, operation: string, input: object): Promise<any>;
  /** Whether moto judges requests by their IAM policies. It ignores boundaries and most conditions. */
  enforcePolicies(on: boolean): Promise<void>;
}

/** moto, an emulator of AWS. */
export async function startAws(servers: Servers): Promise<LiveAws> {
  install();
  const port = await servers.freePort();
  const endpoint = `http://${HOST}:${port}`;
  const server = servers.spawn('python', [join(__dirname, 'moto_server.py'), '-H', HOST, '-p', String(port)]);
  await servers.waitFor(server, async () => (await request(`${endpoint}/moto-api/data.json`)).status === 200);
  return {
    endpoint,
    config: {
      endpoint,
      region: 'eu-west-1',
      credentials: { accessKeyId: 'admin', secretAccessKey: 'admin' },
      forcePathStyle: true,
    },
    async call(service, operation, input) {
      // moto reads the service and the region from the signature, which it does not check.
      const authorization = `AWS4-HMAC-SHA256 Credential=admin/20260101/eu-west-1/${service}/aws4_request, SignedHeaders=host, Signature=0`;
      const headers = TARGETS[service]
        ? {
            authorization,
            'content-type': 'application/x-amz-json-1.0',
            'x-amz-target': `${TARGETS[service]}.${operation}`,
          }
        : { authorization, 'content-type': 'application/x-www-form-urlencoded' };
      const body = TARGETS[service] ? input : String(new URLSearchParams({ Action: operation, ...input }));
      const reply = await request(endpoint, { body, headers });
      return succeeded(reply, operation) ?? reply.text;
    },
    async enforcePolicies(on) {
      const options = { body: on ? '0' : 'inf', headers: { 'content-type': 'text/plain' } };
      succeeded(await request(`${endpoint}/moto-api/reset-auth`, options), 'reset-auth');
    },
  };
}
