import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { AnnotationMetadataEntryType, App, TerraformStack, Testing } from 'cdktf';
import { type Access, reachOf } from '../access/reach';
import { stacksOf } from '../core/cdktf/frameworks';
import type { Manifest } from '../core/model/manifest';
import { buildReport } from '../core/report/build';
import type { AccessReport } from '../core/report/format';
import { Program } from '../core/synth/program';
import { OutputRecorder } from '../core/synth/recorded-output';
import { buildProgram, SYNTHESIZED_IN_MEMORY } from '../core/synth/steps';
import { sortBy } from '../core/util/collections';

/** A stack's `cdk.tf.json`. */
export interface TerraformJson {
  /** By type, then by name. */
  readonly resource?: Readonly<Record<string, Readonly<Record<string, Readonly<Record<string, unknown>>>>>>;
  readonly [block: string]: unknown;
}

export interface Synthesized {
  /** By stack. */
  readonly terraform: Readonly<Record<string, TerraformJson>>;
  /** By `<platform>/<cluster>`. */
  readonly manifests: Readonly<Record<string, readonly Manifest[]>>;
  /** By `<platform>/<cluster>`. */
  readonly yaml: Readonly<Record<string, string>>;
  /** The access report, without source lines. They would change a snapshot whenever code moves. */
  readonly access: AccessReport;
}

/** A cdktf App for tests. It leaves no file behind, and its own `synth()` only checks. */
export function testApp(): App {
  // The constructor insists on creating its folder.
  const outdir = mkdtempSync(join(tmpdir(), 'grantline-'));
  const app = new App({ outdir, stackTraces: false });
  rmSync(outdir, { recursive: true });
  return Object.assign(app, { [SYNTHESIZED_IN_MEMORY]: true, synth: () => void synthesize(app) });
}

/** Sorted as cdktf writes it, and without what differs by machine or construct path: comments and the state's folder. */
function portable(stack: TerraformStack): TerraformJson {
  const localState = join(process.cwd(), `terraform.${stack.node.id}.tfstate`);
  const relocate = (_key: string, value: unknown): unknown => (value === localState ? basename(localState) : value);
  return JSON.parse(Testing.synth(stack, true), relocate) as TerraformJson;
}

function throwErrorAnnotations(stack: TerraformStack): void {
  const errors = stack.node
    .findAll()
    .flatMap(({ node }) =>
      node.metadata
        .filter(({ type }) => type === AnnotationMetadataEntryType.ERROR)
        .map(({ data }) => `[${node.path}] ${data}`),
    );
  if (errors.length > 0) throw new Error(errors.join('\n'));
}

/** What the matchers ask of a synthesized app. */
export interface Inspection {
  /** With the lines of the program, by which a failed matcher names a grant. */
  readonly report: AccessReport;
  readonly reach: ReadonlyMap<string, Access[]>;
}

/** A hidden property of `Synthesized.access`, which no snapshot shows. */
const INSPECT = Symbol.for('grantline.inspect');

export function inspectionOf(output: unknown): Inspection {
  const inspect = (output as { access?: { [INSPECT]?: () => Inspection } } | undefined)?.access?.[INSPECT];
  if (!inspect) throw new Error('toAllow and toRefuse take the result of synthesize(app): expect(synthesize(app))');
  return inspect();
}

/** Runs every check, throws what `app.synth()` would, and returns what it would write. */
export function synthesize(app: App): Synthesized {
  const program = Program.of(app);
  const findings = buildProgram(program);
  let inspection: Inspection | undefined;
  const inspect = (): Inspection => {
    const report = buildReport(program.grantees, findings, true);
    return { report, reach: reachOf(report) };
  };
  const stacks = stacksOf(app);
  for (const stack of stacks) stack.prepareStack();
  const rendered = stacks.map((stack) => [stack, portable(stack)] as const);
  stacks.forEach(throwErrorAnnotations);
  const recorder = new OutputRecorder(program, false);
  for (const [stack, json] of rendered) recorder.addStack(stack, json);
  const output = JSON.parse(JSON.stringify(recorder.finish())) as AccessReport['output'];
  const access = { ...buildReport(program.grantees, findings, false), output };
  Object.defineProperty(access, INSPECT, { value: () => (inspection ??= inspect()) });
  const clusters = sortBy(program.manifests, ([folder]) => folder);
  return {
    terraform: Object.fromEntries(rendered.map(([stack, json]) => [stack.node.id, json])),
    manifests: Object.fromEntries(clusters.map(([folder, { objects }]) => [folder, objects])),
    yaml: Object.fromEntries(clusters.map(([folder, { yaml }]) => [folder, yaml])),
    access,
  };
}
