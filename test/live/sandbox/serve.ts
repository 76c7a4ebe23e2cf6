// The sandbox, inside its lab: starts the servers, deploys the app, and says how to reach it.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { S3 } from '@aws-sdk/client-s3';
import { shellWord } from '../../../lib/core/util/shell';
import { appSource, declareApp } from '../../support/apps';
import { LAB } from '../node/lab';
import { borrowNode, type NodeCluster } from '../node/pool';
import { startAws } from '../servers/moto';
import { startVault } from '../servers/vault';
import { Deployment } from '../support/deploy';
import { localAddresses } from '../support/program';
import { Servers } from '../support/servers';
import { SECRETS, shopImages, startOrders } from '../support/shop';
import { needsOf } from './apps';

/** `<NAME>_URL` for each Service of the app. */
async function serviceUrls({ api, pods }: NodeCluster): Promise<Record<string, string>> {
  const urls: Record<string, string> = {};
  for (const { metadata, spec } of (await api('GET', '/api/v1/services?labelSelector=grantline.dev/owner')).items) {
    const variable = `${metadata.name.toUpperCase().replaceAll('-', '_')}_URL`;
    urls[variable] = await pods.url(metadata.namespace, metadata.name, spec.ports[0].port);
  }
  return urls;
}

/** A script that runs a command, or else a shell, in the lab's network with these variables. */
function writeEntrance(servers: Servers, variables: Record<string, string>): string {
  const file = join(LAB!.folder, 'enter');
  const script = [
    '#!/bin/sh',
    `export PATH=${shellWord(servers.commands)}:"$PATH" CHECKPOINT_DISABLE=1 NO_PROXY='*' no_proxy='*'`,
    ...Object.entries(variables).map(([name, value]) => `export ${name}=${shellWord(value)}`),
    '[ $# -gt 0 ] || set -- "${SHELL:-sh}"',
    `exec nsenter --net=${LAB!.network} "$@"`,
  ];
  writeFileSync(file, `${script.join('\n')}\n`, { mode: 0o700 });
  return file;
}

async function serve(servers: Servers, name: string): Promise<void> {
  const [needs, source] = [needsOf(name), appSource(name)];
  console.error('Starting a Kubernetes node and the servers ...');
  const [cluster, orders, aws] = await Promise.all([
    borrowNode(servers),
    needs.postgres ? startOrders(servers) : undefined,
    needs.aws ? startAws(servers) : undefined,
  ]);
  const vault = await startVault(servers, { inCluster: cluster, plugins: aws && ['aws'] });
  const region = { AWS_REGION: 'eu-west-1', ...(aws && { AWS_ENDPOINT_URL: aws.endpoint }) };
  cluster.provideImages(shopImages(servers, region));

  console.error(`Deploying apps/${name}.ts ...`);
  const asked = source.match(/(?<=SecretInput\.variable\(')\w+/g) ?? [];
  const variables = { ...Object.fromEntries(asked.map((variable) => [variable, `sandbox-${variable}`])), ...SECRETS };
  const deployment = new Deployment(servers, { vault, aws, clusters: [cluster], variables, cdktf: true });
  await deployment.apply((app) => declareApp(name, app, { ...localAddresses({ vault, cluster }), ...orders?.edits }));
  if (aws) await new S3(aws.config).putObject({ Bucket: 'acme-reports', Key: 'daily/today.txt', Body: 'All is well.' });

  const entrance = writeEntrance(servers, {
    ...{ KUBECONFIG: cluster.kubeconfig, ACCESS_REPORT: join(deployment.folder, 'cdktf.out/access.json') },
    ...{ VAULT_ADDR: vault.address, VAULT_CACERT: vault.caFile, VAULT_TOKEN: vault.token },
    ...(aws && { ...region, AWS_ACCESS_KEY_ID: 'admin', AWS_SECRET_ACCESS_KEY: 'admin' }),
    ...(await serviceUrls(cluster)),
  });
  const suggestions = [
    'kubectl get pods -A',
    'vault policy list',
    'npm run -s grantline -- verify --report $ACCESS_REPORT',
    ...(orders ? [`curl -s $API_URL/orders -d '{"item": "kettle"}'`, 'curl -s $API_URL/data'] : []),
  ];
  console.log(
    `\napps/${name}.ts is running, in a network of its own. As root in another terminal, open a shell there:`,
  );
  console.log(`\n  ${entrance}\n\nThen try:\n\n${suggestions.map((line) => `  ${line}\n`).join('')}`);
  console.log('Ctrl-C stops the servers and deletes their data.');
}

serve(new Servers(), process.argv[2]!).catch((error) => {
  console.error(error.message);
  process.exit(1);
});
