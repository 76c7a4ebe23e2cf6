// An application that knows nothing of Vault: the AWS SDK finds its credentials by itself.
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

const commands: Record<string, () => Promise<unknown>> = {
  outlast,
  whoami: async () => (await new STS().getCallerIdentity({})).Arn,
};

void commands[command!]!().then((result) => console.log(JSON.stringify(result)));
