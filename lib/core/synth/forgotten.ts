// A program without `app.synth()` writes nothing, and both CDKs' commands then take the last output for the new one.
import { describeFinding } from '../checks/findings';
import { captureSource } from '../util/source';

/** Of the process, since one that synthesizes any of its apps has not forgotten to. */
let state: 'no app' | 'declared' | 'synthesized' = 'no app';

/** Reports at the end of the process that nothing was synthesized. */
export function expectSynth(place: string): void {
  if (state !== 'no app') return;
  state = 'declared';
  const source = captureSource();
  process.once('exit', (code) => {
    if (code !== 0 || state === 'synthesized') return;
    // The CDKs' commands set these. Without them, this may be a script or a test that only declares.
    if (process.env.CDKTF_OUTDIR || process.env.CDK8S_OUTDIR) process.exitCode = 1;
    const problem = 'the program ended without calling app.synth(), so nothing was written';
    const fix = 'add app.synth() as its last line';
    const line = describeFinding({
      rule: 'never-synthesized',
      severity: 'error',
      place,
      source: source(),
      problem,
      fix,
    });
    process.stderr.write(`${line}\n`);
  });
}

export function recordSynth(): void {
  state = 'synthesized';
}
