import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { IAMClient, ListAccessKeysCommand } from '@aws-sdk/client-iam';
import { GetObjectCommand, PutObjectCommand, S3Client } from '@aws-sdk/client-s3';
import { CAPACITIES, credentialsPath, GROUPS_OF, HOMES, MATRIX } from '../people/matrix';
import { declareApp, ROOT } from '../support/apps';
import { IDLE, nodeImage } from './node/images';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { handOverKeys } from './servers/aws-cli';
import { type LiveAws, startAws } from './servers/moto';
import { type LiveOidc, startOidc } from './servers/oidc';
import { type LiveLdap, startLdap } from './servers/slapd';
import { IN_AND_OUT_OF_A_NAMESPACE, startVault, type VaultClient } from './servers/vault';
import { Deployment } from './support/deploy';
import { request } from './support/http';
import { localAddresses } from './support/program';
import { useServers } from './support/servers';

const servers = useServers();
let cluster: NodeCluster, aws: LiveAws, oidc: LiveOidc, ldap: LiveLdap, pods: Pods;

beforeAll(async () => {
  const accounts = Object.entries({ ...GROUPS_OF, 'USER-1': ['GRP-1'] }).map(([sub, groups]) => [sub, { groups }]);
  [cluster, aws, oidc, ldap] = await Promise.all([
    borrowNode(servers),
    startAws(servers),
    startOidc(servers, Object.fromEntries(accounts)),
    startLdap(servers, GROUPS_OF),
  ]);
  const portal = nodeImage(servers, join(__dirname, 'clients/portal.ts'));
  ({ pods } = cluster);
  cluster.provideImages({ 'example/notebook': IDLE, 'example/portal': portal });
});

