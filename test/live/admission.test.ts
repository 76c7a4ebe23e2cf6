import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { App } from 'cdktf';
import { KvStore, SecretInput } from 'grantline';
import type { Manifest } from '../../lib/core/model/manifest';
import { toTypedResource } from '../../lib/kubernetes/objects/terraform/typed';
import { type LiveCluster, startCluster } from './servers/cluster';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { eventually } from './support/eventually';
import { liveProgram } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
let cluster: LiveCluster, vault: LiveVault, deployment: Deployment;
/** The token of someone with the `edit` role in the namespace, who is no deployer. */
let editor: string;
let apiPod: string;

const RESERVED = /denied request: only a deployer may/;
const image = 'example/app:1';

function declare(app: App, ...more: string[]): void {
  const props = { deployers: { users: ['admin'] }, waitForRollout: false };
  const { platform, workload } = liveProgram(app, { vault, cluster }, { cluster: props });
  const api = workload('api', { port: 8080, files: { '/app/index.js': '' } });
  new KvStore(platform, 'kv').secret('a', { key: SecretInput.variable('key') }).grantRead(api);
  workload('ledger', { kind: 'StatefulSet' });
  workload('probe', { kind: 'DaemonSet' });
  workload('migrate', { kind: 'Job' });
  workload('report', { kind: 'CronJob', schedule: '* * * * *' });
  workload('x'.repeat(63));
  for (const name of more) workload(name);
}

/** Runs kubectl in the namespace. The result is its output, or its error. */
function kubectl(who: 'editor' | 'deployer', command: string | readonly string[], input?: object): Promise<string> {
  const flags = ['--namespace=shop', ...(who === 'editor' ? [`--token=${editor}`] : [])];
  const words = typeof command === 'string' ? command.split(' ') : command;
  return cluster.kubectl([...flags, ...words], JSON.stringify(input)).catch((error) => `FAILED ${error.message}`);
}

function podsOf(workload: string): Promise<string[]> {
  return eventually(async () => {
    const { items } = await cluster.api(
      'GET',
      `/api/v1/namespaces/shop/pods?labelSelector=grantline.dev/workload=${workload}`,
    );
    expect(items).not.toEqual([]);
    return items.map(({ metadata }: any) => metadata.name);
  });
}

/** A pod template that passes the `restricted` standard, so that only the policy can refuse it. */
function template(spec: object = {}, labels: object = {}) {
  const securityContext = {
    allowPrivilegeEscalation: false,
    capabilities: { drop: ['ALL'] },
    runAsNonRoot: true,
    seccompProfile: { type: 'RuntimeDefault' },
  };
  return {
    metadata: { labels: { app: 'mine', ...labels } },
    spec: { containers: [{ name: 'mine', image, securityContext }], ...spec },
  };
}

function runner(kind: string, pod: ReturnType<typeof template>, name = 'api-mine'): object {
  const metadata = { name };
  const once = { template: { ...pod, spec: { ...pod.spec, restartPolicy: 'Never' } } };
  if (kind === 'Pod') return { apiVersion: 'v1', kind, ...pod, metadata: { ...pod.metadata, name } };
  if (kind === 'ReplicationController') return { apiVersion: 'v1', kind, metadata, spec: { template: pod } };
  if (kind === 'Job') return { apiVersion: 'batch/v1', kind, metadata, spec: once };
  if (kind === 'CronJob')
    return { apiVersion: 'batch/v1', kind, metadata, spec: { schedule: '@daily', jobTemplate: { spec: once } } };
  return { apiVersion: 'apps/v1', kind, metadata, spec: { selector: { matchLabels: { app: 'mine' } }, template: pod } };
}

const TRY_CREATE = 'create --dry-run=server --filename=-';

beforeAll(async () => {
  cluster = await startCluster(servers);
  vault = await startVault(servers, { inCluster: cluster });
  await cluster.api('POST', '/api/v1/nodes', { metadata: { name: 'node' } });
  deployment = new Deployment(servers, { vault, clusters: [cluster], variables: { key: 's3cret' } });
  await deployment.apply(declare);

  await cluster.api('POST', '/api/v1/namespaces/default/serviceaccounts', { metadata: { name: 'editor' } });
  await kubectl(
    'deployer',
    'create rolebinding editor --clusterrole=edit --serviceaccount=default:editor --user=kubelet',
  );
  editor = await cluster.token('default', 'editor');
  await eventually(async () => expect(await kubectl('editor', 'create token api')).toMatch(RESERVED));
  await cluster.api('POST', '/api/v1/namespaces/shop/pods', runner('Pod', template(), 'mine'));
  [apiPod] = (await podsOf('api')) as [string];
});

