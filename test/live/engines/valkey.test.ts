import { Duration } from 'cdk8s';
import { SecretInput, Valkey, type ValkeyProps } from 'grantline';
import { startMachine } from '../servers/machine';
import { type LiveValkey, startValkey, type ValkeyProduct } from '../servers/valkey';
import { type LiveVault, PRODUCT, type Product, startVault } from '../servers/vault';
import { useServers } from '../support/servers';
import { slowTest } from '../support/slow';
import { AWKWARD_PASSWORD, EngineDeployment, type Site } from './support';

const first = { username: 'vault', password: AWKWARD_PASSWORD };
const REFUSED = /NOPERM/;
/** What a pattern, JSON, Terraform or a Go template could take for syntax. */
const ODD_PREFIX = 'a?[b]\\"${é}{{x}}:';

/** The commands of a writer with a prefix that name no key. Each was judged harmless to other users of the server. */
const WITHOUT_KEYS =
  /^(asking|auth|client\|(caching|capa|getname|getredir|help|id|import-source|info|no-touch|reply|set(info|name)|trackinginfo)|command(\|.+)?|discard|echo|exec|hello|info|lolwut|(memory|object|xgroup|xinfo)\|help|multi|ping|p?(un)?subscribe|publish|quit|read(only|write)|reset|script\|(exists|load)|select|time|unwatch|wait(aof)?)$/;

const PAIRS: [Product, ValkeyProduct][] = [[PRODUCT, 'Valkey']];
if (process.env.GRANTLINE_SLOW) PAIRS.push(['openbao', 'Valkey'], [PRODUCT, 'Redis']);

