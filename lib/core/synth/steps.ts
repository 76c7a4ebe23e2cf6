import { join } from 'node:path';
import { App, Aspects, TerraformStack } from 'cdktf';
import type { IConstruct } from 'constructs';
import { withoutResources } from '../cdktf/shortcut';
import { completeStackFile } from '../cdktf/stack-file';
import { throwError } from '../checks/findings';
import { stackOf } from '../constructs/resources';
import { buildReport } from '../report/build';
import type { AccessReport } from '../report/format';
import { MANIFESTS_FILE, Output } from './output';
import { Program } from './program';
import { summarize } from './summary';

/** Takes over an app's `synth()`. Test apps bring one that writes nothing. */
export const SYNTHESIZED_IN_MEMORY = Symbol.for('grantline.synthesizedInMemory');

const joined = new WeakSet<IConstruct>();

/**
 * Makes `app.synth()` build what follows from the grants, and write it. cdktf has no hook that runs before
 * the first stack is written, so the method is wrapped on this one instance.
 */
export function joinSynthesis(scope: IConstruct): void {
  const program = Program.of(scope);
  const stack = stackOf(scope);
  if (joined.has(stack)) return;
  joined.add(stack);
  // cdktf's own Testing.synth(stack) runs aspects, and never app.synth().
  Aspects.of(stack).add({ visit: (node) => void (node === stack && program.build()) });

  const app = App.of(scope);
  if (joined.has(app) || SYNTHESIZED_IN_MEMORY in app) return;
  joined.add(app);
  if (app.hclOutput) {
    throwError(
      scope,
      'hcl-output',
      "cdktf's HCL output drops the overrides that keep secrets out of state",
      'synthesize JSON',
    );
  }
  const synthesizeStacks = app.synth.bind(app);
  app.synth = () => {
    const report = buildReport(app, program.build(), true);
    const output = new Output(app.outdir, process.env.CDK8S_OUTDIR || 'cdk8s.out');
    output.replace(() => {
      const stacks = app.node.findAll().filter(TerraformStack.isStack);
      for (const [each, resources] of withoutResources(stacks, synthesizeStacks)) {
        completeStackFile(join(app.outdir, app.manifest.forStack(each).synthesizedStackPath), resources);
      }
      writeOwnFiles(output, program, report);
    });
    if (!process.env.GRANTLINE_QUIET) process.stdout.write(summarize(program, report, output));
  };
}

function writeOwnFiles(output: Output, program: Program, report: AccessReport): void {
  for (const [folder, { yaml }] of program.manifests)
    output.write(join(output.kubernetes, folder, MANIFESTS_FILE), yaml);
  for (const [path, content] of program.files) output.write(join(output.extras, path), content);
  output.write(output.report, `${JSON.stringify(report, undefined, 2)}\n`);
}
