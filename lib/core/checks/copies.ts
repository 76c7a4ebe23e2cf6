import { resolve } from 'node:path';
import type { IConstruct } from 'constructs';
import { throwError } from './findings';

/** Where this copy of grantline is installed. */
export const LIBRARY_FOLDER = resolve(__dirname, '../../..');

/** What each copy of grantline can read of another's objects. Every version must keep it. */
export interface FromCopy {
  readonly libraryFolder: string;
}

/** Each copy would build its own half of the app, and check nothing against the other half. */
export function throwTwoCopies(place: IConstruct | string, what: string, other: FromCopy): never {
  const problem = `two copies of grantline are loaded: ${what} uses the one in ${other.libraryFolder}, and this call the one in ${LIBRARY_FOLDER}`;
  const fix =
    'find them with `npm ls grantline`, and keep one: a package that builds on grantline lists it under peerDependencies';
  return throwError(place, 'two-copies', problem, fix);
}
