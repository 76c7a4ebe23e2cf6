import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { type AccessReport, REPORT_FORMAT } from '../core/report/format';
import { isRecord } from '../core/util/collections';
import { encodingOf } from '../core/util/encoding';
import { CommandError } from './errors';
import { flawOfReport } from './report-shape';

const FILE_NAME = 'access.json';
const AGAIN = 'synthesize the app again, or copy the file again';

/** Where a synth in this folder puts the report. */
export function defaultReportPath(): string {
  let configured: unknown;
  try {
    configured = (JSON.parse(readFileSync('cdktf.json', 'utf8')) as { output?: unknown }).output;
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

/** Whether the text opens an object and ends before closing it. */
function isCutShort(text: string): boolean {
  const outsideStrings = text.replace(/"(?:[^"\\\n]|\\.)*(?:"|\\?$)/g, '');
  return /^\s*\{/.test(text) && outsideStrings.split('{').length > outsideStrings.split('}').length;
}

function parseJson(text: string, name: string): unknown {
  if (!text.trim()) throw new CommandError(`${name} is empty; ${AGAIN}`);
  try {
    return JSON.parse(text);
  } catch (error) {
    if (isCutShort(text)) throw new CommandError(`${name} is cut short; ${AGAIN}`);
    // Node's own message quotes the text, and a file given by mistake may hold secrets.
    const position = /at position (\d+)/.exec((error as Error).message)?.[1];
    const line = position ? ` at line ${text.slice(0, Number(position)).split('\n').length}` : '';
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

/** Reads a file, the report in a folder, or standard input for `-`. */
export async function readReport(path: string): Promise<AccessReport> {
  if (path === '-') return parseReport(Buffer.concat(await process.stdin.toArray()), 'standard input');
  const file = existsSync(path) && statSync(path).isDirectory() ? join(path, FILE_NAME) : path;
  let bytes: Buffer;
  try {
    bytes = readFileSync(file);
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    if (code !== 'ENOENT') throw new CommandError(`${file} cannot be read: ${message}`);
    throw new CommandError(`there is no report at ${file}; synthesize the app first, or name the report's file`);
  }
  return parseReport(bytes, file);
}
