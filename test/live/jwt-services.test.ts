import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duration, type SigningAlgorithm, SigningKey } from 'grantline';
import { InvalidJwtError, signingKey, vaultClient } from 'grantline-runtime';
import { createLocalJWKSet, decodeJwt, decodeProtectedHeader, jwtVerify } from 'jose';
import { declareApp } from '../support/apps';
import { IDLE } from './node/images';
import type { Pods } from './node/pods';
import { borrowNode, type NodeCluster } from './node/pool';
import { type LiveVault, startVault } from './servers/vault';
import { Deployment } from './support/deploy';
import { request } from './support/http';
import { liveProgram, localAddresses, loginAs } from './support/program';
import { useServers } from './support/servers';

const SECRET = 'marker "of" user-1';

const servers = useServers();
let cluster: NodeCluster, vault: LiveVault, pods: Pods;

beforeAll(async () => {
  cluster = await borrowNode(servers);
  vault = await startVault(servers, { inCluster: cluster });
  ({ pods } = cluster);
  cluster.provideImages({ 'example/app': IDLE });
});

// Each algorithm gets a platform and a namespace of its own.
describe.each([
  ['ES256', 'prod'],
  ['HS256', 'hmac'],
])('the app with %s', (algorithm, platform) => {
  const namespace = `${platform}-accounts`;
  let deployment: Deployment, issuer: string, service: string;
  const logIn = (body: unknown) => request(`${issuer}/api/v1/jwt/token`, { body });
  const newToken = async (): Promise<string> => (await logIn({ name: 'user-1', secret: SECRET })).json.token;
  const secure = (token: string) =>
    request(`${service}/api/v1/service/secure`, { headers: { authorization: `Bearer ${token}` } });

  beforeAll(async () => {
    const edits = { "'ES256'": `'${algorithm}'`, "'prod'": `'${platform}'`, "'accounts'": `'${namespace}'` };
    deployment = new Deployment(servers, { vault, clusters: [cluster], variables: { user_1_secret: SECRET } });
    await deployment.apply((app) =>
      declareApp('jwt-services', app, { ...localAddresses({ vault, cluster }), ...edits }),
    );
    for (const name of ['issuer', 'service']) await pods.ready(namespace, name);
    [issuer, service] = [await pods.url(namespace, 'issuer', 8080), await pods.url(namespace, 'service', 8081)];
    await deployment.expectEmptyPlan();
  });

  test('a name and its secret give a five-minute JWT that opens the secure route', async () => {
    const token = await newToken();
    const { exp, iat } = decodeJwt(token);
    expect([decodeProtectedHeader(token).alg, exp! - iat!]).toEqual([algorithm, 300]);
    expect(await secure(token)).toMatchObject({ status: 200, json: { user: 'user-1' } });
  });

  test('a wrong name or secret gives none', async () => {
    const wrong = [{ name: 'user-1', secret: 'x' }, { name: 'user-2', secret: '' }, { name: 'constructor' }, null];
    for (const body of wrong) expect((await logIn(body)).status).toBe(401);
    expect((await logIn('{')).status).toBe(400);
  });

  test('without a good token, only the unrestricted route answers', async () => {
    const [header, payload, signature] = (await newToken()).split('.');
    const forged = Buffer.from(Buffer.from(payload!, 'base64url').toString().replace('user-1', 'user-2'));
    const unknownVersion = Buffer.from(JSON.stringify({ alg: algorithm, kid: '99' })).toString('base64url');
    const bad = [`${header}.${forged.toString('base64url')}.${signature}`, `${unknownVersion}.${payload}.${signature}`];
    for (const token of ['', ...bad]) expect((await secure(token)).status).toBe(401);
    expect((await request(`${service}/api/v1/service/unrestricted`)).status).toBe(200);
  });

  test('the service cannot sign, the issuer cannot verify, and neither can take or change the key', async () => {
    const allowed = async (name: string) => {
      const client = await loginAs({ vault, cluster }, namespace, name, platform);
      const calls = ['sign', 'hmac', 'verify'].map((each) => `POST ${each}/sessions`);
      calls.push('POST hmac/sessions/sha2-256', 'POST keys/sessions/config', 'POST keys/sessions/rotate');
      calls.push('GET export/signing-key/sessions', 'GET export/hmac-key/sessions', 'GET backup/sessions');
      const passed = [];
      for (const [method, path] of calls.map((call) => call.split(' '))) {
        const body = method === 'POST' ? { input: 'eA==' } : undefined;
        if ((await client.call(method!, `${platform}/sessions/${path}`, body)).status !== 403) passed.push(path);
      }
      return passed;
    };
    expect(await allowed('issuer')).toEqual([algorithm === 'HS256' ? 'hmac/sessions' : 'sign/sessions']);
    expect(await allowed('service')).toEqual(['verify/sessions']);
  });

  test('the key is in no file, manifest or state: not even the root token gets it out of Vault', async () => {
    for (const path of ['export/signing-key', 'export/hmac-key', 'backup']) {
      expect((await vault.call('GET', `${platform}/sessions/${path}/sessions`)).text).toMatch(
        /not exportable|disallowed/,
      );
    }
    const written = await servers.run('sh', ['-c', 'cat cdktf.out/stacks/*/cdk.tf.json cdk8s.out/*/*/*'], {
      cwd: deployment.folder,
    });
    expect(written + deployment.state()).not.toMatch(/BEGIN [A-Z ]*PRIVATE KEY|marker/);
  });

  test('after a rotation, old and new tokens both pass', async () => {
    const old = await newToken();
    await vault.api('POST', `${platform}/sessions/keys/sessions/rotate`, {});
    const fresh = await newToken();
    expect([old, fresh].map((token) => decodeProtectedHeader(token).kid)).toEqual(['1', '2']);
    expect([(await secure(old)).status, (await secure(fresh)).status]).toEqual([200, 200]);
  });
});

