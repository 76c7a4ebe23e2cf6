import { TerraformStack, TerraformVariable } from 'cdktf';
import {
  CertificateAuthority,
  type CertificateAuthorityProps,
  type CertificateOptions,
  Cluster,
  Deployer,
  Duration,
  Machine,
  Namespace,
  Workload,
} from 'grantline';
import { findingsOf, fixture, GUARD } from '../../support/fixture';
import { only, rulesOf } from '../support';

const ROLE = 'vault_pki_secret_backend_role';

function setUp(props: CertificateAuthorityProps = {}) {
  const f = fixture();
  const machine = (name: string) => new Machine(f.platform, name, { login: { mode: 'approle' } });
  return { ...f, machine, ca: new CertificateAuthority(f.platform, 'internal', props) };
}

function granted(options: CertificateOptions = {}, props: CertificateAuthorityProps = {}) {
  const { ca, workload, synth } = setUp(props);
  ca.grantCertificate(workload('web', { port: 8443 }), options);
  return synth();
}

describe('a grant', () => {
  test("is a role for exactly the Service's names and the SPIFFE id", () => {
    expect(only(granted(), ROLE)).toMatchObject({
      name: 'prod_eu-1_shop_web',
      allowed_domains: ['web.shop.svc', 'web.shop.svc.cluster.local'],
      allowed_uri_sans: ['spiffe://prod/eu-1/shop/web'],
      ...{ allow_localhost: false, allow_ip_sans: false, allow_wildcard_certificates: false, allow_subdomains: false },
      ...{ ttl: '86400', max_ttl: '86400', no_store: true },
    });
  });

  test('opens one path, without the parameter that would outlast the ttl', () => {
    const rules = granted().access.grantees[0]!.vault!.rules.filter(({ path }) => path.startsWith('prod/'));
    expect(rules).toEqual([
      {
        path: 'prod/internal/issue/prod_eu-1_shop_web',
        capabilities: ['update'],
        deniedParameters: ['not_after', 'not_before'],
      },
    ]);
  });

  test('has a row for each name in the report, which says that it stays valid', () => {
    const { grants } = granted({ dnsNames: ['shop.example.com'] }).access;
    expect(grants.map(({ what }) => what.scope)).toEqual([
      'shop.example.com',
      'spiffe://prod/eu-1/shop/web',
      'web.shop.svc',
      'web.shop.svc.cluster.local',
    ]);
    expect(grants[0]).toMatchObject({
      lease: { ttl: 86400, renewable: false },
      route: { revocation: expect.stringContaining('stays valid until it expires') },
    });
  });

  test('renders four files from one request', () => {
    const output = granted();
    const templates: any[] = output.agentConfig('web').template;
    expect(templates.map(({ destination }) => destination.split('/').pop())).toEqual([
      'ca.crt',
      'tls.crt',
      'tls.key',
      'tls.pem',
    ]);
    expect(new Set(templates.map(({ contents }) => /^\{\{ with secret .*? \}\}/.exec(contents)![0])).size).toBe(1);
    expect(output.env('web').INTERNAL_DIR).toBe('/var/run/secrets/grantline/internal');
  });

  test('shows the files only through the swap, and the pod waits for that', () => {
    const output = granted();
    const folder = '/var/run/secrets/grantline/internal';
    const names = ['ca.crt', 'tls.crt', 'tls.key', 'tls.pem'];
    const command = ['sh', expect.stringMatching(/swap\.sh$/), folder, ...names];
    expect(output.agentConfig('web').template).toMatchObject(
      names.map((name) => ({ destination: `${folder}/..staged/${name}`, command })),
    );
    const awaited = output.pod('web').initContainers[0].startupProbe.exec.command.slice(2);
    expect(awaited).toEqual(names.map((name) => `${folder}/${name}`));
  });

  test('cannot name a file like a link of its folder', () => {
    expect(rulesOf(() => granted({ keys: { 'tls.pem': '..data' } }))).toEqual(['delivery-unsupported']);
  });

  test('to a machine without names is for a client only', () => {
    const { ca, machine, synth } = setUp({ trustDomain: 'example.com' });
    ca.grantCertificate(machine('batch'));
    expect(only(synth(), ROLE)).toMatchObject({
      server_flag: false,
      allowed_uri_sans: ['spiffe://example.com/machine/batch'],
    });
  });

  test("lies in the grantee's stack", () => {
    const { app, ca, shop, synth } = setUp();
    ca.grantCertificate(new Workload(new TerraformStack(app, 'team'), 'web', { namespace: shop, image: 'a:1' }));
    expect(Object.keys(synth().terraform.team!.resource!)).toContain(ROLE);
  });
});

