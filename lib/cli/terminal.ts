import { alignColumns } from '../core/util/table';

const CODES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33 };
export type Colour = keyof typeof CODES;

/** Colours text for standard output, if that is a terminal and the user has not opted out. */
export function paint(colour: Colour, text: string): string {
  const wanted = process.stdout.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return wanted ? `\u001b[${CODES[colour]}m${text}\u001b[0m` : text;
}

export function print(...lines: string[]): void {
  process.stdout.write(`${lines.join('\n')}\n`);
}

export function printJson(value: unknown): void {
  print(JSON.stringify(value, undefined, 2));
}

export function printTable(header: readonly string[], rows: readonly (readonly string[])[]): void {
  const [first = '', ...rest] = alignColumns([header, ...rows]);
  print(paint('bold', first), rest.join('\n'));
}

/** Progress on standard error: one line that is rewritten on a terminal, and a line for each tenth in a log. */
export function progress(label: string, total: number): { step(): void; end(): void } {
  const { stderr } = process;
  const tenth = Math.max(10, Math.ceil(total / 10));
  let done = 0;
  const show = (): void =>
    void stderr.write(stderr.isTTY ? `\r${label}: ${done} of ${total}` : `${label}: ${done} of ${total}\n`);
  show();
  return {
    step() {
      if (++done % tenth === 0 || done === total || stderr.isTTY) show();
    },
    end() {
      if (stderr.isTTY) stderr.write('\r\u001b[K');
    },
  };
}
