export const HOUR = 3600;
export const DAY = 24 * HOUR;

/** Seconds as people write them: `1h30m`. */
export function formatSeconds(total: number): string {
  const parts = { h: Math.floor(total / HOUR), m: Math.floor((total % HOUR) / 60), s: total % 60 };
  const spelled = Object.entries(parts).map(([unit, count]) => (count ? `${count}${unit}` : ''));
  return spelled.join('') || '0s';
}

const MILLISECONDS: Readonly<Record<string, number>> = { d: DAY * 1000, h: HOUR * 1000, m: 60_000, s: 1000, ms: 1 };
const PART = /(\d{1,15}(?:\.\d{0,15})?|\.\d{1,15}) ?(ms|[dhms]) ?/gy;

/** Reads a duration as Vault does: `1h30m`, `1.5h`, `7d`, or digits alone as seconds. */
export function parseSeconds(spelled: string): number | undefined {
  const text = spelled.trim();
  if (/^\d{1,15}$/.test(text)) return Number(text);
  if (text === '' || text.replace(PART, '') !== '') return undefined;
  const parts = [...text.matchAll(PART)].map(([, count, unit]) => Number(count) * MILLISECONDS[unit!]!);
  return Math.round(parts.reduce((sum, part) => sum + part)) / 1000;
}
