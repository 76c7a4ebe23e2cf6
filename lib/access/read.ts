import { createReadStream, existsSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type AccessReport, REPORT_FORMAT } from '../core/report/format';
import { isRecord } from '../core/util/collections';
import { encodingOf } from '../core/util/encoding';
import { MIB, readAtMost, readSmallFile } from './bounded';
import { CommandError } from './errors';
import { flawOfReport } from './report-shape';

const FILE_NAME = 'access.json';
const AGAIN = 'synthesize the app again, or copy the file again';

const LARGEST_REPORT = 256 * MIB;
/** Parsed, a value can take thirty times the room of its text. */
const MOST_VALUES = 10_000_000;
const DEEPEST_NESTING = 64;

/** Where a synth in this folder puts the report. */
export function defaultReportPath(): string {
  let configured: unknown;
  try {
    configured = (JSON.parse(readSmallFile('cdktf.json')) as { output?: unknown }).output;
  } catch {
    // An app can be synthesized without cdktf.json.
  }
  return join(process.env.CDKTF_OUTDIR || (typeof configured === 'string' ? configured : 'cdktf.out'), FILE_NAME);
}

/** PowerShell's `git show ... > old.json` writes UTF-16. */
function decode(bytes: Uint8Array, name: string): string {
  try {
    // As a stream, a character that is cut in half at the end is no error: the JSON then shows the cut.
    const text = new TextDecoder(encodingOf(bytes), { fatal: true }).decode(bytes, { stream: true });
    if (!text.includes('\0')) return text;
  } catch {
    // Reported below.
  }
  throw new CommandError(`${name} is neither UTF-8 nor UTF-16 text; save it as UTF-8, or ${AGAIN}`);
}

function tooLarge(name: string, problem: string): CommandError {
  return new CommandError(
    `${name} ${problem}; check that it is the right file, or split the program into several apps`,
  );
}

/** What parsing would build, and how many objects and lists are still open at the end. */
function measure(text: string): { values: number; deepest: number; open: number } {
  let [values, deepest, open, inString] = [0, 0, 0, false];
  for (let index = 0; index < text.length && values <= MOST_VALUES; index++) {
    const letter = text[index];
    if (inString) {
      if (letter === '\\') index++;
      else if (letter === '"' || letter === '\n') inString = false;
    } else if (letter === '"') inString = true;
    else if (letter === ',') values++;
    else if (letter === '}' || letter === ']') open--;
    else if (letter === '{' || letter === '[') {
      values++;
      deepest = Math.max(deepest, ++open);
    }
  }
  return { values, deepest, open };
}

function lineAt(text: string, position: number): number {
  let line = 1;
  for (let index = 0; index < position; index++) if (text[index] === '\n') line++;
  return line;
}

function parseJson(text: string, name: string): unknown {
  if (!text.trim()) throw new CommandError(`${name} is empty; ${AGAIN}`);
  const { values, deepest, open } = measure(text);
  if (values > MOST_VALUES) throw tooLarge(name, `holds more than ${MOST_VALUES.toLocaleString('en')} values`);
  if (deepest > DEEPEST_NESTING)
    throw new CommandError(
      `${name} is nested more than ${DEEPEST_NESTING} levels deep; check that it is the right file`,
    );
  try {
    return JSON.parse(text);
  } catch (error) {
    if (open > 0 && /^\s*\{/.test(text)) throw new CommandError(`${name} is cut short; ${AGAIN}`);
    // Node's own message quotes the text, and a file given by mistake may hold secrets.
    const position = /at position (\d+)/.exec((error as Error).message)?.[1];
    const line = position ? ` at line ${lineAt(text, Number(position))}` : '';
    throw new CommandError(`${name} is not valid JSON${line}; ${AGAIN}`);
  }
}

/** `name` stands for the file in errors. */
export function parseReport(bytes: Uint8Array, name: string): AccessReport {
  const value = parseJson(decode(bytes, name), name);
  const format = isRecord(value) ? value.format : undefined;
  if (typeof format !== 'number' || !Number.isInteger(format) || format < 1) {
    throw new CommandError(`${name} is not an access report; give the ${FILE_NAME} that a synth writes to cdktf.out`);
  }
  if (format > REPORT_FORMAT) {
    throw new CommandError(
      `${name} has format ${format}, and this grantline reads up to ${REPORT_FORMAT}; upgrade grantline`,
    );
  }
  const flaw = flawOfReport(value);
  if (flaw) throw new CommandError(`${name} is damaged: ${flaw}; ${AGAIN}`);
  return value as AccessReport;
}

async function readBytes(file: string): Promise<Buffer | undefined> {
  if (file === '-') return readAtMost(process.stdin, LARGEST_REPORT);
  try {
    if (statSync(file).size > LARGEST_REPORT) return undefined;
    return await readAtMost(createReadStream(file, { highWaterMark: MIB }), LARGEST_REPORT);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ENOENT') throw new CommandError(`${file} cannot be read: ${message}`);
    throw new CommandError(`there is no report at ${file}; synthesize the app first, or name the report's file`);
  }
}

/** Reads a file, the report in a folder, or standard input for `-`. */
export async function readReport(path: string): Promise<AccessReport> {
  const file = existsSync(path) && statSync(path).isDirectory() ? join(path, FILE_NAME) : path;
  const [bytes, name] = [await readBytes(file), file === '-' ? 'standard input' : file];
  if (!bytes) throw tooLarge(name, `is larger than ${LARGEST_REPORT / MIB} MiB`);
  return parseReport(bytes, name);
}
