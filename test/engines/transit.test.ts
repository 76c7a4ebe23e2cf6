import { Duration, SigningKey, type SigningKeyProps } from 'grantline';
import { findingsOf, fixture, GUARD } from '../support/fixture';

function setUp(props?: SigningKeyProps) {
  const { platform, workload, synth } = fixture();
  const key = new SigningKey(platform, 'sessions', props);
  key.grantSign(workload('issuer'));
  key.grantVerify(workload('service'), { name: 'jwt' });
  const output = synth();
  const paths = (name: string) => output.resource(`vault_policy.prod_eu-1_shop_${name}`).policy.match(/prod\/[^"]+/g);
  return { ...output, paths, key: output.resource('vault_transit_secret_backend_key.prod_sessions') };
}

test('the key cannot be exported or destroyed, and exists before the pods', () => {
  const { key, resource } = setUp();
  const lifecycle = { prevent_destroy: true };
  expect(key).toMatchObject({ type: 'ecdsa-p256', exportable: false, deletion_allowed: false, lifecycle });
  expect(key.depends_on).toEqual([GUARD, 'vault_mount.prod_sessions']);
  expect(resource('vault_mount.prod_sessions')).toMatchObject({ path: 'prod/sessions', type: 'transit', lifecycle });
  expect(JSON.stringify(setUp().resources('kubernetes_deployment_v1'))).toContain('vault_transit_secret_backend_key');
});

test('allowDestroy and rotateEvery reach the key', () => {
  const { key } = setUp({ allowDestroy: true, rotateEvery: Duration.days(90) });
  expect(key).toMatchObject({ deletion_allowed: true, auto_rotate_period: 7_776_000 });
  expect(key.lifecycle).toEqual({ ignore_changes: ['min_decryption_version'] });
});

test.each([
  ['ES256', ['prod/sessions/sign/sessions'], ['prod/sessions/keys/sessions', 'prod/sessions/verify/sessions']],
  ['HS256', ['prod/sessions/hmac/sessions'], ['prod/sessions/verify/sessions']],
] as const)('with %s a signer only signs and a verifier only verifies', (algorithm, signer, verifier) => {
  const { paths } = setUp({ algorithm });
  expect([paths('issuer'), paths('service')]).toEqual([signer, verifier]);
});

test("the application learns the key under the grant's name, and gets a way to call Vault", () => {
  expect(setUp().env('service')).toMatchObject({
    JWT_MOUNT: 'prod/sessions',
    JWT_KEY_NAME: 'sessions',
    JWT_ALGORITHM: 'ES256',
    VAULT_TOKEN_FILE: expect.any(String),
  });
});

test('an existing key is used and not created', () => {
  const { platform, workload, synth } = fixture();
  const key = SigningKey.existing(platform, 'legacy', { path: 'transit', key: 'Jwt_v1', algorithm: 'RS256' });
  expect(key.grantSign(workload('issuer')).vaultPath).toBe('transit/sign/Jwt_v1');
  const { resources } = synth();
  expect([resources('vault_mount'), resources('vault_transit_secret_backend_key')]).toEqual([{}, {}]);
});

test.each<[string, (platform: any) => unknown]>([
  ['invalid-prop', (platform) => new SigningKey(platform, 'k', { algorithm: 'none' as never })],
  ['lifetime-limit', (platform) => new SigningKey(platform, 'k', { rotateEvery: Duration.minutes(59) })],
  ['invalid-prop', (platform) => SigningKey.existing(platform, 'k', { path: 't', key: '*', algorithm: 'ES256' })],
  ['missing-prop', (platform) => SigningKey.existing(platform, 'k', { path: 't' } as never)],
])('bad props fail with %s (%#)', (rule, declare) => {
  expect(findingsOf(() => declare(fixture().platform))).toMatchObject([{ rule }]);
});
