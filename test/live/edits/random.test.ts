// Random sequences of edits, some of them interrupted. Nothing that was stored may be lost without allowDestroy.
import { type App, TerraformStack } from 'cdktf';
import { Construct } from 'constructs';
import fc from 'fast-check';
import { GrantlineError, KvStore, Machine, Platform, Postgres, SecretInput, SigningKey } from 'grantline';
import { seeded } from '../../support/fixture';
import { type LivePostgres, startPostgres } from '../servers/postgres';
import { type LiveVault, PRODUCT, startVault } from '../servers/vault';
import { Deployment } from '../support/deploy';
import { useServers } from '../support/servers';
import { type Declared, edit, EDITS, type Engines, firstProgram, type Kind, KINDS, settle } from './random-edits';
import { unwrapped } from './support';

const SEQUENCES = Number(process.env.GRANTLINE_SEQUENCES ?? 2);
const EDITS_IN_A_SEQUENCE = 10;

const step = fc.record({
  kind: fc.constantFrom(...KINDS),
  edit: fc.constantFrom(...EDITS),
  /** Milliseconds until Ctrl-C. */
  interruptAfter: fc.option(fc.integer({ min: 0, max: 400 }), { freq: 2, nil: undefined }),
});
const steps = fc.noBias(fc.array(step, { minLength: EDITS_IN_A_SEQUENCE, maxLength: EDITS_IN_A_SEQUENCE }));

const servers = useServers();
let postgres: LivePostgres;
const outcomes: Record<string, number> = {};

beforeAll(async () => {
  postgres = await startPostgres(servers);
});
afterAll(() => process.stderr.write(`  outcomes of the random edits: ${JSON.stringify(outcomes)}\n`));

function declare(app: App, engines: Engines, vault: LiveVault, database: string): void {
  const stack = new TerraformStack(app, 'prod');
  const platforms = ['a', 'b'].map(
    (id) => new Platform(stack, id, { vault: { address: vault.address, server: PRODUCT } }),
  );
  const machines = platforms.map((platform) => new Machine(platform, 'app', { login: { mode: 'approle' } }));
  const wrapper = new Construct(stack, 'wrapper');
  const parts = ({ name, path, platform, formerly, wrapped, allowDestroy, takeOver }: Declared) => {
    const history = formerly.map((former) => ({ ...former, platform: platforms[former.platform]! }));
    const props = { platform: platforms[platform]!, path, formerly: history.length > 0 ? history : undefined };
    return {
      scope: wrapped ? wrapper : props.platform,
      name,
      props,
      owned: { ...props, allowDestroy, takeOver },
      who: machines[platform]!,
    };
  };

  const { store, key, orders } = engines;
  if (store.mode !== 'gone') {
    const { scope, name, props, owned, who } = parts(store);
    const kv = store.mode === 'owned' ? new KvStore(scope, name, owned) : KvStore.existing(scope, name, props);
    if (store.secrets === 'written') {
      kv.secret('given', { key: SecretInput.variable('key') });
      kv.generatedSecret('drawn');
    } else if (store.secrets === 'existing') for (const path of ['given', 'drawn']) kv.existingSecret(path);
    kv.folder().grantRead(who);
  }
  if (key.mode !== 'gone') {
    const { scope, name, props, owned, who } = parts(key);
    const existing = () => SigningKey.existing(scope, name, { ...props, algorithm: 'ES256' });
    (key.mode === 'owned' ? new SigningKey(scope, name, owned) : existing()).grantVerify(who);
  }
  if (orders.mode !== 'gone') {
    const { scope, name, props, owned, who } = parts(orders);
    const server = { host: '127.0.0.1', port: postgres.port };
    const admin = { username: database, password: SecretInput.variable('password'), rotate: true };
    if (orders.mode === 'owned') new Postgres(scope, name, { ...owned, ...server, database, admin }).grantRead(who);
    else Postgres.existing(scope, name, { ...props, ...server }).grantRole(who, 'machine_app_read');
  }
}

/** What an engine holds, read by the administrator. For the database, whether Vault's password still works. */
async function contentsOf(vault: LiveVault, kind: Kind, path: string): Promise<unknown> {
  const read = async (at: string) => (await vault.api('GET', `${path}/${at}`)).data;
  if (kind === 'store')
    return Promise.all(['given', 'drawn', 'theirs'].map(async (name) => (await read(`data/${name}`)).data));
  const [name] = await vault.list(`${path}/${kind === 'key' ? 'keys' : 'config'}`);
  if (kind === 'key') return (await read(`keys/${name}`)).keys;
  return vault.api('POST', `${path}/config/${name}`, { verify_connection: true }).then(() => 'the password works');
}

