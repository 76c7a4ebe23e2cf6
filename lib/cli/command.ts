import { parseArgs } from 'node:util';
import { CommandError } from '../access/errors';
import { nearest } from '../core/util/spelling';

/** 0: done, and the answer is yes. 1: the answer is no. 2: there is no answer. */
export const EXIT = { yes: 0, no: 1, error: 2 } as const;

export interface Option {
  /** Stands for its value in the help. Left out for a flag. */
  readonly value?: string;
  readonly help: string;
  readonly repeats?: true;
}

type Options = Readonly<Record<string, Option>>;

export type Values<Declared extends Options> = {
  readonly [Name in keyof Declared]?: Declared[Name] extends { repeats: true }
    ? string[]
    : Declared[Name] extends { value: string }
      ? string
      : boolean;
};

interface Definition<Declared extends Options> {
  readonly name: string;
  readonly description: string;
  /** The names of its arguments, all required. */
  readonly operands?: readonly string[];
  readonly options: Declared;
  /** When it exits with 1. */
  readonly saysNo?: string;
  run(values: Values<Declared>, operands: readonly string[]): Promise<number>;
}

/** Takes the arguments after the command's name, and gives the exit code. */
export type Command = (args: readonly string[]) => Promise<number>;

export const reportOption = {
  value: 'FILE',
  help: 'the report, or - for standard input (default: cdktf.out/access.json)',
};
export const whoOption = { value: 'NAME', help: "only these grantees: api, shop/api or 'shop/*'" };
export const jsonOption = { help: 'print JSON' };

function help({ name, description, operands = [], options, saysNo }: Omit<Definition<Options>, 'run'>): string {
  const rows = Object.entries(options).map(
    ([key, { value, help: text }]) => [`--${key} ${value ?? ''}`, text] as const,
  );
  const width = Math.max(...rows.map(([left]) => left.length));
  return [
    `Usage: ${['grantline', name, ...operands, '[options]'].join(' ')}\n\n${description}\n\nOptions`,
    ...rows.map(([left, text]) => `  ${left.padEnd(width)}  ${text}`),
    `\nExits with 0${saysNo ? `, with 1 ${saysNo},` : ','} or with 2 on an error.\n`,
  ].join('\n');
}

function checkOption(
  name: string,
  raw: string,
  value: string | undefined,
  option: Option | undefined,
  all: Options,
): void {
  if (!option) {
    const guess = name.length > 2 && nearest(name, Object.keys(all));
    throw new CommandError(`${raw} is not an option${guess ? `; did you mean --${guess}?` : '; see --help'}`);
  }
  if (option.value && (!value || value.startsWith('--')))
    throw new CommandError(`${raw} needs a value: ${raw} ${option.value}`);
  if (!option.value && value !== undefined) throw new CommandError(`${raw} takes no value`);
}

export function command<const Declared extends Options>(definition: Definition<Declared>): Command {
  const { name, options, operands = [] } = definition;
  const config = Object.entries<Option>(options).map(
    ([key, { value, repeats = false }]) => [key, { type: value ? 'string' : 'boolean', multiple: repeats }] as const,
  );
  return async (args) => {
    if (args.includes('--help') || args.includes('-h')) {
      process.stdout.write(help(definition));
      return EXIT.yes;
    }
    const { values, positionals, tokens } = parseArgs({
      args: [...args],
      options: Object.fromEntries(config),
      strict: false,
      tokens: true,
    });
    const seen = new Set<string>();
    for (const token of tokens) {
      if (token.kind !== 'option') continue;
      const option = Object.hasOwn(options, token.name) ? options[token.name] : undefined;
      checkOption(token.name, token.rawName, token.value, option, options);
      if (seen.has(token.name) && option?.value && !option.repeats)
        throw new CommandError(`${token.rawName} is given twice`);
      seen.add(token.name);
    }
    if (positionals.length !== operands.length) {
      const wanted =
        operands.length > 0 ? `takes ${operands.join(' and ')}` : `takes only options, not "${positionals[0]}"`;
      throw new CommandError(`${name} ${wanted}; see grantline ${name} --help`);
    }
    return definition.run(values as Values<Declared>, positionals);
  };
}