/** The code block of docs/people.md that starts with these words. */
function documented(start: string): string {
  const blocks = readFileSync(join(ROOT, 'docs/people.md'), 'utf8').split(/^```\w*\n/m);
  return blocks.find((block) => block.startsWith(start))!;
}

describe.each(IN_AND_OUT_OF_A_NAMESPACE)('$where', ({ product, namespace }) => {
  const platform = namespace ? 'lab' : 'prod';
  const [bucket, science] = [`${platform}-research`, `${platform}-science`];
  let vault: VaultClient, deployment: Deployment, portal: string;

  beforeAll(async () => {
    const root = await startVault(servers, { product, namespace, inCluster: cluster, plugins: ['aws', 'ldap'] });
    vault = root.as({ namespace });
    const variables = { oidc_client_secret: oidc.clientSecret, ldap_password: ldap.bindPassword };
    deployment = new Deployment(servers, { vault: root, aws, clusters: [cluster], variables });
    const server = `server: '${product}', plugins: ['aws', 'ldap'], namespace: ${JSON.stringify(namespace)}`;
    const edits = {
      'vault: {': `vault: { ${server}, ca: ${JSON.stringify(root.ca)},`,
      ...localAddresses({ vault, cluster }),
      "'prod'": `'${platform}'`,
      "'science'": `'${science}'`,
      'acme-research': bucket,
      'https://login.example.com': oidc.issuer,
      "'ldaps://ldap.example.com'": `'${ldap.tlsUrl}', ca: ${JSON.stringify(servers.authority.pem)}`,
      'vaultIdentity:': `vaultEndpoints: { iam: '${aws.endpoint}', sts: '${aws.endpoint}' }, vaultIdentity:`,
    };
    await Promise.all([
      deployment.apply((app) => declareApp('per-user-aws', app, edits)),
      handOverKeys(servers, deployment),
    ]);
    for (const home of HOMES) {
      await new S3Client(aws.config).send(
        new PutObjectCommand({ Bucket: bucket, Key: `${home}/whoami.txt`, Body: home }),
      );
    }
    await pods.ready(science, 'portal');
    portal = await pods.url(science, 'portal', 8080);
  });

  /** The homes that a role's session reads while moto enforces its policies. */
  async function homesRead(credentials: LiveAws['config']['credentials']): Promise<string[]> {
    const s3 = new S3Client({ ...aws.config, credentials });
    const read = (home: string) =>
      s3.send(new GetObjectCommand({ Bucket: bucket, Key: `${home}/whoami.txt` })).then(
        async ({ Body }) => [await Body!.transformToString()],
        (error) => (error.name === 'AccessDenied' ? [] : Promise.reject(error)),
      );
    await aws.enforcePolicies(true);
    return (await Promise.all(HOMES.map(read)).finally(() => aws.enforcePolicies(false))).flat();
  }

  /** moto cannot judge a federation token, so this reads the policy with which Vault asks for it. */
  async function homesInSessionPolicy(path: string): Promise<string[]> {
    const { data } = await vault.api('GET', path.replace('/sts/', '/roles/'));
    expect(data.credential_type).toBe('federation_token');
    const objects = JSON.parse(data.policy_document).Statement.filter(({ Action }: any) =>
      Action.includes('s3:GetObject'),
    );
    return objects
      .flatMap(({ Resource }: any) => Resource)
      .map((arn: string) => arn.replace(/^.*research\/|\/\*$/g, ''));
  }

  /** A person's row of the matrix. `fetch` gives one set of credentials, or nothing where Vault answers 403. */
  async function row(person: string, fetch: (capacity: string) => Promise<any>): Promise<Record<string, string[]>> {
    const found: Record<string, string[]> = {};
    for (const [name, { project }] of Object.entries(CAPACITIES)) {
      const credentials = await fetch(name);
      if (!credentials) continue;
      const { accessKeyId, secretAccessKey, sessionToken } = credentials;
      expect(sessionToken).toBeTruthy();
      found[name] = await (project
        ? homesInSessionPolicy(credentialsPath(person, name, platform))
        : homesRead({ accessKeyId, secretAccessKey, sessionToken } as never));
    }
    return found;
  }

  const byOidc = (person: string) => oidc.login(vault, `${platform}/staff/oidc`, `person_${person}`, person);
  const byLdap = (person: string) => ldap.login(vault, `${platform}/staff/ldap`, person);
  const readsAs = (client: VaultClient, person: string) => async (capacity: string) => {
    const { status, json } = await client.call('GET', credentialsPath(person, capacity, platform));
    if (status === 403) return undefined;
    return {
      accessKeyId: json.data.access_key,
      secretAccessKey: json.data.secret_key,
      sessionToken: json.data.security_token,
    };
  };
  const ask = (token: string, capacity = 'own', headers = {}) =>
    request(`${portal}/?${new URLSearchParams({ ...CAPACITIES[capacity] } as never)}`, {
      headers: { authorization: `Bearer ${token}`, ...headers },
    });

  describe.each(Object.keys(MATRIX))('%s', (person) => {
    const expected = { own: [person], ...MATRIX[person] };

    test.each([
      ['OIDC', byOidc],
      ['LDAP', byLdap],
    ])("gets the matrix by %s, and nobody else's credentials", async (_method, login) => {
      const client = await login(person);
      expect(await row(person, readsAs(client, person))).toEqual(expected);
      for (const other of Object.keys(MATRIX).filter((name) => name !== person)) {
        const personal = Object.keys(CAPACITIES).filter((name) => !CAPACITIES[name]!.group);
        expect(await Promise.all(personal.map(readsAs(client, other)))).toEqual(personal.map(() => undefined));
      }
    });

    test('gets the matrix through the portal, whatever headers say', async () => {
      const token = await oidc.idToken('portal', person);
      const other = person === 'user-2' ? 'user-1' : 'user-2';
      const headers = { 'domino-username': other, 'x-script-name': `/${other}/quick-start/` };
      const fetch = (capacity: string) =>
        ask(token, capacity, headers).then(({ status, json, text }) =>
          status === 403 ? undefined : (json ?? Promise.reject(text)),
        );
      expect(await row(person, fetch)).toEqual(expected);
    });
  });

  test('the portal gets nothing for a token that is missing, altered, for another audience or of an undeclared person', async () => {
    const [own, other] = [await oidc.idToken('portal', 'user-3'), await oidc.idToken('portal', 'user-1')];
    const tokens = [
      '',
      own.replace(own.split('.')[1]!, other.split('.')[1]!),
      await oidc.idToken('other', 'user-1'),
      await oidc.idToken('portal', 'user-10'),
      await oidc.idToken('portal', 'USER-1'),
    ];
    for (const token of tokens) expect((await ask(token, 'GRP-1')).status).toBe(401);
    const asOther = vault.login(`${platform}/staff/oidc-exchange`, { role: 'person_user-1', jwt: own });
    await expect(asOther).rejects.toThrow(/does not match/);
    expect(await row('user-10', readsAs(await byLdap('user-10'), 'user-10'))).toEqual({});
  });

  test('the notebook gets the credentials of user-1 in user-3-quick-start, and no others', async () => {
    const notebook = await pods.ready(science, 'notebook');
    const served = await notebook.exec(['sh', '-c', 'wget -qO- "$AWS_CONTAINER_CREDENTIALS_FULL_URI"']);
    expect(JSON.parse(served)).toMatchObject({ AccessKeyId: expect.any(String), Token: expect.any(String) });
    const jwt = await cluster.token(science, 'notebook', 'vault');
    const client = await vault.login(`${platform}/eu-1`, { role: `${science}_notebook`, jwt });
    expect(await row('user-1', readsAs(client, 'user-1'))).toEqual({ 'user-3-quick-start': ['user-1'] });
    expect(await row('user-3', readsAs(client, 'user-3'))).toEqual({});
  });

  test('the documented commands bring credentials into the AWS CLI', async () => {
    const folder = servers.folder('cli');
    writeFileSync(join(folder, 'vault-aws'), documented('#!/bin/sh'), { mode: 0o755 });
    writeFileSync(join(folder, 'config'), documented('[profile').replace('prod/', `${platform}/`));
    const env = {
      ...{
        PATH: `${folder}:${servers.env.PATH}`,
        AWS_CONFIG_FILE: join(folder, 'config'),
        AWS_ENDPOINT_URL: aws.endpoint,
      },
      ...{ VAULT_ADDR: vault.address, VAULT_NAMESPACE: namespace, VAULT_TOKEN: (await byOidc('user-1')).token },
    };
    const script = `${documented('aws --profile').replace('acme-research', bucket)} aws --profile home sts get-caller-identity`;
    expect(await servers.run('sh', ['-ec', script], { env })).toMatch(
      /^user-1\{.*assumed-role\/\w+_staff_person_user-1\//s,
    );
  });

  test("Vault's user has one key, which Vault holds", async () => {
    const [iam, UserName] = [new IAMClient(aws.config), `${platform}_aws_vault`];
    const { AccessKeyMetadata: keys } = await iam.send(new ListAccessKeysCommand({ UserName }));
    const { access_key: key } = (await vault.api('GET', `${platform}/aws/config/root`)).data;
    expect(keys!.map(({ AccessKeyId }) => AccessKeyId)).toEqual([key]);
    await deployment.expectEmptyPlan();
  });
});
