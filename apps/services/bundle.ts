import { join } from 'node:path';
import { buildSync } from 'esbuild';

/** A service of this folder as one readable script, with the parts of the runtime that it uses. */
export function bundle(name: string): string {
  const { outputFiles } = buildSync({
    absWorkingDir: join(__dirname, '../..'),
    entryPoints: [`apps/services/${name}.ts`],
    bundle: true,
    platform: 'node',
    target: 'node20',
    write: false,
  });
  return outputFiles[0]!.text;
}
