import { execFileSync } from 'node:child_process';
import { metadataServer } from '../../lib/gcp/metadata-server';
import { put } from '../runtime/support';

const email = 'reports@acme-prod.iam.gserviceaccount.com';
const script = metadataServer({ projectId: 'acme-prod', email, scopes: ['openid'] });
const ACCOUNT = '/computeMetadata/v1/instance/service-accounts/default';

/** Runs the CGI handler alone. test/live/gcp.test.ts runs it behind busybox. */
function ask(uri: string, secondsLeft: number, flavor: string = 'Google') {
  const handler = /<<'HANDLER'\n(.*)\nHANDLER/s.exec(script)![1]!;
  const expiresAt = Math.floor(Date.now() / 1000) + secondsLeft;
  const TOKEN_FILE = put('token', `{ "expiresAt": ${expiresAt} , "accessToken": "ya29.$(x)%s\\\\" }\n`);
  const env = { PATH: process.env.PATH, TOKEN_FILE, REQUEST_URI: uri, HTTP_METADATA_FLAVOR: flavor };
  const [head, body] = execFileSync('sh', ['-c', handler], { env, encoding: 'utf8' }).split('\r\n\r\n');
  return { status: Number(head!.split(' ')[1]), body: body! };
}

test('never tells an expiry later than the true one', () => {
  const { access_token, expires_in } = JSON.parse(ask(`${ACCOUNT}/token/?scopes=a`, 1000).body);
  expect(access_token).toBe('ya29.$(x)%s\\');
  expect(expires_in).toBeLessThanOrEqual(970);
  expect(expires_in).toBeGreaterThan(900);
});

test('serves no token that is about to expire, and none without the header', () => {
  expect([ask(`${ACCOUNT}/token/`, 20).status, ask(`${ACCOUNT}/token/`, 1000, '').status]).toEqual([503, 403]);
});

test('describes the account and the project', () => {
  expect(ask(`${ACCOUNT}/email/`, 0).body).toBe(email);
  expect(JSON.parse(ask(`${ACCOUNT}/?recursive=true`, 0).body)).toMatchObject({ email, scopes: ['openid'] });
  expect(ask('/computeMetadata/v1/project/project-id/', 0).body).toBe('acme-prod');
});