describe('dnsNames', () => {
  test.each([['Shop.Example.COM'], ['shop.example.com.'], ['shop.example.com', 'shop.example.com', 'web.shop.svc']])(
    '%s gives the same output as the clean spelling',
    (...dnsNames) =>
      expect(granted({ dnsNames }).terraform).toEqual(granted({ dnsNames: ['shop.example.com'] }).terraform),
  );

  test('outside ASCII become Punycode', () => {
    expect(only(granted({ dnsNames: ['bücher.example'] }), ROLE).allowed_domains).toContain('xn--bcher-kva.example');
  });

  test.each([
    ...['*.example.com', '10.0.0.1', '::1', 'localhost', 'a.localhost', 'https://a.example', 'a.example:443'],
    ...['a.example,b.example', 'me@a.example', 'a_b.example', 'a..example', ' a.example', `${'a'.repeat(64)}.example`],
  ])('cannot hold %j', (name) => {
    expect(rulesOf(() => granted({ dnsNames: [name] }))).toEqual(['invalid-certificate-name']);
  });

  test('take no Terraform reference', () => {
    const { ca, stack, workload } = setUp();
    const [variable, web] = [new TerraformVariable(stack, 'name', {}), workload('web')];
    for (const dnsNames of [[variable.stringValue], variable.listValue])
      expect(rulesOf(() => ca.grantCertificate(web, { dnsNames }))).toEqual(['unresolved-token']);
  });
});

describe('a name', () => {
  test('that two claim is an error, also from two intermediates of one root', () => {
    const { ca, platform, machine, synth } = setUp();
    for (const name of ['a', 'b'])
      new CertificateAuthority(platform, `ca-${name}`, { parent: ca }).grantCertificate(machine(name), {
        dnsNames: ['x.example'],
      });
    expect(findingsOf(synth)).toMatchObject([
      { rule: 'certificate-name-taken', place: 'prod/prod/b', subject: 'x.example' },
    ]);
  });

  test('that two claim is an error, also through a second construct for one mount', () => {
    const { ca, platform, machine, synth } = setUp();
    const again = CertificateAuthority.existing(platform, 'again', { path: 'prod/lower' });
    new CertificateAuthority(platform, 'lower', { parent: ca });
    again.grantCertificate(machine('a'), { dnsNames: ['x.example'] });
    ca.grantCertificate(machine('b'), { dnsNames: ['x.example'] });
    expect(rulesOf(synth)).toEqual(['certificate-name-taken']);
  });

  test.each([
    'ledger',
    'ledger.shop',
    'ledger.shop.svc',
    'ledger.shop.svc.cluster.local',
    'x.ledger.shop.svc.other.domain',
  ])('such as %s belongs to its Service, though that holds no certificate', (name) => {
    const { ca, workload, synth } = setUp();
    ca.grantCertificate(workload('web', { port: 80 }), { dnsNames: [name] });
    workload('ledger', { port: 80 });
    expect(findingsOf(synth)).toMatchObject([
      { rule: 'certificate-name-taken', problem: expect.stringContaining('shop/ledger') },
    ]);
  });

  test('may be a short form of its own, unless another namespace has it too', () => {
    const declare = (dnsNames: string[]) => {
      const { ca, cluster, workload, synth } = setUp();
      ca.grantCertificate(workload('web', { port: 80 }), { dnsNames });
      new Workload(new Namespace(cluster, 'blog'), 'web', { image: 'a:1', port: 80 });
      return synth;
    };
    expect(only(declare(['web.shop'])(), ROLE).allowed_domains).toContain('web.shop');
    expect(rulesOf(declare(['web']))).toEqual(['certificate-name-taken']);
  });

  test('of the same Service in two clusters needs two roots', () => {
    const declare = (shared: boolean) => {
      const { ca, platform, workload, synth } = setUp();
      const other = new Cluster(platform, 'us-1', {
        connection: { context: 'us-1' },
        issuer: 'https://oidc.example.com',
        login: { mode: 'jwt' },
      });
      ca.grantCertificate(workload('web', { port: 80 }));
      const twin = new Workload(new Namespace(other, 'shop'), 'web', { image: 'a:1', port: 80 });
      (shared ? ca : new CertificateAuthority(platform, 'us')).grantCertificate(twin);
      return synth;
    };
    expect(Object.keys(declare(false)().resources(ROLE))).toHaveLength(2);
    expect(findingsOf(declare(true))[0]).toMatchObject({ fix: expect.stringContaining('a root of its own') });
  });
});

