// What the report, the diff and the matchers make of certificates, mutual TLS and Valkey.
import {
  CertificateAuthority,
  type CertificateAuthorityProps,
  Duration,
  SecretInput,
  Valkey,
  VaultPath,
} from 'grantline';
import { accessMatchers, synthesize } from 'grantline/testing';
import { diffReports } from '../../../lib/access/diff';
import { diffAsText } from '../../../lib/access/diff-text';
import { reachOf } from '../../../lib/access/reach';
import { exposureOf } from '../../../lib/access/words';
import { fixture } from '../../support/fixture';

expect.extend(accessMatchers);

function setUp() {
  const f = fixture();
  const ca = new CertificateAuthority(f.platform, 'internal');
  const admin = { username: 'vault', password: SecretInput.variable('password'), rotate: true };
  const cache = new Valkey(f.platform, 'cache', { host: 'cache.example.com', admin });
  const ledger = f.workload('ledger', { port: 8443, verifyCallers: 'certificate', authority: ca });
  return { ...f, ca, cache, ledger, web: f.workload('web', { port: 8080 }) };
}

type Program = (made: ReturnType<typeof setUp>) => unknown;

function compare(...programs: [before: Program, after: Program]) {
  const [before, after] = programs.map((program) => {
    const made = setUp();
    program(made);
    return made.synth().access;
  });
  const diff = diffReports(before!, after!);
  return { widens: diff.widens, text: diffAsText(diff, String) };
}

describe('the matchers', () => {
  const { app, platform, ca, cache, ledger, web, workload } = setUp();
  ledger.grantCall(web);
  cache.grantReadWrite(web, { prefix: 'web:' });
  const signer = workload('signer');
  new VaultPath(platform, 'any-role', { path: 'prod/internal/issue/*' }).grant(signer, ['update']);
  const output = synthesize(app);

  test('know each name of a certificate', () => {
    for (const name of ['web.shop.svc', ca.spiffeIdOf(web)]) {
      expect(output).toAllow(web, 'identify', ca, name);
      expect(output).toRefuse(ledger, 'identify', ca, name);
    }
    expect(output).toAllow(web, 'call', ledger);
    expect(output).toRefuse(ledger, 'call', web);
  });

  test("see that a raw path opens others' names", () => {
    expect(output).not.toRefuse(signer, 'identify', ca, 'ledger.shop.svc');
  });

  test('know the keys below a prefix', () => {
    expect(output).toAllow(web, 'read-write', cache, 'web:cart:1');
    expect(output).toRefuse(web, 'anything', cache, 'ledger:*');
    expect(output).not.toAllow(web, 'read', cache);
    expect(output).not.toRefuse(web, 'write', cache, 'w*');
  });
});

describe('the diff', () => {
  const certificate =
    (options = {}): Program =>
    ({ ca, web }) =>
      ca.grantCertificate(web, options);
  const keys =
    (prefix?: string): Program =>
    ({ cache, web }) =>
      cache.grantRead(web, { prefix });

  const below =
    (props: CertificateAuthorityProps, root?: string): Program =>
    ({ platform, ca, web }) => {
      const parent = root
        ? CertificateAuthority.existing(platform, 'corp', { path: root, maxTtl: Duration.days(3650) })
        : ca;
      new CertificateAuthority(platform, 'lower', { parent, ...props }).grantCertificate(web);
    };

  test.each<[string, Program, Program, string]>([
    ["trust in someone else's root", below({}), below({}, 'pki'), 'pki'],
    ['another key that signs', below({}), below({ issuers: ['second', 'first'] }), 'config_issuers'],
    ['a further name', certificate(), certificate({ dnsNames: ['shop.example.com'] }), 'internal/shop.example.com'],
    ['a longer ttl', certificate(), certificate({ ttl: Duration.days(7) }), '168h'],
    ['a caller', certificate(), ({ ledger, web }) => ledger.grantCall(web), 'call workload eu-1/shop/ledger'],
    ['a shorter prefix', keys('web:cart:'), keys('web:'), 'read valkey cache/web:*'],
    ['no prefix', keys('web:'), keys(), 'read valkey cache'],
  ])('takes %s for a gain', (_edit, before, after, words) => {
    expect(compare(before, after)).toEqual({ widens: true, text: expect.stringContaining(words) });
  });

  test.each<[string, Program, Program]>([
    ['a name less', certificate({ dnsNames: ['a.example', 'b.example'] }), certificate({ dnsNames: ['a.example'] })],
    ['a shorter ttl', certificate(), certificate({ ttl: Duration.hours(1) })],
    ['a caller less', ({ ledger, web }) => ledger.grantCall(web), () => undefined],
    ['a longer prefix', keys('web:'), keys('web:cart:')],
    ['a first prefix', keys(), keys('web:')],
    ['a new issuer that does not sign yet', below({}), below({ issuers: ['first', 'second'] })],
    ['the end of an old issuer', below({ issuers: ['second', 'first'] }), below({ issuers: ['second'] })],
  ])('passes %s', (_edit, before, after) => {
    const { widens, text } = compare(before, after);
    expect(widens && text).toBe(false);
  });
});

test('revoking the Vault tokens of a compromised caller ends neither its certificate nor its calls', () => {
  const { ledger, web, synth } = setUp();
  ledger.grantCall(web);
  const rows = reachOf(synth().access).get(web.id)!;
  expect(Object.fromEntries(rows.map((row) => [row.verb, exposureOf(row).revoked]))).toEqual({
    identify: 'up to 24h',
    call: 'as long as its certificate',
  });
});
