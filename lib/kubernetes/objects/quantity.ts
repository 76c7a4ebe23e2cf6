import { type Check, correcting, pasted, satisfying } from '../../core/checks/props';

const DECIMAL = ['m', '', 'k', 'M', 'G', 'T', 'P'];
const BINARY = ['', 'Ki', 'Mi', 'Gi', 'Ti', 'Pi'];

/** A quantity in thousandths, or `undefined` if it is none or is finer than that. */
export function thousandths(quantity: string | number): bigint | undefined {
  const [, whole, fraction = '', unit = ''] =
    /^(\d+|(?=\.\d))(?:\.(\d+))?([mkMGTP]|[KMGTP]i)?$/.exec(String(quantity)) ?? [];
  if (whole === undefined) return undefined;
  const factor = unit.endsWith('i')
    ? 1000n * 1024n ** BigInt(BINARY.indexOf(unit))
    : 1000n ** BigInt(DECIMAL.indexOf(unit));
  const [scaled, divisor] = [BigInt(whole + fraction) * factor, 10n ** BigInt(fraction.length)];
  return scaled % divisor === 0n ? scaled / divisor : undefined;
}

/** `512MB` may mean 512M or 512Mi, so it is not rewritten. */
const inBinary = (size: string): string =>
  size.replace(/ ?([kmgtp])(b|ib?)?$/i, (_unit, letter: string) => `${letter.toUpperCase()}i`);

const isQuantity = (value: unknown): boolean =>
  (typeof value === 'string' || typeof value === 'number') && thousandths(value) !== undefined;

/** Of bytes, or of anything else but CPU. */
export const quantity: Check = pasted(
  correcting(inBinary, satisfying('a quantity such as 512Mi', isQuantity)),
  (amount) => (/ib?$/i.test(amount) ? inBinary(amount) : amount),
);

export const cpuQuantity: Check = pasted(satisfying('a quantity such as 250m or 2', isQuantity));

/** The spelling that the API server reports back: `1.5Gi` is `1536Mi`, `1000m` is `1`. Any other shows as a change. */
export function canonicalQuantity(given: string | number): string {
  const amount = thousandths(given)!;
  const binary = String(given).endsWith('i') && amount % 1000n === 0n && amount >= 1024_000n;
  const [base, units] = binary ? [1024n, BINARY] : [1000n, DECIMAL];
  let [count, step] = [binary ? amount / 1000n : amount, 0];
  if (count === 0n) return '0';
  for (; count % base === 0n && step < units.length - 1; step++) count /= base;
  return `${count}${units[step]}`;
}
