import { wholeNumber } from './environment';

/** A credential that the agent rotates while the application runs. */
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

/** Calls `read` at most once in `refreshMs`, and `parse` whenever the text has changed. */
export function follow<Fields>(
  read: () => string,
  parse: (text: string) => Fields,
  refreshMs: number = 1000,
): Credential<Fields> {
  wholeNumber('refreshMs', refreshMs, 0, 60_000);
  let known: { readonly text: string; readonly fields: Fields } | undefined;
  let readAt = -Infinity;

  // The file is small and in memory. Reading it when asked needs no watcher, which a rename would defeat.
  function current(): Fields {
    if (known && performance.now() - readAt < refreshMs) return known.fields;
    const text = read();
    if (text !== known?.text) known = { text, fields: Object.freeze(parse(text)) };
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
