import { CertificateAuthority, Duration, type WorkloadProps } from 'grantline';
import { findingsOf, fixture } from '../../../support/fixture';

function setUp(props: Partial<WorkloadProps> = {}) {
  const f = fixture();
  const authority = new CertificateAuthority(f.platform, 'internal');
  const ledger = f.workload('ledger', { port: 8443, verifyCallers: 'certificate', authority, ...props });
  return { ...f, authority, ledger };
}

test('one grant gives both ends a certificate, the caller an https URL, and the callee its callers', () => {
  const { ledger, workload, synth } = setUp();
  const handle = ledger.grantCall(workload('web'));
  const { env, pod, resources } = synth();
  const folder = '/var/run/secrets/grantline/ledger-tls';
  expect(env('web')).toEqual({ LEDGER_URL: 'https://ledger.shop.svc:8443', LEDGER_TLS_DIR: folder });
  expect(handle).toMatchObject({ url: 'https://ledger.shop.svc:8443', file: folder, env: env('web') });
  expect(env('ledger')).toEqual({
    PORT: '8443',
    GRANTLINE_TLS_DIR: '/var/run/secrets/grantline/grantline-tls',
    GRANTLINE_CALLERS: 'spiffe://prod/eu-1/shop/web',
  });
  expect(Object.keys(resources('vault_pki_secret_backend_role'))).toHaveLength(2);
  expect(pod('ledger').automountServiceAccountToken).toBe(false);
});

test('a callee without callers has its certificate, and admits nobody', () => {
  expect(setUp().synth().env('ledger')).toMatchObject({ GRANTLINE_CALLERS: '', GRANTLINE_TLS_DIR: expect.any(String) });
});

test('a workload that calls, is called and has a certificate of its own holds one role', () => {
  const { authority, ledger, workload, synth } = setUp();
  const web = workload('web', { port: 8443, verifyCallers: 'certificate', authority });
  ledger.grantCall(web);
  web.grantCall(ledger);
  authority.grantCertificate(web);
  expect(Object.keys(synth().resources('vault_pki_secret_backend_role'))).toHaveLength(2);
});

test('name and rename apply to both variables', () => {
  const { ledger, workload } = setUp();
  const { env } = ledger.grantCall(workload('web'), { name: 'books', rename: { BOOKS_URL: 'A', BOOKS_TLS_DIR: 'B' } });
  expect(env).toEqual({ A: 'https://ledger.shop.svc:8443', B: '/var/run/secrets/grantline/books-tls' });
});

test('a callee may have the longest name', () => {
  const { authority, workload } = setUp();
  const callee = workload('a'.repeat(63), { port: 8443, verifyCallers: 'certificate', authority });
  expect(Object.keys(callee.grantCall(workload('web')).env)).toContain(`${'A'.repeat(63)}_TLS_DIR`);
});

test('a probe of the port uses HTTPS, and one of another port does not', () => {
  const probes = { readiness: { path: '/ready' }, liveness: { path: '/alive', port: 9000 } };
  const [container] = setUp({ probes }).synth().pod('ledger').containers;
  expect(container.readinessProbe.httpGet).toEqual({ path: '/ready', port: 8443, scheme: 'HTTPS' });
  expect(container.livenessProbe.httpGet).toEqual({ path: '/alive', port: 9000 });
});

test.each([
  [{ authority: undefined }, 'authority is missing'],
  [{ verifyCallers: 'token' }, 'callers show no certificate'],
  [{ authority: 'internal' }, 'authority is "internal"'],
])('%j is refused', (props, problem) => {
  expect(findingsOf(() => setUp(props as never))).toMatchObject([{ problem: expect.stringContaining(problem) }]);
});

test('tokenTtl is refused', () => {
  const { ledger, workload } = setUp();
  const grant = () => ledger.grantCall(workload('web'), { tokenTtl: Duration.hours(1) });
  expect(findingsOf(grant)).toMatchObject([{ problem: expect.stringContaining('callers send no token') }]);
});
