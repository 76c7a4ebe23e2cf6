// Random programs, changed at random. Each property has its own idea of what is harmless, apart from the gate's.
import { JsonPatch } from 'cdk8s';
import { Aspects } from 'cdktf';
import fc from 'fast-check';
import type { Synthesized } from 'grantline/testing';
import { Program } from '../../../lib/core/synth/program';
import { isRecord } from '../../../lib/core/util/collections';
import { seeded } from '../../support/fixture';
import { judge } from './edit';
import { estate, Made, type Settings } from './estate';

const none = undefined;

/** Settings that do not depend on each other, each with its values from the narrowest to the widest. */
const LADDERS: Readonly<Record<string, readonly unknown[]>> = {
  'postgresGrant.verb': [none, 'grantRead', 'grantReadWrite', 'grantOwner'],
  'postgres.schemas': [['public'], ['public', 'audit']],
  'keyGrant.verb': [none, 'grantRead', 'grantReadWrite'],
  'folderGrant.verb': [none, 'grantRead', 'grantReadWrite'],
  'call.verb': [none, 'grantCall'],
  'bucketGrant.verb': ['grantRead', 'grantReadWrite'],
  'bucketGrant.prefix': ['a/b/', 'a/', none],
  'kmsGrant.verb': [none, 'grantDecrypt', 'grantEncryptDecrypt'],
  'consume.queues': [['a'], ['a', 'b'], none],
  'certificate.dnsNames': [none, ['a.example.com']],
  'machine.cidrs': [['10.1.0.0/16'], ['10.0.0.0/8'], none],
  'deployer.login.claims.ref': ['main', none],
  'staff.oidc.requiredClaims': [{ hd: 'example.com' }, none],
  'shop.deployers': [{ groups: ['a'] }, { groups: ['a', 'b'] }, none],
  'api.expose': [none, 'cluster', 'node-port', 'load-balancer'],
  'api.containers.0.grants': [false, true],
};
const COSMETIC = {
  'api.image': fc.constantFrom('example/a:1', 'example/b:2'),
  'api.replicas': fc.integer({ min: 1, max: 4 }),
  'store.env': fc.constantFrom(none, { LEVEL: 'debug' }),
  'keyGrant.name': fc.constantFrom(none, 'other'),
  'cluster.apply': fc.constantFrom('terraform', 'kubectl'),
};
const COMMON = { person: true, 'api.containers': [{ name: 'logs', image: 'example/logs:1' }] };
const PATHS = Object.keys(LADDERS);

const rungs = fc.tuple(...PATHS.map((path) => fc.nat(LADDERS[path]!.length - 1)));
const settingsAt = (steps: readonly number[], more: Settings = {}): Settings => ({
  ...COMMON,
  ...Object.fromEntries(PATHS.map((path, index) => [path, LADDERS[path]![steps[index]!]])),
  ...more,
});

test('among random narrowings and harmless edits, the gate fails exactly if one edit widens', () => {
  const outcomes = new Set<boolean>();
  const cosmetic = fc.record(COSMETIC);
  const widening = fc.option(fc.nat(PATHS.length - 1), { freq: 3 });
  fc.assert(
    fc.property(rungs, rungs, widening, cosmetic, cosmetic, (first, other, wider, looks, newLooks) => {
      const top = (index: number): number => LADDERS[PATHS[index]!]!.length - 1;
      const second = first.map((step, index) =>
        index === wider ? Math.min(step + 1, top(index)) : Math.min(step, other[index]!),
      );
      const widens = second.some((step, index) => step > first[index]!);
      const verdict = judge(estate(settingsAt(first, looks)), estate(settingsAt(second, newLooks)));
      expect(verdict).toEqual({ fails: widens, text: verdict.fails === widens ? verdict.text : '' });
      outcomes.add(widens);
    }),
    { ...seeded, numRuns: 30 },
  );
  expect(outcomes.size).toBe(2);
}, 300_000);

type Leaf = readonly [path: string[], value: unknown];

function leavesOf(value: unknown, path: string[] = []): Leaf[] {
  if (!isRecord(value) && !Array.isArray(value)) return [[path, value]];
  return Object.entries(value).flatMap(([key, item]) => leavesOf(item, [...path, key]));
}

/** Another value: a longer time, the other truth value, or a text that nothing has. */
const changed = (value: unknown): unknown =>
  typeof value === 'number'
    ? value * 2 + 1
    : typeof value === 'boolean'
      ? !value
      : /^\d+$/.test(`${value}`)
        ? `${value}0`
        : `${value}`.startsWith('path ')
          ? `${value}path "*" { capabilities = ["sudo"] }`
          : 'changed';

