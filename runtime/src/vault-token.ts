import { readFile, rename, writeFile } from 'node:fs/promises';
import { parseObject } from './json';

/** The files through which the agent hands over a response-wrapped token. */
export interface WrappedTokenFiles {
  /** Holds the wrapper, which opens once. The agent replaces it at each login. */
  readonly wrapped: string;
  /** Keeps what was in the wrapper, in a volume that outlives the container. */
  readonly unwrapped: string;
}

/** Opens a wrapper at Vault. */
export type Unwrap = (wrapper: string) => Promise<string>;

/** By file, so that all clients of a process open a wrapper together. */
const opening = new Map<string, Promise<string>>();

async function open({ wrapped, unwrapped }: WrappedTokenFiles, unwrap: Unwrap): Promise<string> {
  const { token: wrapper, accessor } = parseObject(await readFile(wrapped, 'utf8')) ?? {};
  if (typeof wrapper !== 'string') throw new Error(`${wrapped} holds no wrapped token`);
  const kept = parseObject(await readFile(unwrapped, 'utf8').catch(() => ''));
  if (typeof kept?.token === 'string' && kept.accessor === accessor) return kept.token;
  const token = await unwrap(wrapper);
  await writeFile(`${unwrapped}.new`, JSON.stringify({ accessor, token }), { mode: 0o600 });
  await rename(`${unwrapped}.new`, unwrapped);
  return token;
}

/** The token in the current wrapper. */
export function unwrappedToken(files: WrappedTokenFiles, unwrap: Unwrap): Promise<string> {
  let token = opening.get(files.wrapped);
  if (!token) {
    token = open(files, unwrap).finally(() => opening.delete(files.wrapped));
    opening.set(files.wrapped, token);
  }
  return token;
}
