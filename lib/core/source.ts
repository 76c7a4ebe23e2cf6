import { dirname, relative, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Gives `file:line` of the user's program. It is a function because reading a stack trace is slow. */
export type Source = () => string | undefined;

const LIBRARY = dirname(__dirname) + sep;

export function captureSource(): Source {
  const trace: { stack?: string } = {};
  Error.captureStackTrace(trace);
  return () => {
    for (const [, location = '', line] of (trace.stack ?? '').matchAll(/^\s+at (?:.*? \()?(.+):(\d+):\d+\)?$/gm)) {
      const file = location.startsWith('file:') ? fileURLToPath(location) : location;
      if (file.startsWith(LIBRARY) || file.startsWith('node:')) continue;
      return `${relative(process.cwd(), file).split(sep).join('/')}:${line}`;
    }
    return undefined;
  };
}