describe.each(PAIRS)('%s and %s', (product, serverProduct) => {
  const servers = useServers();
  let vault: LiveVault, db: LiveValkey, deployment: EngineDeployment;

  const program =
    (props: Partial<ValkeyProps> = {}) =>
    (site: Site) => {
      const cache = new Valkey(site.platform, 'cache', {
        ...{ host: '127.0.0.1', port: db.port, tls: { ca: servers.authority.pem } },
        admin: { username: first.username, password: SecretInput.variable('password'), rotate: true },
        allowDestroy: true,
        ...props,
      });
      cache.grantReadWrite(site.machine('writer'), { prefix: 'web:', format: 'url' });
      cache.grantRead(site.machine('reader'), { prefix: ['web:*', ODD_PREFIX] });
      cache.grantReadWrite(site.machine('everything'));
      cache.customRole('all', { creation: ['allkeys', '+@all'] }).grantUse(site.machine('custom'));
      const legacy = cache.staticUser('legacy', { username: 'legacy', rotationPeriod: Duration.hours(1) });
      legacy.grantUse(site.machine('legacy'));
    };

  async function session(machine: string) {
    const user = await deployment.issue(machine);
    return { ...user, ...(await db.connect(user)) };
  }

  /** Every command and subcommand that the server lets a user run, with the arguments that it takes. */
  async function commandsOf(username: string): Promise<any[]> {
    const all = (await db.root('COMMAND')).flatMap((each: any) => (each[9].length > 0 ? each[9] : [each]));
    const verdicts = all.map(async (command: any) => {
      const [name, arity] = [command[0].split('|'), Math.abs(command[1])];
      const verdict = await db.root('ACL', 'DRYRUN', username, ...name, ...Array(arity - name.length).fill('1'));
      return /permissions to run/.test(verdict) ? [] : [command];
    });
    return (await Promise.all(verdicts)).flat();
  }

  beforeAll(async () => {
    [vault, db] = await Promise.all([startVault(servers, { product }), startValkey(servers, first, serverProduct)]);
    await db.root('ACL', 'SETUSER', 'legacy', 'on', '>old', '+ping');
    await db.root('MSET', 'web:1', 'mine', 'other:1', 'theirs', `${ODD_PREFIX}1`, 'odd');
    deployment = new EngineDeployment(servers, vault, { password: first.password });
    await deployment.deploy(program());
  });

  test('an awkward admin password works and is rotated away, and the next plan is empty', async () => {
    await expect(db.connect(first)).rejects.toThrow(/WRONGPASS/);
    await deployment.expectEmptyPlan();
  });

  test("a writer's URL, from the agent, reaches the keys and channels of its prefix and no others", async () => {
    const machine = await startMachine(servers, deployment, 'writer', { product });
    expect(await db.cli(machine.read('CACHE_FILE'), 'GET', 'web:1')).toBe('mine\n');
    const { run } = await session('writer');
    await run('SET', 'web:2', 'new');
    expect(await run('EVAL', "return redis.call('GET', KEYS[1])", '1', 'web:2')).toBe('new');
    expect([await run('PUBLISH', 'web:news', 'x'), await run('DEL', 'web:2')]).toEqual([0, 1]);
    const refused = ['GET other:1', 'SET other:1 x', 'RENAME web:1 other:2', 'PUBLISH news x', 'PSUBSCRIBE *'];
    for (const line of [...refused, 'FLUSHALL', 'FLUSHDB', 'KEYS *', 'SCAN 0', 'ACL LIST', 'FUNCTION FLUSH'])
      await expect(run(...line.split(' '))).rejects.toThrow(REFUSED);
    await expect(run('EVAL', "return redis.call('GET', 'other:1')", '0')).rejects.toThrow(/permissions to access/);
    await machine.agent.stop();
  });

  test('a reader reads each of its prefixes, which are no patterns, and changes nothing', async () => {
    const { run } = await session('reader');
    expect(await run('MGET', 'web:1', `${ODD_PREFIX}1`)).toEqual(['mine', 'odd']);
    for (const line of ['SET web:1 x', 'GETDEL web:1', 'PUBLISH web:news x', 'GET axb"${é}{{x}}:1'])
      await expect(run(...line.split(' '))).rejects.toThrow(REFUSED);
    await expect(run('EVAL_RO', "return redis.call('DEL', 'web:1')", '0')).rejects.toThrow();
    expect(await db.root('GET', 'web:1')).toBe('mine');
  });

  test.each(['writer', 'reader', 'everything', 'custom'])('%s has no administrative command', async (machine) => {
    const commands = await commandsOf((await deployment.issue(machine)).username);
    expect(commands.map(([name]) => name)).toContain('get');
    const risky = commands.filter((each) => each[6].some((group: string) => /^@(admin|dangerous)$/.test(group)));
    expect(risky.map(([name]) => name)).toEqual(machine === 'custom' ? [] : ['info']);
  });

  test('under a prefix, every command names a key or is known to be harmless', async () => {
    const commands = await commandsOf((await deployment.issue('writer')).username);
    const keyless = commands.filter((each) => each[8].length === 0).map(([name]) => name);
    expect(keyless.filter((name) => !WITHOUT_KEYS.test(name))).toEqual([]);
  });

  test('revocation deletes the user, and ends its open connection', async () => {
    const user = await session('everything');
    expect((await user.run('SCAN', '0'))[1]).toContain('other:1');
    await user.renew();
    await user.revoke();
    await user.ended;
    expect(await db.root('ACL', 'USERS')).not.toContain(user.username);
    await expect(db.connect(user)).rejects.toThrow(/WRONGPASS/);
  });

  test('a static user gets a new password', async () => {
    expect(await (await session('legacy')).run('PING')).toBe('PONG');
    await expect(db.connect({ username: 'legacy', password: 'old' })).rejects.toThrow(/WRONGPASS/);
  });

  test('after ACL SAVE, Vault still issues users once the server has restarted', async () => {
    await db.root('ACL', 'SAVE');
    await db.restart();
    await deployment.workingUser('writer', (user) => db.connect(user));
    await expect(db.connect(first)).rejects.toThrow(/WRONGPASS/);
  });

  slowTest('each change of tls reaches Vault, which refuses a certificate that it does not trust', 5, async () => {
    const settings = async () => (await vault.api('GET', 'prod/cache/config/cache')).data.connection_details;
    await deployment.deploy(program({ tls: { mode: 'require' } }));
    expect(await settings()).toMatchObject({ tls: true, insecure_tls: true });
    for (let run = 0; run < 2; run++)
      await expect(deployment.deploy(program({ tls: {} }))).rejects.toThrow(/unknown authority/);
    await deployment.deploy(program({ tls: { mode: 'disable' }, port: db.plainPort }));
    expect(await settings()).toMatchObject({ tls: false, insecure_tls: false });
    await session('writer');
    await deployment.expectEmptyPlan();
  });

  test('destroy deletes the users', async () => {
    await deployment.destroy();
    expect(await db.root('ACL', 'USERS')).toEqual(['default', 'legacy', 'root', 'vault']);
  });
});
