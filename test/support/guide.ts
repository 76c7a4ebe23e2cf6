import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from './apps';

/** The example under one heading of docs/extending.md. Each is a whole source file. */
export function guideExample(heading: 'An engine' | 'A delivery' | 'An AWS resource'): string {
  const page = readFileSync(join(ROOT, 'docs/extending.md'), 'utf8');
  return /```ts\n(.*?)```/s.exec(page.slice(page.indexOf(`\n## ${heading}\n`)))![1]!;
}