describe('every algorithm', () => {
  const asymmetric: SigningAlgorithm[] = ['ES256', 'ES384', 'ES512', 'EdDSA', 'RS256', 'PS256'];
  let deployment: Deployment, tokenFile: string;
  const keyOf = (algorithm: string, existing?: string) => {
    const name = existing ?? algorithm.toLowerCase();
    const client = vaultClient({ address: vault.address, caFile: vault.caFile, tokenFile });
    return signingKey(name, { mount: existing ?? `all/${name}`, keyName: name, algorithm, vault: client });
  };

  beforeAll(async () => {
    await vault.api('POST', 'sys/mounts/theirs', { type: 'transit' });
    await vault.api('POST', 'theirs/keys/theirs', { type: 'hmac', key_size: 32, exportable: true });
    deployment = new Deployment(servers, { vault, clusters: [cluster] });
    await deployment.apply((app) => {
      const { platform, workload } = liveProgram(app, { vault, cluster }, { name: 'all' });
      const both = workload('both', { replicas: 0 });
      SigningKey.existing(platform, 'theirs', { path: 'theirs', algorithm: 'HS256' }).grantSign(both);
      for (const algorithm of [...asymmetric, 'HS256'] as const) {
        const props = { algorithm, allowDestroy: true, rotateEvery: Duration.days(90) };
        const key = new SigningKey(platform, algorithm.toLowerCase(), props);
        key.grantSign(both);
        key.grantVerify(both);
      }
    });
    tokenFile = join(servers.folder('token'), 'token');
    writeFileSync(tokenFile, (await loginAs({ vault, cluster }, 'all', 'both', 'all')).token);
  });

  test.each(asymmetric)('%s gives JWTs that jose accepts by the published keys', async (algorithm) => {
    const key = keyOf(algorithm);
    const token = await key.sign({ sub: 'zoë' });
    expect((await jwtVerify(token, createLocalJWKSet((await key.jwks()) as any))).payload.sub).toBe('zoë');
    expect((await key.verify(token)).sub).toBe('zoë');
  });

  test('HS256 gives JWTs that jose accepts, by an existing key that an administrator can export', async () => {
    const token = await keyOf('HS256', 'theirs').sign({ sub: 'zoë' });
    const { keys } = (await vault.api('GET', 'theirs/export/hmac-key/theirs')).data;
    expect((await jwtVerify(token, Buffer.from(keys[1], 'base64'))).payload.sub).toBe('zoë');
  });

  test.each(['ES256', 'HS256'])('%s refuses what a retired version signed', async (algorithm) => {
    const token = await keyOf(algorithm).sign({});
    const path = `all/${algorithm}/keys/${algorithm}`.toLowerCase();
    await vault.api('POST', `${path}/rotate`, {});
    await vault.api('POST', `${path}/config`, { min_decryption_version: 2 });
    await expect(keyOf(algorithm).verify(token)).rejects.toThrow(InvalidJwtError);
  });

  test('Terraform would revive no retired version, and destroys keys with allowDestroy', async () => {
    await deployment.expectEmptyPlan();
    await deployment.destroy();
    expect(Object.keys((await vault.api('GET', 'sys/mounts')).data).filter((path) => /^all\//.test(path))).toEqual([]);
  });
});
