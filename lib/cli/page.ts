import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { CommandError } from '../access/errors';
import { renderPage } from '../access/page/render';
import { defaultReportPath, readReport } from '../access/read';
import { command, EXIT, jsonOption, reportOption } from './command';
import { print, printJson } from './terminal';

export const run = command({
  name: 'page',
  description: 'Writes one HTML page with a graph, a matrix and the findings. It needs no network.',
  options: {
    output: { value: 'FILE', help: 'where to write it, or - for standard output (default: cdktf.out/access.html)' },
    since: { value: 'OLD', help: 'also draw what was gained and lost since this report' },
    report: reportOption,
    json: jsonOption,
  },
  async run({ report = defaultReportPath(), output = join(dirname(defaultReportPath()), 'access.html'), since, json }) {
    if (report === '-' && since === '-') throw new CommandError('only one of the reports can come from standard input');
    const html = renderPage(await readReport(report), since ? await readReport(since) : undefined);
    if (output === '-') {
      process.stdout.write(html);
      return EXIT.yes;
    }
    try {
      mkdirSync(dirname(output), { recursive: true });
      writeFileSync(output, html);
    } catch (error) {
      throw new CommandError(`${output} cannot be written: ${(error as Error).message}`);
    }
    if (json) printJson({ file: output });
    else print(`Wrote ${output}`);
    return EXIT.yes;
  },
});
