import { readFileSync } from 'node:fs';
import { requiredVariable, variableOf, wholeNumber } from './environment';
import { parseObject } from './json';

export interface CredentialOptions {
  /** @default the variable `<NAME>_FILE` */
  readonly file?: string;
  /**
   * How long the file's content is used before it is read again.
   * @default 1000
   */
  readonly refreshMs?: number;
}

/** What a database grant renders. */
export interface DatabaseCredential {
  readonly host: string;
  readonly port: number;
  readonly database: string;
  readonly username: string;
  readonly password: string;
  /** PostgreSQL only. */
  readonly sslmode?: string;
  /** The database's CA, if one was declared. */
  readonly ca?: string;
}

/** A JSON file that the agent replaces. */
export interface Credential<Fields> {
  /** All fields from one version of the file. It is the same object until the file changes. */
  current(): Fields;
  /**
   * Keeps something that is made from the credential, such as a connection pool, in step with it.
   * The function returns the current one. After a change it makes a new one and hands the old one to `retire`.
   */
  derive<Made>(make: (fields: Fields) => Made, retire?: (old: Made) => unknown): () => Made;
}

/** Lets a request that already holds the old one finish its next steps. */
const RETIRE_AFTER_MS = 5000;

/** Follows the file of a grant, by the grant's name. Throws at once if the file cannot be read. */
export function credential<Fields = Readonly<Record<string, string>>>(
  name: string,
  options: CredentialOptions = {},
): Credential<Fields> {
  const remedy = `grant "${name}" to this workload, or pass { file }`;
  const file = options.file ?? requiredVariable(variableOf(name, 'FILE'), remedy);
  const refreshMs = wholeNumber('refreshMs', options.refreshMs ?? 1000, 0, 60_000);
  let known: { readonly text: string; readonly fields: Fields } | undefined;
  let readAt = -Infinity;

  // The file is small and in memory. Reading it when asked needs no watcher, which a rename would defeat.
  function current(): Fields {
    if (known && performance.now() - readAt < refreshMs) return known.fields;
    const text = readFileSync(file, 'utf8');
    if (text !== known?.text) {
      const fields = parseObject(text);
      if (!fields) throw new Error(`${file} holds no JSON object; leave the grant's format at its default`);
      known = { text, fields: Object.freeze(fields) as Fields };
    }
    readAt = performance.now();
    return known.fields;
  }

  function derive<Made>(make: (fields: Fields) => Made, retire?: (old: Made) => unknown): () => Made {
    let latest: { readonly fields: Fields; readonly made: Made } | undefined;
    return () => {
      const fields = current();
      if (latest?.fields === fields) return latest.made;
      const old = latest;
      latest = { fields, made: make(fields) };
      if (old && retire) setTimeout(() => void retireQuietly(() => retire(old.made)), RETIRE_AFTER_MS).unref();
      return latest.made;
    };
  }

  current();
  return { current, derive };
}

/** Closing what a dead credential opened may fail, which is no reason to end the process. */
async function retireQuietly(retire: () => unknown): Promise<void> {
  try {
    await retire();
  } catch (error) {
    process.emitWarning(`Retiring what an old credential opened failed: ${String(error)}`);
  }
}
