// Values as people paste them. A spelling that can mean only one thing is rewritten to the clean one before its check.
import { isRecord } from '../util/collections';
import { isReference } from './references';

/** A pasted value in its clean spelling: trimmed, then rewritten. Anything but plain text is left for the checks. */
export function tidy<T>(value: T, rewrite: (text: string) => string = (text) => text): T {
  return typeof value === 'string' && !isReference(value) ? (rewrite(value.trim()) as T) : value;
}

const ORIGINAL = Symbol.for('grantline.originalProps');

/**
 * A copy of props, which their check rewrites to the clean spellings. Make it before `super()`, and read it afterwards.
 * Props that are no such copy are never changed, and pass only in their clean spelling.
 */
export function tidyCopy<Props>(props: Props): Props {
  if (!isRecord(props) || isReference(props) || originalOf(props)) return props;
  return Object.defineProperty({ ...props }, ORIGINAL, { value: props });
}

/** What a `tidyCopy` was made from. It may have inherited props, which the copy lacks. */
export function originalOf(props: unknown): object | undefined {
  return isRecord(props) ? (props as { [ORIGINAL]?: object })[ORIGINAL] : undefined;
}
