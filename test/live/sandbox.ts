// `npm run sandbox [app]`: the live suite's servers with an app on them, until Ctrl-C.
import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { shellWord } from '../../lib/core/shell';
import { appSource, declareApp } from '../support/apps';
import { startAws } from './servers/moto';
import { Deployment } from './support/deploy';
import { IDLE } from './support/pods/images';
import { runPods } from './support/pods/runner';
import { Servers } from './support/servers';
import { SECRETS, shopImages, startShop } from './support/shop';
import { VENV } from './support/tools';

/** The apps that need no server beyond Vault, one cluster, Postgres and AWS. */
const APPS = ['main', 'without-aws', 'service-calls', 'jwt-services', 'wrapped-token'];

async function start(servers: Servers, name: string): Promise<void> {
  console.error('Starting Kubernetes, Vault, PostgreSQL and moto ...');
  const [shop, aws] = await Promise.all([startShop(servers, { plugins: ['aws'] }), startAws(servers)]);
  const { cluster, vault } = shop;
  const images = {
    ...shopImages(servers, { AWS_ENDPOINT_URL: aws.endpoint, AWS_REGION: 'eu-west-1' }),
    'example/app': IDLE,
  };
  const pods = runPods(servers, cluster, images);
  const source = appSource(name);
  const asked = [...source.matchAll(/SecretInput\.variable\('(\w+)'/g)].map(([, variable]) => [
    variable,
    `sandbox-${variable}`,
  ]);
  const deployment = new Deployment(servers, {
    vault,
    aws,
    clusters: [cluster],
    variables: { ...Object.fromEntries(asked), ...SECRETS },
  });
  const edits = Object.fromEntries(Object.entries(shop.edits).filter(([from]) => source.includes(from)));
  await deployment.apply((app) => declareApp(name, app, edits));
  if (name === 'main')
    await new S3(aws.config).putObject({ Bucket: 'acme-reports', Key: 'daily/today.txt', Body: 'All is well.' });

  const { items: services } = await cluster.api('GET', '/api/v1/services?labelSelector=grantline.dev/owner');
  const urls: Record<string, string> = {};
  for (const { metadata, spec } of services) {
    await pods.ready(metadata.namespace, metadata.name);
    urls[`${metadata.name.toUpperCase().replaceAll('-', '_')}_URL`] = await pods.url(
      metadata.namespace,
      metadata.name,
      spec.ports[0].port,
    );
  }
  const variables = {
    ...{
      KUBECONFIG: cluster.kubeconfig,
      VAULT_ADDR: vault.address,
      VAULT_CACERT: vault.caFile,
      VAULT_TOKEN: vault.token,
    },
    ...{
      AWS_ENDPOINT_URL: aws.endpoint,
      AWS_REGION: 'eu-west-1',
      AWS_ACCESS_KEY_ID: 'admin',
      AWS_SECRET_ACCESS_KEY: 'admin',
    },
    ...{ ACCESS_REPORT: join(deployment.folder, 'cdktf.out/access.json'), ...urls },
  };
  console.log(`\n# apps/${name}.ts is running. In another terminal:\n`);
  console.log(`export PATH=${shellWord(`${servers.commands}:${VENV}/bin`)}:"$PATH"`);
  for (const [variable, value] of Object.entries(variables)) console.log(`export ${variable}=${shellWord(value)}`);
  console.log(
    '\n# Then try:\n#   kubectl get pods -A\n#   vault policy list\n#   npm run -s grantline -- verify --report $ACCESS_REPORT',
  );
  if (edits["'orders.db.example.com'"])
    console.log('#   curl $API_URL/orders -d \'{"item": "kettle"}\'\n#   curl $API_URL/data');
  console.log('\n# Ctrl-C stops the servers and deletes their data.');
}

const name = process.argv[2] ?? 'main';
if (!APPS.includes(name)) {
  console.error(`The sandbox cannot run "${name}". It runs: ${APPS.join(', ')}.`);
  process.exit(2);
}
const servers = new Servers();
let stopping: Promise<unknown> | undefined;
const stop = (status: number) => (stopping ??= servers.stop().then(() => process.exit(status)));
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop(0));
start(servers, name).catch((error) => {
  if (!stopping) console.error(error.message);
  return stop(1);
});