describe('someone with the edit role', () => {
  const KINDS = 'Pod ReplicationController ReplicaSet Deployment StatefulSet DaemonSet Job CronJob'.split(' ');

  test.each(KINDS)("can create a %s, but not with a workload's ServiceAccount or label", async (kind) => {
    const create = (who: 'editor' | 'deployer', pod = template()) => kubectl(who, TRY_CREATE, runner(kind, pod));
    expect(await create('editor')).toMatch(/created/);
    expect(await create('editor', template({ serviceAccountName: 'api' }))).toMatch(RESERVED);
    expect(await create('editor', template({}, { 'grantline.dev/workload': 'api' }))).toMatch(RESERVED);
    expect(await create('deployer', template({ serviceAccountName: 'api' }))).toMatch(/created/);
  });

  test('cannot name the ServiceAccount by the deprecated field', async () => {
    expect(await kubectl('editor', TRY_CREATE, runner('Pod', template({ serviceAccount: 'api' })))).toMatch(RESERVED);
  });

  test.each([
    ['change the image of the Deployment', 'set image deployment/api api=example/other:1'],
    ['change the image of a pod', 'set image pod/POD api=example/other:1'],
    ["change the agent's image in a pod", 'set image pod/POD vault-agent=example/other:1'],
    ['change the image of the CronJob', 'set image cronjob/report report=example/other:1'],
    [
      'annotate the template, which an injector would obey',
      'patch deployment/api --patch={"spec":{"template":{"metadata":{"annotations":{"a":"b"}}}}}',
    ],
    ["change the agent's configuration", 'patch configmap/api.vault-agent --patch={"data":{"agent.json":"{}"}}'],
    ["delete the agent's configuration, to write it anew", 'delete configmap/api.vault-agent'],
    [
      'delete it as part of a collection',
      'delete --raw=/api/v1/namespaces/shop/configmaps?fieldSelector=metadata.name=api.files',
    ],
    ["change the application's files", 'patch configmap/api.files --patch={"data":{"a":"b"}}'],
    ['mint its token', 'create token api --audience=vault'],
    ['mint its token while acting as it', 'create token api --as=system:serviceaccount:shop:api'],
    ['annotate its ServiceAccount', 'annotate serviceaccount/api a=b'],
    ["give their own pod the workload's label", 'label pod/mine grantline.dev/workload=api'],
    ['take a pod out of its NetworkPolicy', 'label pod/POD grantline.dev/workload-'],
    ['point its Service at their own pod', 'set selector service/api app=mine'],
    ['delete its NetworkPolicy', 'delete networkpolicy/api'],
    ['run the CronJob by hand', 'create job report-now --from=cronjob/report'],
    ['exec into a pod', 'exec POD --container=api -- true'],
    ['attach to a pod', 'attach POD --container=api'],
    ['forward a port of a pod', 'get --raw=/api/v1/namespaces/shop/pods/POD/portforward'],
    ['proxy to a pod', 'get --raw=/api/v1/namespaces/shop/pods/POD/proxy/'],
  ])('cannot %s', async (_what, command) => {
    // So that the policy is what refuses, even for an account that may do anything in the namespace.
    if (command.includes('--as='))
      await kubectl('deployer', 'create rolebinding api --clusterrole=edit --serviceaccount=shop:api');
    await eventually(async () => expect(await kubectl('editor', command.replace('POD', apiPod))).toMatch(RESERVED), 5);
  });

  test('cannot exec into a pod whose name the controller cut short', async () => {
    const [pod] = await podsOf('x'.repeat(63));
    expect(await kubectl('editor', `exec ${pod} -- true`)).toMatch(RESERVED);
  });

  test('cannot add an ephemeral container, even with the right to', async () => {
    await kubectl('deployer', 'create role debug --verb=patch --resource=pods/ephemeralcontainers');
    await kubectl('deployer', 'create rolebinding debug --role=debug --serviceaccount=default:editor');
    const debug = (pod: string) => kubectl('editor', `debug ${pod} --image=${image} --profile=restricted`);
    await eventually(async () => expect(await debug('mine')).not.toMatch(/FAILED/), 10);
    expect(await debug(apiPod)).toMatch(RESERVED);
  });

  test("can create a Secret for their own ServiceAccount's token, but not for a workload's", async () => {
    const secretFor = (account: string) => ({
      ...{ apiVersion: 'v1', kind: 'Secret', type: 'kubernetes.io/service-account-token' },
      metadata: { name: 'token', annotations: { 'kubernetes.io/service-account.name': account } },
    });
    expect(await kubectl('editor', TRY_CREATE, secretFor('default'))).toMatch(/created/);
    expect(await kubectl('editor', TRY_CREATE, secretFor('api'))).toMatch(RESERVED);
  });

  test.each([
    'create token default',
    'create configmap mine --from-literal=a=b',
    'create secret generic mine --from-literal=a=b',
    'create service clusterip mine --tcp=80',
    'delete configmap/mine service/mine',
    'set image pod/mine mine=example/other:1',
    'scale deployment/api --replicas=2',
    'annotate pod/POD service/api deployment/api note=seen',
  ])('can still %s', async (command) => {
    expect(await kubectl('editor', command.replace('POD', apiPod))).not.toMatch(/FAILED/);
  });

  test("can still exec into their own pod, and a deployer into a workload's", async () => {
    // No pod is scheduled here, so this is as far as an admitted request gets.
    const admitted = /does not have a host assigned/;
    expect(await kubectl('editor', 'exec mine -- true')).toMatch(admitted);
    expect(await kubectl('deployer', `exec ${apiPod} --container=api -- true`)).toMatch(admitted);
  });

  test('is not stopped from impersonating the ServiceAccount towards the API server', async () => {
    const whoami = 'auth whoami --as=system:serviceaccount:shop:api --output=jsonpath={.status.userInfo.username}';
    expect(await kubectl('editor', whoami)).toBe('system:serviceaccount:shop:api');
  });
});

