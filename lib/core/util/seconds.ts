export const HOUR = 3600;
export const DAY = 24 * HOUR;

/** Seconds as people write them: `1h30m`. */
export function formatSeconds(total: number): string {
  const parts = { h: Math.floor(total / HOUR), m: Math.floor((total % HOUR) / 60), s: total % 60 };
  const spelled = Object.entries(parts).map(([unit, count]) => (count ? `${count}${unit}` : ''));
  return spelled.join('') || '0s';
}
