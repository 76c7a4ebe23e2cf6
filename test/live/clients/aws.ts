// An application that knows nothing of Vault: the AWS SDK finds its credentials by itself.
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { S3 } from '@aws-sdk/client-s3';
import { STS } from '@aws-sdk/client-sts';

const [command, Key] = process.argv.slice(2);
const s3 = new S3({ forcePathStyle: true });
const Bucket = process.env.ACME_UPLOADS_BUCKET;

/** Writes with one client until it has done so after its first key ended. Gives the expiry that it was told, by key. */
async function outlast(): Promise<object> {
  const told: Record<string, number> = {};
  for (; ; await sleep(1000)) {
    const { accessKeyId, expiration } = await s3.config.credentials();
    told[accessKeyId] = expiration!.getTime();
    const started = Date.now();
    const written = await s3.putObject({ Bucket, Key, Body: 'x' }).catch(() => undefined);
    if (written && started > Object.values(told)[0]! + 5000) return { told, lastWrite: started };
  }
}

/** What the SDK would present to EKS's agent. A server on the pod's loopback takes the agent's place. */
async function tokenForAgent(): Promise<string | undefined> {
  const agent = createServer(({ headers }, response) => {
    const session = { AccessKeyId: 'a', SecretAccessKey: 'a', Expiration: new Date(Date.now() + 3600_000) };
    response.writeHead(200, { connection: 'close' }).end(JSON.stringify({ ...session, Token: headers.authorization }));
  });
  await once(agent.listen(0, '127.0.0.1').unref(), 'listening');
  process.env.AWS_CONTAINER_CREDENTIALS_FULL_URI = `http://127.0.0.1:${(agent.address() as AddressInfo).port}/`;
  return (await new STS().config.credentials()).sessionToken;
}

const commands: Record<string, () => Promise<unknown>> = {
  outlast,
  tokenForAgent,
  whoami: async () => (await new STS().getCallerIdentity({})).Arn,
};

void commands[command!]!().then((result) => console.log(JSON.stringify(result)));
