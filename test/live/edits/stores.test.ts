// Edits of KV stores, secrets and signing keys. Each test starts from a platform of its own, deployed and filled.
import { type App, TerraformStack } from 'cdktf';
import { KvStore, Platform, SecretInput, SigningKey } from 'grantline';
import { type LiveVault, PRODUCT, startVault } from '../servers/vault';
import { Deployment } from '../support/deploy';
import { useServers } from '../support/servers';
import { expectRefused, guarded, PINNED, unwrapped } from './support';

const servers = useServers();
let vault: LiveVault;
let count = 0;

beforeAll(async () => {
  vault = await startVault(servers);
});

type Declare = (platform: Platform, other: Platform) => unknown;
const value = (version = 1) => ({ key: SecretInput.variable('key', { version }) });

async function start(first: (path: string) => Declare) {
  const name = `p${++count}`;
  const path = `kv${count}`;
  const deployment = new Deployment(servers, { vault, variables: { key: 'given' } });
  const program = (declare: Declare) => (app: App) => {
    const stack = new TerraformStack(app, 'prod');
    const platform = (id: string) => new Platform(stack, id, { vault: { address: vault.address, server: PRODUCT } });
    declare(platform(name), platform(`${name}-next`));
  };
  await deployment.apply(program(first(path)));
  return {
    ...{ name, path, deployment },
    deploy: (declare: Declare) => deployment.apply(program(declare)),
    refused: (declare: Declare, why: RegExp) => expectRefused(deployment, program(declare), why),
  };
}

function fill(store: KvStore): void {
  store.secret('given', value());
  store.generatedSecret('drawn');
}

function keep(store: KvStore): void {
  for (const path of ['given', 'drawn']) store.existingSecret(path);
}

/** A store with a secret of each kind, and one that an application wrote. */
async function startStore() {
  const started = await start((path) => (platform) => fill(new KvStore(platform, 'secrets', { path })));
  await vault.api('POST', `${started.path}/data/theirs`, { data: { key: 'theirs' } });
  const read = async (path = started.path) => {
    const replies = ['given', 'drawn', 'theirs'].map((secret) => vault.api('GET', `${path}/data/${secret}`));
    return (await Promise.all(replies)).map(({ data }) => data.data);
  };
  return { ...started, read, data: await read() };
}

describe('a KV store', () => {
  test('refuses each edit that would lose it or a secret', async () => {
    const { name, path, refused, deployment, read, data } = await startStore();
    const store = guarded(`KV store ${name}/secrets at ${path}`);
    const same = (platform: Platform) => new KvStore(platform, 'secrets', { path });
    await refused((platform) => fill(new KvStore(platform, 'other', { path })), store);
    await refused((platform) => fill(new KvStore(platform, 'other', { path, allowDestroy: true })), store);
    await refused(() => undefined, store);
    await refused((_, other) => fill(same(other)), store);
    await refused((platform) => fill(new KvStore(platform, 'secrets', { path: 'elsewhere' })), store);
    await refused((platform) => new SigningKey(platform, 'secrets', { path }), store);
    await refused((platform) => new KvStore(platform, 'secrets', { path }).mount!.overrideLogicalId('mine'), store);

    const drawn = guarded(`generated secret ${name}/secrets/drawn at ${path}`);
    const withDrawn = (declare: (store: KvStore) => unknown) => (platform: Platform) => {
      const edited = same(platform);
      edited.secret('given', value());
      declare(edited);
    };
    await refused(
      withDrawn(() => undefined),
      drawn,
    );
    await refused(
      withDrawn((edited) => edited.secret('drawn', value())),
      drawn,
    );
    await refused(
      withDrawn((edited) => edited.generatedSecret('drawn', { bytes: 16 })),
      PINNED,
    );
    await expect(deployment.destroy()).rejects.toThrow('prevent_destroy');
    expect(await read()).toEqual(data);
  });

  test('is refused a move to another stack, by the stack that it leaves', async () => {
    const { name, path, refused } = await startStore();
    const moved: Declare = (platform) =>
      fill(new KvStore(new TerraformStack(platform.node.root as App, 'team'), 'secrets', { platform, path }));
    await refused(moved, guarded(`KV store ${name}/secrets at ${path}`));
  });

  test('keeps its data through a rename, a move to another platform and parent, and the way back', async () => {
    const { path, deploy, deployment, read, data } = await startStore();
    await deploy((platform) => fill(new KvStore(platform, 'other', { path, formerly: { name: 'secrets' } })));
    await deploy((platform) => fill(new KvStore(platform, 'other', { path })));
    await deploy((platform, other) =>
      fill(new KvStore(TerraformStack.of(other), 'other', { platform: other, path, formerly: { platform } })),
    );
    await deploy((platform, other) =>
      fill(new KvStore(platform, 'secrets', { path, formerly: { platform: other, name: 'other' } })),
    );
    await deployment.expectEmptyPlan();
    expect(await read()).toEqual(data);
    expect((await vault.api('GET', `${path}/metadata/given`)).data.current_version).toBe(1);
  });

  test('moves to another path with all its values', async () => {
    const { path, deploy, deployment, read, data } = await startStore();
    const moved = `${path}-moved`;
    await deploy((platform) => keep(new KvStore(platform, 'secrets', { path: moved, formerly: { path } })));
    await deployment.expectEmptyPlan();
    expect(await read(moved)).toEqual(data);
  });

  test('stays in place when it becomes existing, and is taken over again by one prop', async () => {
    const { path, deploy, deployment, read, data } = await startStore();
    await deploy((platform) => fill(KvStore.existing(platform, 'secrets', { path })));
    expect(await deployment.terraform(['state', 'list'])).not.toMatch(/^vault_mount/m);
    await deploy((platform) => keep(KvStore.existing(platform, 'secrets', { path })));
    await deploy(() => undefined);
    expect(await read()).toEqual(data);

    await deploy((platform) => keep(new KvStore(platform, 'secrets', { path, takeOver: true })));
    const drawAgain = deploy((platform) => new KvStore(platform, 'secrets', { path }).generatedSecret('drawn'));
    await expect(drawAgain).rejects.toThrow('check-and-set');
    await deploy((platform) => keep(new KvStore(platform, 'secrets', { path })));
    await deployment.expectEmptyPlan();
    expect(await read()).toEqual(data);
  });

  test('goes once allowDestroy was deployed, and another takes its path in the same deploy', async () => {
    const { path, deploy, deployment } = await startStore();
    await deploy((platform) => fill(new KvStore(platform, 'secrets', { path, allowDestroy: true })));
    await deploy((platform) => new KvStore(platform, 'other', { path }).secret('new', value()));
    await deployment.expectEmptyPlan();
    expect(await vault.list(`${path}/metadata`)).toEqual(['new']);
  });
});

