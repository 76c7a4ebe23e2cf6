import { diffReports } from '../access/diff';
import { diffAsMarkdown, diffAsText, type DiffSection } from '../access/diff-text';
import { CommandError } from '../access/errors';
import { readReport } from '../access/read';
import { command, EXIT, jsonOption } from './command';
import { type Colour, paint, printJson } from './terminal';

const COLOURS: Record<DiffSection['title'], Colour> = {
  Gained: 'red',
  Lost: 'green',
  Changed: 'yellow',
  'New findings': 'yellow',
  'Not compared': 'yellow',
};

export const run = command({
  name: 'diff',
  description: 'Says what access was gained and lost. Each report is a file, its folder, or - for standard input.',
  operands: ['OLD', 'NEW'],
  options: {
    'fail-on-gain': { help: 'exit with 1 if access was gained, or changed in a way that may allow more' },
    markdown: { help: 'print Markdown, for a pull request' },
    json: jsonOption,
  },
  saysNo: 'as --fail-on-gain says',
  async run({ 'fail-on-gain': gate, markdown, json }, [before, after]) {
    if (markdown && json) throw new CommandError('give --markdown or --json, not both');
    if (before === '-' && after === '-') throw new CommandError('only one of the reports can come from standard input');
    const diff = diffReports(await readReport(before!), await readReport(after!));
    if (json) printJson(diff);
    else
      process.stdout.write(markdown ? diffAsMarkdown(diff) : diffAsText(diff, (title) => paint(COLOURS[title], title)));
    return gate && diff.widens ? EXIT.no : EXIT.yes;
  },
});
