// The synth, from the recorded grants to the files.
import { join } from 'node:path';
import { App, Aspects } from 'cdktf';
import type { IConstruct } from 'constructs';
import { wrapSynth } from '../cdktf/app-synth';
import { checkFrameworks, stacksOf } from '../cdktf/frameworks';
import { checkTokenSpelling } from '../cdktf/shape';
import { writeStacks } from '../cdktf/shortcut';
import { type Finding, throwError } from '../checks/findings';
import { buildReport, reportText } from '../report/build';
import type { AccessReport } from '../report/format';
import { guardStacks } from '../state/guard';
import { StackState } from '../state/stack-state';
import { orderDependencies } from './dependencies';
import { expectSynth, recordSynth } from './forgotten';
import { stackOf } from './ordering';
import { MANIFESTS_FILE, Output } from './output';
import { Program, type SynthSteps } from './program';
import { keepPristine, OutputRecorder } from './recorded-output';
import { summarize } from './summary';

/**
 * Makes everything that follows from the grants, once. Grants can come in any order, so this waits for the last.
 * Returns the findings, or throws those that stop the synth.
 */
export function buildProgram(program: Program): Finding[] {
  const { participants, findings } = program;
  const step = (work: (participant: SynthSteps) => void): void => {
    for (const participant of participants) findings.collect(() => work(participant));
  };
  recordSynth();
  if (program.isOpen) {
    program.isOpen = false;
    const declared = program.terraformResources.length;
    step((each) => each.createGranteeRoles?.());
    step((each) => each.createPrincipal?.());
    step((each) => each.renderClusterObjects?.());
    step((each) => each.finishSynth?.());
    findings.collect(() => orderDependencies(program));
    step((each) => each.keepState?.());
    guardStacks(program);
    findings.collect(() => checkFrameworks(program.root));
    findings.collect(() => keepPristine(program, program.terraformResources.slice(declared)));
  }
  return findings.resolve(program.root);
}

/** What `app.synth()` does. It writes all files or none. Aspects run inside `cdktfSynth`. */
function synthesizeApp(app: App, cdktfSynth: () => void): void {
  const program = Program.of(app);
  const findings = buildProgram(program);
  const report = buildReport(program.grantees, findings, true);
  const output = new Output(app.outdir, process.env.CDK8S_OUTDIR || 'cdk8s.out');
  output.replace(() => {
    const recorder = new OutputRecorder(program, true);
    const ours = [...program.resources.keys(), ...stacksOf(app).map(StackState.of)];
    writeStacks(app, ours, cdktfSynth, (stack, json) => recorder.addStack(stack, json));
    writeOwnFiles(output, program, { ...report, output: recorder.finish() });
  });
  if (!process.env.GRANTLINE_QUIET) process.stdout.write(summarize(program, report, output));
}

function writeOwnFiles(output: Output, program: Program, report: AccessReport): void {
  for (const [folder, { yaml }] of program.manifests)
    output.write(join(output.kubernetes, folder, MANIFESTS_FILE), yaml);
  for (const [path, content] of program.files) output.write(join(output.extras, path), content);
  output.write(output.report, reportText(report));
}

/** Marks a test app, whose own `synth()` writes nothing. */
export const SYNTHESIZED_IN_MEMORY = Symbol.for('grantline.synthesizedInMemory');

/** The app and the stacks that run the synth already. */
class Joined extends Set<IConstruct> {}

/** Makes the app of `scope` run this synth. */
export function joinSynthesis(scope: IConstruct): void {
  const program = Program.of(scope);
  const joined = program.singleton(Joined);
  const stack = stackOf(scope);
  if (joined.has(stack)) return;
  joined.add(stack);
  // cdktf's own Testing.synth(stack) runs Aspects, and never app.synth().
  Aspects.of(stack).add({ visit: (node) => void (node === stack && buildProgram(program)) });

  const app = App.of(scope);
  if (joined.has(app)) return;
  joined.add(app);
  checkTokenSpelling(scope);
  if (SYNTHESIZED_IN_MEMORY in app) return;
  if (app.hclOutput) {
    const problem = "cdktf's HCL output drops the overrides that keep secrets out of state";
    throwError(scope, 'hcl-output', problem, 'synthesize JSON');
  }
  expectSynth(scope.node.path);
  wrapSynth(app, (cdktfSynth) => synthesizeApp(app, cdktfSynth));
}
