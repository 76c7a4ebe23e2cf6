import { readFileSync } from 'node:fs';
import { requiredVariable, variableOf } from './environment';
import { type Credential, follow } from './follow';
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

/** Follows the file of a grant, by the grant's name. Throws at once if the file cannot be read. */
export function credential<Fields = Readonly<Record<string, string>>>(
  name: string,
  options: CredentialOptions = {},
): Credential<Fields> {
  const remedy = `grant "${name}" to this workload, or pass { file }`;
  const file = options.file ?? requiredVariable(variableOf(name, 'FILE'), remedy);
  const parse = (text: string): Fields => {
    const fields = parseObject(text);
    if (!fields) throw new Error(`${file} holds no JSON object; leave the grant's format at its default`);
    return fields as Fields;
  };
  return follow(() => readFileSync(file, 'utf8'), parse, options.refreshMs);
}
