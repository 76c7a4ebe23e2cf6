/** The variable of a grant: `data-store` and `URL` give `DATA_STORE_URL`. */
export function variableOf(grant: string, suffix: string): string {
  return `${grant.toUpperCase().replace(/-+/g, '_')}_${suffix}`.replace(/^(?=\d)/, '_');
}

/** A variable that grantline sets. `remedy` says which declaration makes it appear. */
export function requiredVariable(name: string, remedy: string): string {
  const value = process.env[name];
  if (value === undefined) throw new Error(`The variable ${name} is not set; ${remedy}`);
  return value;
}

/** Refuses an option that would switch a limit off, such as NaN. */
export function wholeNumber(name: string, value: number, least: number, most: number): number {
  if (Number.isInteger(value) && value >= least && value <= most) return value;
  throw new RangeError(`${name} is ${value}; give a whole number from ${least} to ${most}`);
}
