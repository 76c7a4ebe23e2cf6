// The names that grantline gives to a person's roles. This package cannot import them; a test holds both to one result.
import { createHash } from 'node:crypto';

const digest = (input: string): string => createHash('sha256').update(input).digest('hex').slice(0, 8);

function fit(name: string, limit: number): string {
  return name.length > limit ? `${name.slice(0, limit - 9).replace(/[-_.]+$/, '')}-${digest(name)}` : name;
}

function label(name: string): string {
  const unaccented = name.normalize('NFKD').replace(/\p{Mark}/gu, '');
  const plain = (unaccented.toLowerCase().match(/[a-z0-9]+/g) ?? []).join('-');
  return fit(plain === name ? name : `${plain || 'x'}-${digest(name)}`, 63);
}

/** `person`, `Ana` gives `person_ana-<hash>`. Whatever the parts hold, the result is one segment of a path. */
export function roleName(...parts: readonly string[]): string {
  return fit(parts.map(label).join('_'), 128);
}