test.each(fc.sample(steps, { ...seeded, numRuns: SEQUENCES }).map((sequence, index) => ({ sequence, index })))(
  'sequence $index loses nothing',
  async ({ sequence, index }) => {
    const [vault, database] = [await startVault(servers), `orders_${index}`];
    await postgres.createDatabase({ username: database, password: 'first', database });
    const deployment = new Deployment(servers, { vault, variables: { key: 'given', password: 'first' } });
    const program = (engines: Engines) => (app: App) => declare(app, engines, vault, database);
    const mounts = async () => Object.entries<any>((await vault.api('GET', 'sys/mounts')).data);

    let good = firstProgram();
    await deployment.apply(program(good));
    deployment.targets.variables = { key: 'given' };
    await vault.api('POST', `${good.store.path}/data/theirs`, { data: { key: 'theirs' } });
    // Vault's own id of a mount follows it wherever it moves, so the check does not trust the program.
    const stored = new Map<Kind, { uuid: string; contents: unknown }>();
    for (const kind of KINDS) {
      const { uuid } = (await mounts()).find(([path]) => path === `${good[kind].path}/`)![1];
      stored.set(kind, { uuid, contents: await contentsOf(vault, kind, good[kind].path) });
    }

    async function expectNothingLost(): Promise<void> {
      for (const [kind, { uuid, contents }] of stored) {
        const path = (await mounts()).find(([, mount]) => mount.uuid === uuid)?.[0].slice(0, -1);
        expect({ kind, contents: path && (await contentsOf(vault, kind, path)) }).toEqual({ kind, contents });
      }
    }

    async function expectService(engines: Engines): Promise<void> {
      for (const kind of KINDS.filter((each) => engines[each].mode !== 'gone' && stored.has(each))) {
        const { platform, path } = engines[kind];
        const role = `auth/${'ab'[platform]}/approle/role/app`;
        const ids = {
          ...(await vault.api('GET', `${role}/role-id`)).data,
          ...(await vault.api('POST', `${role}/secret-id`, {})).data,
        };
        const machine = await vault.login(`${'ab'[platform]}/approle`, {
          role_id: ids.role_id,
          secret_id: ids.secret_id,
        });
        const granted = { store: 'data/drawn', key: 'keys/key', orders: 'creds/machine_app_read' }[kind];
        const { data } = await machine.api('GET', `${path}/${granted}`);
        if (kind === 'orders') await postgres.query('SELECT 1', { ...data, database });
      }
    }

    async function attempt(engines: Engines, interruptAfter?: number) {
      const deploying =
        interruptAfter === undefined
          ? deployment.apply(program(engines))
          : deployment.interrupt(program(engines), interruptAfter);
      return deploying.then(
        () => 'applied' as const,
        (error) => {
          if (error instanceof GrantlineError) return 'refused at synth';
          const message = unwrapped(error.message);
          if (/(Creating|Modifying|Destroying)\.\.\./.test(message)) {
            if (error.interrupted) return 'interrupted';
            if (/path is already in use|check-and-set/.test(message)) return 'refused by Vault';
          } else if (/lifecycle.prevent_destroy/.test(message)) return 'refused in the plan';
          throw error;
        },
      );
    }

    for (const [number, { kind, edit: wanted, interruptAfter }] of sequence.entries()) {
      const next = edit(good, kind, wanted, number);
      if (next.destroys) stored.delete(next.destroys);
      const outcome = await attempt(next.engines, interruptAfter);
      outcomes[outcome] = (outcomes[outcome] ?? 0) + 1;
      if (process.env.GRANTLINE_SEQUENCES)
        process.stderr.write(`  ${index}.${number} ${next.description}: ${outcome}\n`);
      await expectNothingLost();

      if (outcome === 'applied') good = settle(next.engines);
      else if (outcome === 'interrupted') {
        // What was moved, forgotten or released stays so, and the last program may then be refused like any other edit.
        if (next.destroys || (await attempt(good)) !== 'applied') {
          await expectNothingLost();
          if ((await attempt(next.engines)) !== 'applied') {
            // Vault has moved a mount, and Terraform was stopped before it could record that.
            expect(next.description).toMatch('change the path');
            await deployment.apply(
              program({ ...next.engines, [next.kind]: { ...next.engines[next.kind], takeOver: true } }),
            );
          }
          good = settle(next.engines);
        }
      } else if (outcome === 'refused by Vault') await deployment.apply(program(good));
      await expectNothingLost();
      await expectService(good);
    }
    await deployment.apply(program(good));
    await deployment.expectEmptyPlan();
    await vault.stop();
  },
);
