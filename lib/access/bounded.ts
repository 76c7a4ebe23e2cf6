// A file may be a device or a pipe, and a server may never stop sending. So nothing is read without a limit.
import { closeSync, openSync, readSync } from 'node:fs';
import { CommandError } from './errors';

export const MIB = 1024 * 1024;

/** All of a stream, or `undefined` as soon as it has more than `limit` bytes. */
export async function readAtMost(stream: AsyncIterable<Buffer>, limit: number): Promise<Buffer | undefined> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of stream) {
    if ((size += chunk.length) > limit) return undefined;
    chunks.push(chunk);
  }
  return Buffer.concat(chunks);
}

/** A token, a CA bundle or a project's settings. */
export function readSmallFile(file: string): string {
  const buffer = Buffer.alloc(4 * MIB + 1);
  let [size, descriptor] = [0, undefined as number | undefined];
  try {
    descriptor = openSync(file, 'r');
    for (let read = 1; read > 0 && size < buffer.length; size += read)
      read = readSync(descriptor, buffer, size, buffer.length - size, null);
  } catch (error) {
    throw new CommandError(`${file} cannot be read: ${(error as Error).message}`);
  } finally {
    if (descriptor !== undefined) closeSync(descriptor);
  }
  if (size === buffer.length) throw new CommandError(`${file} is larger than 4 MiB; check that it is the right file`);
  return buffer.toString('utf8', 0, size);
}
