import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { App, Aspects, TerraformStack, TerraformVariable, Token } from 'cdktf';
import { KvStore, Platform } from 'grantline';
import { mayHoldToken } from '../../../lib/core/cdktf/tokens';
import { findingsOf, fixture } from '../../support/fixture';

let folder: string;

beforeEach(() => {
  folder = mkdtempSync(join(tmpdir(), 'grantline-test-'));
  Object.assign(process.env, { CDK8S_OUTDIR: folder, GRANTLINE_QUIET: '1' });
});
afterEach(() => {
  jest.restoreAllMocks();
  rmSync(folder, { recursive: true });
});

function declare(Stack = TerraformStack) {
  const app = new App({ outdir: folder });
  const stack = new Stack(app, 'prod');
  const store = new KvStore(new Platform(stack, 'prod', { vault: { address: 'https://vault' } }), 'kv');
  const written = () => {
    app.synth();
    return JSON.parse(readFileSync(join(folder, 'stacks/prod/cdk.tf.json'), 'utf8')).resource.vault_mount.prod_kv;
  };
  return { stack, mount: store.mount!, written };
}

function described(json: any): any {
  json.resource.vault_mount.prod_kv.description = 'mine';
  return json;
}

test("cdktf's search for tokens never sees a resource that holds none, not even by name", () => {
  const { stack, mount, written } = declare();
  const seen: unknown[] = [];
  // cdktf walks the stack in order, so this element is asked in each walk that the mount is part of.
  const witness = new TerraformVariable(stack, 'witness', {});
  jest.spyOn(witness, 'toTerraform').mockImplementation(() => (seen.push(mount.toTerraform()), {}));
  expect(written().path).toBe('prod/kv');
  expect(seen).toEqual([{}, {}]);
});

test('after the synth, the stack and its resources have the methods of cdktf again', () => {
  const { stack, mount, written } = declare();
  written();
  for (const name of ['prepareStack', 'runAllValidations', 'toTerraform'] as const) {
    expect(stack[name]).toBe(TerraformStack.prototype[name]);
  }
  expect(mount.toTerraform).toBe(Object.getPrototypeOf(mount).toTerraform);
});

describe('our resources can be seen and changed by a toTerraform()', () => {
  const wrap = (stack: TerraformStack) => {
    const inner = stack.toTerraform.bind(stack);
    stack.toTerraform = () => described(inner());
  };

  test('of a subclass', () => {
    class Described extends TerraformStack {
      override toTerraform() {
        return described(super.toTerraform());
      }
    }
    expect(declare(Described).written()).toMatchObject({ path: 'prod/kv', description: 'mine' });
  });

  test('that was put on the stack', () => {
    const { stack, written } = declare();
    wrap(stack);
    expect(written().description).toBe('mine');
  });

  test('that an Aspect put on the stack', () => {
    const { stack, written } = declare();
    Aspects.of(stack).add({ visit: (node) => node === stack && wrap(stack) });
    expect(written().description).toBe('mine');
  });
});

test('an Aspect or a validation that renders the stack sees our resources', () => {
  const { stack, written } = declare();
  const seen: string[] = [];
  const look = (): string[] => (seen.push(...Object.keys(stack.toTerraform().resource.vault_mount)), []);
  Aspects.of(stack).add({ visit: (node) => node === stack && look() });
  stack.node.addValidation({ validate: look });
  expect(written().path).toBe('prod/kv');
  expect(seen).toEqual(['prod_kv', 'prod_kv']);
});

test('an override on the stack reaches the file', () => {
  const { stack, written } = declare();
  stack.addOverride('resource.vault_mount.prod_kv.lifecycle', undefined);
  expect(written()).not.toHaveProperty('lifecycle');
});

test.each(['asString', 'asNumber', 'asList', 'asNumberList', 'asStringMap'] as const)(
  'a token made by %s is recognized',
  (as) => {
    const { stack } = declare();
    expect(mayHoldToken(JSON.stringify(Token[as](new TerraformVariable(stack, 'given', {}).value)))).toBe(true);
  },
);

test('a number that only Terraform knows is not written to YAML', () => {
  const { stack, workload, synth } = fixture({ cluster: { apply: 'kubectl' } });
  workload('api', { replicas: new TerraformVariable(stack, 'replicas', {}).numberValue });
  expect(findingsOf(synth)).toMatchObject([
    { rule: 'token-in-yaml', problem: expect.stringContaining('spec.replicas') },
  ]);
});

test('a cdktf that spells tokens differently is refused', () => {
  jest.spyOn(Token, 'isUnresolved').mockReturnValue(false);
  expect(findingsOf(declare)).toMatchObject([{ rule: 'unsupported-cdktf' }]);
});