/** Whether any field of the output changes without the gate failing, unless `known` lists it. */
function expectNoneMissed(
  leaves: (output: Synthesized) => Leaf[],
  change: (leaf: Leaf) => Made,
  known: RegExp,
  more: Settings,
): void {
  const missed = new Set<string>();
  let caught = 0;
  const picks = fc.array(fc.noBias(fc.nat(1e6)), { minLength: 15, maxLength: 15 });
  fc.assert(
    fc.property(rungs, picks, (steps, indexes) => {
      const settings = settingsAt(steps, more);
      const before = estate(settings);
      const candidates = leaves(before).filter(([path, value]) => !known.test(`${path.join(' ')} = ${value}`));
      for (const leaf of indexes.map((index) => candidates[index % candidates.length]!)) {
        const after = estate({ ...settings, then: change(leaf) });
        expect(leaves(after)).not.toEqual(leaves(before));
        if (judge(before, after).fails) caught++;
        else missed.add(`${leaf[0].join(' ')} = ${leaf[1]}`);
      }
    }),
    { ...seeded, numRuns: Number(process.env.GRANTLINE_RUNS ?? 3), endOnFailure: true },
  );
  expect([...missed]).toEqual([]);
  expect(caught).toBeGreaterThan(0);
}

const HARMLESS_IN_TERRAFORM = [
  /^terraform_data | (depends_on|lifecycle|description|force_destroy|deletion_\w+|\w+_wo_version) /,
  / starttls = false/,
  // Ceilings that each login role stays below, requests that are sent once, and a secret's value.
  / tune 0 \w+_lease_ttl |^vault_generic_endpoint \S+ data_json |^vault_kv_secret_v2 \S+ (data_json|options)/,
];

test('an Aspect that changes any argument of any Terraform resource fails the gate, unless that is known to be harmless', () => {
  const change = ([[type, name, ...path], value]: Leaf): Made =>
    new Made((get) => {
      const visit = (node: any) =>
        node.terraformResourceType === type &&
        node.friendlyUniqueId === name &&
        node.addOverride(path.join('.'), changed(value));
      Aspects.of(get('stack')).add({ visit });
    });
  const leaves = ({ terraform }: Synthesized) =>
    leavesOf(terraform.prod!.resource).filter(([path]) => !path.join().includes('.'));
  const known = new RegExp(HARMLESS_IN_TERRAFORM.map(({ source }) => source).join('|'));
  expectNoneMissed(leaves, change, known, { 'cluster.apply': 'kubectl' });
}, 900_000);

const HARMLESS_IN_KUBERNETES = [
  // What names an object is not patched here, and what only describes it decides nothing.
  /^\S+ \S+ (apiVersion|kind|metadata (name|namespace|labels (?!pod-security)))|annotations|labels app\.kubernetes/,
  / (image|imagePullPolicy|command|args|resources|\w+Probe|lifecycle|replicas|strategy|restartPolicy|terminationGrace\w+|enableServiceLinks|selector matchLabels|dnsConfig|terminationMessagePolicy) /,
  // Each container has its own settings too. The agent sees every credential of its pod anyway.
  /template spec securityContext | initContainers \d+ securityContext readOnly|serviceAccountToken audience = vault|automount\w+ = true/,
  / env \d+ |ontainers \d+ (name|ports)| (runAsUser|runAsGroup|fsGroup\w*|sizeLimit|defaultMode|mountPath|path) /,
  // A volume that nothing mounts, a mount of no volume, and a changed selector all take something away.
  / volumes \d+ (name|configMap|emptyDir)| volumeMounts \d+ /,
  /^ConfigMap |^Service .* ports |^ValidatingAdmissionPolicy .* (message|reason|apiVersions) /,
];

test('a patch of any field of any Kubernetes object fails the gate, unless that is known to be harmless', () => {
  const leaves = ({ manifests }: Synthesized) =>
    manifests['prod/eu-1']!.flatMap((object) =>
      leavesOf(JSON.parse(JSON.stringify(object)), [object.kind, object.metadata.name]),
    );
  const change = ([[kind, name, ...path], value]: Leaf): Made =>
    new Made((get) => {
      const pointer = path.map((step) => `/${step.replaceAll('/', '~1')}`).join('');
      // Some objects are made during the synth, just before their cluster writes them.
      const { participants } = Program.of(get('app'));
      const createPrincipal = (): void => {
        const objects = get('shop').chart.node.root.node.findAll();
        objects
          .find((each: any) => each.kind === kind && each.name === name)
          .addJsonPatch(JsonPatch.replace(pointer, changed(value)));
      };
      participants.push({ createPrincipal });
    });
  const known = new RegExp(HARMLESS_IN_KUBERNETES.map(({ source }) => source).join('|'));
  expectNoneMissed(leaves, change, known, { 'cluster.apply': 'kubectl' });
}, 900_000);