test('not even a deployer can give such a pod a name under which exec would be open', async () => {
  const pod = runner('Pod', template({ serviceAccountName: 'api' }), 'debug');
  expect(await kubectl('deployer', TRY_CREATE, pod)).toMatch(/must start with the workload's name/);
});

test('a kubelet can still mint the token', async () => {
  expect(await kubectl('deployer', 'create token api --as=kubelet --as-group=system:nodes')).toMatch(/^ey/);
  expect(await kubectl('deployer', 'create token api --as=kubelet')).toMatch(RESERVED);
});

describe('in Terraform', () => {
  test('the next plan is empty, once what the editor could change is put back', async () => {
    await kubectl('deployer', 'scale deployment/api --replicas=1');
    await kubectl('deployer', 'annotate service/api deployment/api note-');
    await deployment.expectEmptyPlan();
  });

  test("the editor's own Terraform is refused too", async () => {
    const cwd = servers.folder('editor');
    const request = (name: string) => ({ metadata: { name, namespace: 'shop' } });
    const pod = { ...runner('Pod', template({ serviceAccountName: 'api' })), ...request('api-mine') };
    const config = {
      terraform: { required_providers: { kubernetes: { source: 'hashicorp/kubernetes' } } },
      provider: { kubernetes: { host: cluster.url, cluster_ca_certificate: cluster.ca, token: editor } },
      resource: {
        kubernetes_token_request_v1: { own: request('default'), borrowed: request('api') },
        kubernetes_pod_v1: { borrowed: toTypedResource(pod as Manifest, () => false)!.body },
      },
    };
    writeFileSync(join(cwd, 'main.tf.json'), JSON.stringify(config));
    const terraform = (...args: string[]) =>
      servers.run('terraform', [...args, '-no-color'], { cwd, env: deployment.env });
    await terraform('init');
    const failure = await terraform('apply', '-auto-approve').catch(({ message }) => message.replace(/\s+/g, ' '));

    expect(failure).toMatch(/only a deployer may mint/);
    expect(failure).toMatch(/only a deployer may run/);
    expect(failure).toMatch(/kubernetes_token_request_v1.own: Creation complete/);
  });
});

test('a workload that is added later is guarded too', async () => {
  await deployment.apply((app) => declare(app, 'later'));
  await podsOf('later');
  await eventually(async () => expect(await kubectl('editor', 'create token later')).toMatch(RESERVED));
});

describe("Kubernetes' own controllers", () => {
  test.each(['api', 'ledger', 'probe', 'migrate', 'report'])('replace the pods of %s', async (name) => {
    const uids = async () => {
      const path = `/api/v1/namespaces/shop/pods?labelSelector=grantline.dev/workload=${name}`;
      return (await cluster.api('GET', path)).items.map(({ metadata }: any) => metadata.uid);
    };
    await podsOf(name);
    const before = await uids();
    await kubectl('editor', `delete pods --selector=grantline.dev/workload=${name} --wait=false`);
    await eventually(async () => (await uids()).some((uid: string) => !before.includes(uid)));
  });

  test('delete the namespace with all that is guarded', async () => {
    await cluster.api('DELETE', '/api/v1/namespaces/shop');
    await eventually(async () => (await cluster.call('GET', '/api/v1/namespaces/shop')).status === 404);
  });
});
