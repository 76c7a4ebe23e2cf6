import type { App } from 'cdktf';

/**
 * Runs `around` in place of `app.synth()`, and hands it the method that it replaces. cdktf has no hook that runs before
 * it walks the first stack, and none that runs after it has written the last.
 */
export function wrapSynth(app: App, around: (cdktfSynth: () => void) => void): void {
  const cdktfSynth = app.synth.bind(app);
  app.synth = () => around(cdktfSynth);
}