describe('lifetimes', () => {
  const { days, hours, seconds } = Duration;

  test.each<[CertificateAuthorityProps, CertificateOptions, string]>([
    [{ ttl: seconds(59) }, {}, 'lifetime-limit'],
    [{}, { ttl: days(33) }, 'lifetime-limit'],
    [{ ttl: hours(2), maxTtl: hours(1) }, {}, 'lifetime-order'],
    [{ maxTtl: hours(1) }, { ttl: hours(2) }, 'lifetime-order'],
    [{ issuerTtl: days(2) }, {}, 'lifetime-order'],
    [{ issuerTtl: days(30) }, { ttl: days(11) }, 'lifetime-order'],
  ])('that cannot hold are refused (%#)', (props, options, rule) => {
    expect(rulesOf(() => granted(options, props))).toEqual([rule]);
  });

  test("the mount's limit lets the issuer have its whole life", () => {
    const { resource } = granted({}, { issuerTtl: days(100) });
    expect(resource('vault_mount.prod_internal').max_lease_ttl_seconds).toBe(8_640_000);
    expect(resource('vault_pki_secret_backend_root_cert.prod_internal_first').ttl).toBe('8640000');
  });

  test('an intermediate must fit in its root, and in the mount of an existing one', () => {
    const { ca, platform } = setUp({ issuerTtl: days(365) });
    const under = (id: string, parent: CertificateAuthority) => () =>
      new CertificateAuthority(platform, id, { parent });
    expect(rulesOf(under('a', ca))).toEqual(['lifetime-order']);
    const [usual, stated] = [undefined, days(3650)].map((maxTtl, index) =>
      CertificateAuthority.existing(platform, `corp-${index}`, { path: `pki-${index}`, maxTtl }),
    );
    expect(findingsOf(under('b', usual!))).toMatchObject([{ fix: expect.stringContaining('max_lease_ttl') }]);
    expect(under('c', stated!)).not.toThrow();
  });
});

describe('issuers', () => {
  const guarded = (props: CertificateAuthorityProps) => Object.keys(setUp(props).synth().resource(GUARD).for_each);

  test('the mount and the issuer that signs are protected, and the others are not', () => {
    expect(guarded({ issuers: ['next', 'first'] }).filter((key) => key.includes('prod/internal'))).toEqual([
      'certificate authority prod/internal at prod/internal',
      'issuer prod/internal/next at prod/internal',
    ]);
    expect(guarded({ allowDestroy: true }).join()).not.toContain('prod/internal');
  });

  test.each<object>([
    { issuers: [] },
    { issuers: ['a', 'a'] },
    { issuers: ['default'] },
    { takeOver: true },
    { parent: 'pki' },
  ])('%j is refused', (props) => expect(rulesOf(() => setUp(props))).toEqual(['invalid-prop']));

  test('a new name keeps the keys if the path stays, and is refused if not', () => {
    const root = 'vault_pki_secret_backend_root_cert.prod_internal_first';
    const output = setUp({ formerly: { name: 'old' }, path: 'prod/old' }).synth();
    expect(output.resource(root).common_name).toBe('prod old first');
    expect(output.terraform.prod!.moved).toContainEqual({ from: root.replace('internal', 'old'), to: root });
    expect(rulesOf(() => setUp({ formerly: { name: 'old' } }))).toEqual(['cannot-move']);
  });

  test('on OpenBao, a root that is being replaced has either grantees or intermediates', () => {
    const declare = (issuers: string[], direct: boolean) => () => {
      const { platform, workload, synth } = fixture({ vault: { server: 'openbao' } });
      const root = new CertificateAuthority(platform, 'root', { issuers });
      const lower = new CertificateAuthority(platform, 'lower', { parent: root });
      (direct ? root : lower).grantCertificate(workload('web'));
      return synth();
    };
    expect(rulesOf(declare(['a', 'b'], true))).toEqual(['server-cannot-issue']);
    expect(declare(['a'], true)).not.toThrow();
    const { resource } = declare(['a', 'b'], false)();
    const chains = ['root_a', 'lower_first'].map((name) => resource(`vault_pki_secret_backend_issuer.prod_${name}`));
    expect(chains.map(({ manual_chain }) => manual_chain.length)).toEqual([1, 3]);
  });

  test("an intermediate in another stack reads no state of its root's stack", () => {
    const { app, ca, platform, synth } = setUp();
    new CertificateAuthority(new TerraformStack(app, 'team'), 'lower', { platform, parent: ca });
    expect(Object.keys(synth().terraform.team!.data!)).toEqual(['vault_pki_secret_backend_issuer']);
  });

  test('an existing authority gets only roles', () => {
    const { platform, workload, synth } = fixture();
    CertificateAuthority.existing(platform, 'corp', { path: 'pki', issuer: 'g2' }).grantCertificate(workload('web'));
    const output = synth();
    expect(Object.keys(output.terraform.prod!.resource!).filter((type) => /pki|vault_mount/.test(type))).toEqual([
      ROLE,
    ]);
    expect(only(output, ROLE)).toMatchObject({ backend: 'pki', issuer_ref: 'g2' });
  });

  test('a Deployer can make them, and can neither export a key nor issue a certificate', () => {
    const { ca, platform, workload, synth } = setUp();
    new CertificateAuthority(platform, 'lower', { parent: ca }).grantCertificate(workload('web'));
    new Deployer(platform, 'ci', {
      login: { mode: 'jwt', issuer: 'https://ci.example.com', claims: { sub: 'infra' } },
    });
    const { policy } = synth().resource('vault_policy.prod_deployer_ci');
    expect(policy).toContain('path "prod/internal/issuer/+/sign-intermediate"');
    expect(policy).not.toMatch(/exported|\/issue\/|generate\/[+*]/);
  });
});
