import { readFileSync, statSync } from 'node:fs';
import { throwError } from '../core/checks/findings';
import { encodingOf } from '../core/util/encoding';

export const LARGEST_FILE = 4 * 1024 * 1024;

function readBytes(path: string): Buffer {
  let problem: string;
  try {
    const stats = statSync(path);
    if (stats.isFile() && stats.size <= LARGEST_FILE) return readFileSync(path);
    problem = stats.isFile() ? `it has ${stats.size} bytes` : 'it is not a regular file';
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    const cause = code === 'ENOENT' ? 'there is no such file' : `it cannot be read (${code})`;
    return throwError(path, 'unreadable-file', cause, `check the path, which is relative to ${process.cwd()}`);
  }
  return throwError(path, 'file-limit', problem, `give a file of at most ${LARGEST_FILE} bytes`);
}

/** A file's text with `\n` line ends and composed letters, however it was saved. A code page is never guessed. */
export function readText(path: string): string {
  const bytes = readBytes(path);
  const decoded = new TextDecoder(encodingOf(bytes)).decode(bytes);
  // Windows tools leave a second mark at the start, or a Ctrl-Z at the end.
  // eslint-disable-next-line no-control-regex
  const content = decoded.replace(/^\uFEFF+|\x1A\s*$/g, '').replace(/\r+\n?/g, '\n');
  const placeOf = (offset: number): string => {
    const lines = content.slice(0, offset).split('\n');
    return `${path}:${lines.length}:${lines.at(-1)!.length + 1}`;
  };
  const damaged = content.search(/[\uFFFD\0]/);
  if (damaged >= 0)
    throwError(
      placeOf(damaged),
      'file-encoding',
      'this character is neither UTF-8 nor UTF-16',
      'save the file as UTF-8',
    );
  // Composing sorts the accents of each letter, in quadratic time.
  const piled = content.search(/(?<!\p{Mark})\p{Mark}{101}/u);
  if (piled >= 0)
    throwError(
      placeOf(piled),
      'file-limit',
      'this letter has more than 100 accents',
      'check that it is the right file',
    );
  return content.normalize('NFC');
}
