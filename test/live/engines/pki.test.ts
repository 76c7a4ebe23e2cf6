import { X509Certificate } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { Duration } from 'cdk8s';
import { TerraformStack } from 'cdktf';
import { CertificateAuthority, type CertificateAuthorityProps, Machine } from 'grantline';
import { checkIssuers } from '../../../lib/access/verify/issuers';
import { VaultClient } from '../../../lib/access/verify/vault';
import { startMachine } from '../servers/machine';
import { type LiveVault, PRODUCT, PRODUCTS, startVault } from '../servers/vault';
import { eventually } from '../support/eventually';
import { useServers } from '../support/servers';
import { slowTest } from '../support/slow';
import { EngineDeployment, type Site } from './support';

const WEB = { common_name: 'web.example.com', uri_sans: 'spiffe://prod/machine/web' };

describe.each(process.env.GRANTLINE_SLOW ? PRODUCTS : [PRODUCT])('%s', (product) => {
  const servers = useServers();
  let vault: LiveVault, deployment: EngineDeployment;

  /** OpenBao cannot replace a root that has both grantees and an intermediate. */
  const hasOneRoot = product !== 'openbao';

  /** `web` has certificates of the root itself, and `batch` of an intermediate. */
  const program =
    (rootProps: CertificateAuthorityProps = {}, lowerProps: CertificateAuthorityProps = {}) =>
    ({ platform, machine }: Site) => {
      const root = new CertificateAuthority(platform, 'root', { ttl: Duration.minutes(1), ...rootProps });
      const parent = hasOneRoot ? root : new CertificateAuthority(platform, 'upper', rootProps);
      const lower = new CertificateAuthority(platform, 'lower', { parent, keyType: 'rsa', ...lowerProps });
      root.grantCertificate(machine('web'), { dnsNames: ['web.example.com'] });
      root.grantCertificate(machine('neighbour'), { dnsNames: ['neighbour.example.com'] });
      lower.grantCertificate(machine('batch'));
    };

  /** Starts the real agent for a moment, and returns the folder that it has filled. */
  async function delivered(name: string, variable: string, from = deployment): Promise<string> {
    const platform = from === deployment ? 'prod' : 'guest';
    const { env, agent } = await startMachine(servers, from, name, { product, platform });
    await eventually(
      () => servers.run('ls', ['-L', 'ca.crt', 'tls.crt', 'tls.key', 'tls.pem'], { cwd: env[variable] }),
      10,
    );
    await agent.stop();
    return env[variable]!;
  }

  const both = () => Promise.all([delivered('web', 'ROOT_DIR'), delivered('batch', 'LOWER_DIR')]);

  /** Whether the holder of one folder accepts the certificate of another. Their short lives are not the subject. */
  function accepts(verifier: string, presenter: string): Promise<boolean> {
    const [ca, certificate] = [join(verifier, 'ca.crt'), join(presenter, 'tls.crt')];
    const flags = ['-no_check_time', '-x509_strict', '-purpose', 'sslclient', '-no-CApath', '-no-CAstore'];
    return servers.run('openssl', ['verify', ...flags, '-CAfile', ca, '-untrusted', certificate, certificate]).then(
      () => true,
      (error) => (/unable to get .*issuer/.test(error.message) ? false : Promise.reject(error)),
    );
  }

  beforeAll(async () => {
    vault = await startVault(servers, { product });
    deployment = new EngineDeployment(servers, vault);
    await deployment.deploy(program());
  });

  test('no private key is in state, and the next plan is empty', async () => {
    await deployment.expectSettled('PRIVATE KEY');
  });

  test('Vault issues the granted names for no longer than the ttl, and stores nothing', async () => {
    const web = await deployment.loginAs('web');
    const { data, lease_id } = await web.api('POST', deployment.pathOf('web'), { ...WEB, ttl: '1h' });
    const { subjectAltName, validTo } = new X509Certificate(data.certificate);
    expect(subjectAltName).toBe('DNS:web.example.com, URI:spiffe://prod/machine/web');
    expect(Date.parse(validTo) - Date.now()).toBeLessThanOrEqual(60_000);
    expect(lease_id).toBe('');
    expect(await vault.list('prod/root/certs')).not.toContain(data.serial_number);
  });

  test.each([
    [{ common_name: 'neighbour.example.com' }, 400],
    [{ alt_names: 'neighbour.example.com' }, 400],
    [{ uri_sans: 'spiffe://prod/machine/neighbour' }, 400],
    [{ alt_names: 'localhost' }, 400],
    [{ alt_names: 'sub.web.example.com' }, 400],
    [{ alt_names: '*.web.example.com' }, 400],
    [{ common_name: 'neighbour@web.example.com' }, 400],
    [{ ip_sans: '127.0.0.1' }, 400],
    [{ other_sans: '1.3.6.1.4.1.311.20.2.3;utf8:admin@example.com' }, 400],
    [{ not_after: '2030-01-01T00:00:00Z' }, 403],
  ])('Vault refuses %j', async (parameters, status) => {
    const web = await deployment.loginAs('web');
    expect((await web.call('POST', deployment.pathOf('web'), { ...WEB, ...parameters })).status).toBe(status);
  });

  test("Vault refuses the neighbour's role, and a name to a machine that has none", async () => {
    const [web, batch] = [await deployment.loginAs('web'), await deployment.loginAs('batch')];
    expect((await web.call('POST', deployment.pathOf('neighbour'), {})).status).toBe(403);
    expect((await batch.call('POST', deployment.pathOf('batch'), { common_name: 'web.example.com' })).status).toBe(400);
  });

  test('verify says when an issuer is about to expire, or is gone', async () => {
    const connection = { address: vault.address, token: vault.token, ca: servers.authority.pem, timeoutSeconds: 30 };
    const grants = deployment.report.grants.filter(({ who }) => who === 'prod/machine/web');
    const causes = async (issuer?: string) => {
      const route = { certificateIssuer: `prod/root/issuer/${issuer}` };
      const asked = grants.map((grant) => (issuer ? { ...grant, route } : grant));
      return (await checkIssuers(new VaultClient(connection), asked)).map(({ cause }) => cause);
    };
    expect(await causes()).toEqual([]);
    const short = { common_name: 'short', issuer_name: 'short', key_type: 'ec', ttl: '130s' };
    const { data } = await vault.api('POST', 'prod/root/issuers/generate/root/internal', short);
    const expiring = await causes('short');
    for (const path of ['issuer/short', `key/${data.key_id}`]) await vault.api('DELETE', `prod/root/${path}`);
    expect([expiring, await causes('short')]).toEqual([['issuer-expiring'], ['issuer-missing']]);
  });

  slowTest('no edit loses the key that signs', 5, async () => {
    for (const edited of [program({ issuers: ['second'] }), program({}, { parent: undefined }), () => undefined])
      await expect(deployment.deploy(edited)).rejects.toThrow(/cannot be destroyed/);
    await deployment.deploy(program({ issuerTtl: Duration.days(3000) }));
    await deployment.expectEmptyPlan();
  });

  slowTest('an existing mount issues certificates, and signs an intermediate', 5, async () => {
    await vault.api('POST', 'sys/mounts/corp', { type: 'pki', config: { max_lease_ttl: '87600h' } });
    const { data } = await vault.api('POST', 'corp/root/generate/internal', { common_name: 'corp', ttl: '87600h' });
    const corpFolder = servers.folder('corp');
    writeFileSync(join(corpFolder, 'ca.crt'), data.certificate);
    const guest = new EngineDeployment(servers, vault, {}, 'guest');
    const declare = (issuers: string[]) => (site: Site) => {
      const corp = CertificateAuthority.existing(site.platform, 'corp', { path: 'corp', maxTtl: Duration.days(3650) });
      corp.grantCertificate(site.machine('direct'));
      const team = new CertificateAuthority(site.platform, 'team', { parent: corp, issuers, allowDestroy: true });
      team.grantCertificate(site.machine('below'));
    };
    await guest.deploy(declare(['first']));
    const before = await delivered('below', 'TEAM_DIR', guest);
    for (const issuers of [['second', 'first'], ['second']]) await guest.deploy(declare(issuers));
    const after = await delivered('below', 'TEAM_DIR', guest);
    for (const folder of [await delivered('direct', 'CORP_DIR', guest), before, after])
      expect([await accepts(corpFolder, folder), await accepts(before, folder), await accepts(after, folder)]).toEqual([
        true,
        true,
        true,
      ]);
    await guest.expectSettled('PRIVATE KEY');
    await guest.destroy();
    expect([await vault.list('corp/roles'), (await vault.list('corp/issuers')).length]).toEqual([[], 1]);
  });

  slowTest("a team's stack has an intermediate of the shared root, and follows its replacement", 5, async () => {
    const teams = new EngineDeployment(servers, vault, {}, 'guest');
    const declare = (roots: string[], issuers: string[]) => (site: Site) => {
      const { platform } = site;
      const parent = new CertificateAuthority(platform, 'shared', { issuers: roots, allowDestroy: true });
      const team = new TerraformStack(platform.node.root, 'team');
      new CertificateAuthority(team, 'team', { platform, parent, issuers, allowDestroy: true }).grantCertificate(
        new Machine(team, 'below', { platform, login: { mode: 'approle' } }),
      );
    };
    await teams.deploy(declare(['a'], ['a']));
    let before = await delivered('below', 'TEAM_DIR', teams);
    for (const step of [declare(['a', 'b'], ['a']), declare(['b', 'a'], ['b', 'a']), declare(['b'], ['b'])]) {
      await teams.deploy(step);
      const now = await delivered('below', 'TEAM_DIR', teams);
      expect([await accepts(before, now), await accepts(now, before)]).toEqual([true, true]);
      before = now;
    }
    await teams.expectSettled('PRIVATE KEY');
    await teams.destroy();
  });

  test("through the manual's steps that replace a root, the holders of each step accept those of the next", async () => {
    const steps = [
      program({ issuers: ['first', 'second'] }),
      program({ issuers: ['second', 'first'] }, { issuers: ['second', 'first'] }),
      program({ issuers: ['second'] }, { issuers: ['second'] }),
    ];
    const original = await both();
    let before = original;
    for (const step of steps) {
      await deployment.deploy(step);
      const now = await both();
      const families = hasOneRoot ? [[...before, ...now]] : now.map((holder, index) => [before[index]!, holder]);
      const verdicts = families.flatMap((holders) => holders.flatMap((a) => holders.map((b) => accepts(a, b))));
      expect(await Promise.all(verdicts)).toEqual(Array(hasOneRoot ? 16 : 8).fill(true));
      before = now;
    }
    for (const holder of before) for (const old of original) expect(await accepts(holder, old)).toBe(false);
    expect(
      [await vault.list('prod/root/keys'), await vault.list('prod/lower/keys')].map(({ length }) => length),
    ).toEqual([1, 1]);
    await deployment.expectSettled('PRIVATE KEY');
  });

  slowTest('a root cannot go while it has signed an intermediate that is still listed', 5, async () => {
    await deployment.deploy(program({ issuers: ['third', 'second'] }, { issuers: ['second'] }));
    await expect(deployment.deploy(program({ issuers: ['third'] }, { issuers: ['second'] }))).rejects.toThrow(
      /no\s+longer\s+lists/,
    );
    expect(await vault.list('prod/root/issuers')).toHaveLength(2);
  });

  slowTest('with allowDestroy, destroy leaves no mount', 5, async () => {
    const allowDestroy = true;
    await deployment.deploy(
      program({ issuers: ['third', 'second'], allowDestroy }, { issuers: ['second'], allowDestroy }),
    );
    await deployment.destroy();
    expect(Object.keys((await vault.api('GET', 'sys/mounts')).data).join()).not.toContain('prod/');
  });
});
