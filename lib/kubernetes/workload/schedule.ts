import { throwError } from '../../core/checks/findings';
import { all, type Check, correcting, orToken, pasted, satisfying, show, word } from '../../core/checks/props';

const MACROS = /^@(yearly|annually|monthly|weekly|daily|midnight|hourly)$/;

interface Field {
  readonly name: string;
  readonly least: number;
  readonly most: number;
  readonly words?: readonly string[];
}

const FIELDS: readonly Field[] = [
  { name: 'minute', least: 0, most: 59 },
  { name: 'hour', least: 0, most: 23 },
  { name: 'day of the month', least: 1, most: 31 },
  { name: 'month', least: 1, most: 12, words: 'jan feb mar apr may jun jul aug sep oct nov dec'.split(' ') },
  { name: 'day of the week', least: 0, most: 6, words: 'sun mon tue wed thu fri sat'.split(' ') },
];

/** One item of a field's list: everything, a value or a range, each with an optional step. */
function fits(item: string, { least, most, words = [] }: Field): boolean {
  const match = /^(?:[*?]|(\w+)(?:-(\w+))?)(?:\/0*[1-9]\d*)?$/.exec(item.toLowerCase());
  if (!match) return false;
  const [, from = '', to = from] = match;
  const valueOf = (word: string): number => (/^\d+$/.test(word) ? Number(word) : least + words.indexOf(word));
  return !from || (least <= valueOf(from) && valueOf(from) <= valueOf(to) && valueOf(to) <= most);
}

export const schedule: Check = orToken(
  all(word, (value, field, place) => {
    if (MACROS.test(value as string)) return;
    const parts = (value as string).trim().split(/\s+/);
    if (parts.length !== FIELDS.length) {
      const fix = "give five, such as '30 4 * * 1-5', or '@daily'; a time zone goes into timeZone";
      throwError(place, 'invalid-prop', `${field} ${show(value)} has ${parts.length} fields`, fix);
    }
    for (const [index, each] of FIELDS.entries()) {
      if (parts[index]!.split(',').every((item) => fits(item, each))) continue;
      const problem = `${field} ${show(value)} has "${parts[index]}" as its ${each.name}`;
      throwError(place, 'invalid-prop', problem, `give values from ${each.least} to ${each.most}`);
    }
  }),
);

/** The zones of three letters in IANA's database. Node knows more, such as PST, and Kubernetes refuses those. */
const SHORT_ZONES = /^(CET|EET|EST|GMT|HST|MET|MST|PRC|ROC|ROK|UCT|UTC|WET)$/;
const ONLY_IN_NODE = /^([A-Z]{3}|SystemV\/.*|US\/Pacific-New|Canada\/East-Saskatchewan)$/i;

/** The name under which Node knows a zone. It takes offsets, old names and any case. */
function resolved(name: string): string | undefined {
  try {
    return new Intl.DateTimeFormat('en', { timeZone: name }).resolvedOptions().timeZone;
  } catch {
    return undefined;
  }
}

const inItsOwnCase = (name: string): string =>
  [resolved(name)].find((own) => own?.toLowerCase() === name.toLowerCase()) ?? name;

/** Kubernetes looks for a file of exactly this name. */
function isTimeZone(name: unknown): boolean {
  if (typeof name !== 'string' || !resolved(name) || inItsOwnCase(name) !== name) return false;
  return SHORT_ZONES.test(name) || (!ONLY_IN_NODE.test(name) && name.split('/').every((part) => /^[A-Z]/.test(part)));
}

export const timeZone: Check = orToken(
  pasted(correcting(resolved, satisfying('a time zone such as Europe/Berlin', isTimeZone)), inItsOwnCase),
);
