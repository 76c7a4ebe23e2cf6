import { isAbsolute, relative, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Gives `file:line` of the user's program. It is a function because reading a stack trace is slow. */
export type Source = () => string | undefined;

const LIBRARY = resolve(__dirname, '../..') + sep;
/** `at name (file:line:column)` or `at file:line:column`. A folder's name may hold brackets too. */
const FRAME = /^\s+at (?:async )?(?:(?!\/|file:|\w:\\).*? \()?(.+):(\d+):\d+\)?$/gm;

/** `depth` is how many frames are searched. Node's usual ten end inside the library for its deepest classes. */
export function captureSource(depth: number = 16): Source {
  const trace: { stack?: string } = {};
  const usual = Error.stackTraceLimit;
  Error.stackTraceLimit = depth;
  Error.captureStackTrace(trace);
  Error.stackTraceLimit = usual;
  return () => {
    let inPackage: string | undefined;
    for (const [, location = '', line] of (trace.stack ?? '').matchAll(FRAME)) {
      const file = location.startsWith('file:') ? fileURLToPath(location) : location;
      if (file.startsWith(LIBRARY) || !isAbsolute(file)) continue;
      const place = `${relative(process.cwd(), file).split(sep).join('/')}:${line}`;
      // A construct from a package grants on behalf of the line that uses it.
      if (!/(^|\/)node_modules\//.test(place)) return place;
      inPackage ??= place;
    }
    return inPackage;
  };
}