describe("a secret's value", () => {
  const stored = async (path: string) => (await vault.api('GET', `${path}/data/given`)).data.data;
  const program = (path: string, values: Record<string, SecretInput>) => (platform: Platform) =>
    new KvStore(platform, 'secrets', { path }).secret('given', values);

  test('is not overwritten by an empty variable, unless that is allowed', async () => {
    const { path, deploy, refused, deployment } = await start((path) => program(path, value()));
    deployment.targets.variables = { key: '', added: 'new' };
    const added = SecretInput.variable('added');
    await refused(program(path, { ...value(), added }), /TF_VAR_key is empty/);
    expect(await stored(path)).toEqual({ key: 'given' });

    await deploy(program(path, { key: SecretInput.variable('key', { allowEmpty: true }), added }));
    expect(await stored(path)).toEqual({ key: '', added: 'new' });
  });

  test('that Vault refused fails the retry too, until its version is raised again', async () => {
    const { name, path, deploy, refused, deployment } = await start((path) => program(path, value()));
    deployment.targets.variables = { key: 'second' };
    await vault.api('POST', `${path}/config`, { cas_required: true });
    const failure = await deploy(program(path, value(2))).then(String, ({ message }) => unwrapped(message));
    expect(failure).toContain('check-and-set parameter required');
    await vault.api('POST', `${path}/config`, { cas_required: false });

    const advice = new RegExp(
      `did not finish writing the secret of vault_kv_secret_v2.${name}_secrets_given.*Raise its version`,
    );
    await refused(program(path, value(2)), advice);
    expect(await stored(path)).toEqual({ key: 'given' });
    await deploy(program(path, value(3)));
    expect(await stored(path)).toEqual({ key: 'second' });
    await deployment.expectEmptyPlan();
  });
});

describe('a signing key', () => {
  const startKey = () => start((path) => (platform) => new SigningKey(platform, 'sessions', { path }));
  const publicKeys = async (path: string) => (await vault.api('GET', `${path}/keys/sessions`)).data.keys;

  test('refuses each edit that would replace it, and keeps it through a rename', async () => {
    const { name, path, deploy, refused, deployment } = await startKey();
    const keys = await publicKeys(path);
    const key = guarded(`signing key ${name}/sessions at ${path}`);
    await refused(() => undefined, key);
    await refused((platform) => new SigningKey(platform, 'tokens', { path }), key);
    await refused(
      (platform) => new SigningKey(platform, 'sessions', { path, algorithm: 'EdDSA', allowDestroy: true }),
      PINNED,
    );

    await deploy((platform) => new SigningKey(platform, 'tokens', { path, formerly: { name: 'sessions' } }));
    await deployment.expectEmptyPlan();
    await refused((platform) => new SigningKey(platform, 'tokens', { path }), /prevent_destroy/);
    expect(await publicKeys(path)).toEqual(keys);
  });

  test("moves to another path by the manual's three steps", async () => {
    const { path, deploy, deployment } = await startKey();
    const [keys, moved] = [await publicKeys(path), `${path}-moved`];
    await deploy((platform) => SigningKey.existing(platform, 'sessions', { path, algorithm: 'ES256' }));
    await deployment.shell(`vault secrets move ${path} ${moved}`);
    await deploy((platform) => new SigningKey(platform, 'sessions', { path: moved, takeOver: true }));
    await deployment.expectEmptyPlan();
    expect(await publicKeys(moved)).toEqual(keys);
  });
});
