import { type Finding, GrantlineError, throwError } from '../core/checks/findings';
import { type Check, show, text } from '../core/checks/props';
import { suggesting } from '../core/util/spelling';

/** A scalar is always its text: as a number, the account 012345678901 would lose its zero. */
export type Content = string | null | readonly FileValue[] | ReadonlyMap<string, FileValue>;

/** A value in a user's file. It knows its place, so whatever is wrong with it is reported there. */
export class FileValue {
  constructor(
    /** `users.json:3:14`. */
    readonly place: string,
    /** The way to it: `aws.rules[0]`. Empty for the whole document. */
    readonly field: string,
    private readonly content: Content,
  ) {}

  /** Its text without the white space around it, which must pass `check`. */
  text(check: Check = text): string {
    if (typeof this.content !== 'string') return this.mismatch('a text');
    const trimmed = this.content.trim();
    check(trimmed, this.label, this.place);
    return trimmed;
  }

  /** A key without a value counts as an empty list. */
  list(): readonly FileValue[] {
    return this.content === null ? [] : Array.isArray(this.content) ? this.content : this.mismatch('a list');
  }

  /** A key without a value counts as an empty mapping. */
  entries(): [string, FileValue][] {
    return this.content === null ? [] : this.content instanceof Map ? [...this.content] : this.mismatch('a mapping');
  }

  /** The value of one key, whatever other keys there are. */
  get(key: string): FileValue | undefined {
    return (this.content instanceof Map ? this.content : new Map(this.entries())).get(key);
  }

  /** The values of a mapping that has these keys and no other: a misspelt key would drop what it holds. */
  fields<Required extends string, Optional extends string = never>(
    required: readonly Required[],
    optional: readonly Optional[] = [],
  ): Record<Required, FileValue> & Partial<Record<Optional, FileValue>> {
    const allowed: string[] = [...required, ...optional];
    const given = new Map(this.entries());
    for (const [key, value] of given) {
      if (allowed.includes(key)) continue;
      const fix = suggesting(key, allowed, `The keys are: ${allowed.join(', ')}`);
      throwError(value.place, 'invalid-file', `${this.label} has the unknown key ${show(key)}`, fix);
    }
    const missing = required.find((key) => !given.has(key));
    if (missing) throwError(this.place, 'invalid-file', `${this.label} lacks the key "${missing}"`, 'add it');
    return Object.fromEntries(given) as Record<Required | Optional, FileValue>;
  }

  private get label(): string {
    return this.field || 'the document';
  }

  private mismatch(expected: string): never {
    const { content } = this;
    const found = content === null ? 'empty' : content instanceof Map ? 'a mapping' : show(content);
    return throwError(this.place, 'invalid-file', `${this.label} is ${found}`, `give ${expected}`);
  }
}

/** Runs `declare`, and reports what it refuses at the place in a file that asked for it. */
export function reportedAt<T>({ place }: { readonly place: string }, declare: () => T): T {
  try {
    return declare();
  } catch (error) {
    if (!(error instanceof GrantlineError)) throw error;
    const isInFile = (finding: Finding): boolean => /:\d+:\d+$/.test(finding.place);
    throw new GrantlineError(error.findings.map((finding) => (isInFile(finding) ? finding : { ...finding, place })));
  }
}
