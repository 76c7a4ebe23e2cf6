import { CommandError } from '../access/errors';
import { nearest } from '../core/util/spelling';
import { printable } from '../core/util/table';
import * as access from './access';
import { type Command, EXIT } from './command';
import * as diff from './diff';
import * as init from './init/init';
import { ownPackage } from './own-package';
import * as page from './page';
import { print } from './terminal';
import * as verify from './verify';

const COMMANDS = new Map<string, { run: Command }>(Object.entries({ init, access, diff, page, verify }));

const HELP = `Usage: grantline <command> [options]

Starts a project, and reads the access report that a synth writes.

Commands
  init          write a new project into an empty folder
  access        who may reach what; what a compromised workload exposes
  diff OLD NEW  access gained and lost between two reports
  page          one HTML page to explore
  verify        compare the report with the deployed Vault, clusters and IAM

Each takes --help and --json. Exits with 0 for yes, 1 for no, and 2 on an error.`;

async function dispatch([name, ...args]: readonly string[]): Promise<number> {
  if (name === 'help' && args[0]) return dispatch([args[0], '--help']);
  if (name === undefined) {
    process.stderr.write(`${HELP}\n`);
    return EXIT.error;
  }
  if (['help', '--help', '-h', '--version'].includes(name)) {
    print(name === '--version' ? ownPackage().version : HELP);
    return EXIT.yes;
  }
  const found = COMMANDS.get(name);
  if (found) return found.run(args);
  const guess = nearest(name, [...COMMANDS.keys()]);
  throw new CommandError(`"${name}" is not a command; ${guess ? `did you mean "${guess}"?` : 'see grantline --help'}`);
}

/** Runs the command line, and gives its exit code. A crash is an error too, and never reads as "no". */
export async function grantline(args: readonly string[]): Promise<number> {
  try {
    return await dispatch(args);
  } catch (error) {
    const text = error instanceof CommandError ? printable(error.message) : (error as Error).stack;
    process.stderr.write(`grantline: ${text}\n`);
    return EXIT.error;
  }
}
