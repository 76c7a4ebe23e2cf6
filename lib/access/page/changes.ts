// The difference of two reports, as the page shows it.
import type { AccessReport } from '../../core/report/format';
import { printable } from '../../core/util/table';
import { diffReports } from '../diff';
import { sectionsOf } from '../diff-text';
import { type Access, describeWhat } from '../reach';

/** `wider` is access that both reports have, on terms that may allow more. */
export type RowChange = 'gained' | 'lost' | 'wider';

export interface PageChanges {
  readonly summary: string;
  /** The sentences of `grantline diff`, each with the ids of the grantees that it is about. */
  readonly notes: readonly {
    readonly kind: RowChange | 'narrower' | 'note';
    readonly text: string;
    readonly grantees: readonly string[];
  }[];
  /** For a row of the old report. */
  isLost(row: Access): boolean;
  /** For a row of the new report. */
  changeOf(row: Access): RowChange | undefined;
}

export function pageChanges(before: AccessReport, after: AccessReport): PageChanges {
  const diff = diffReports(before, after);
  const key = (...parts: (string | undefined)[]): string => JSON.stringify(parts);
  const [gained, lost] = [diff.gained, diff.lost].map(
    (rows) => new Set(rows.map(({ who, what, verb }) => key(who, what, verb))),
  );
  const widened = diff.changed.filter(({ mayWiden }) => mayWiden);
  const wider = new Set(widened.map(({ who, what }) => key(who, what)));
  const notes = sectionsOf(diff, printable).flatMap(({ title, sentences }) =>
    sentences.map((text, index): PageChanges['notes'][number] => {
      if (title === 'Gained') return { kind: 'gained', text, grantees: [diff.gained[index]!.who] };
      if (title === 'Lost') return { kind: 'lost', text, grantees: [diff.lost[index]!.who] };
      if (title !== 'Changed') return { kind: 'note', text, grantees: [] };
      const { who, mayWiden, effect } = diff.changed[index]!;
      return { kind: mayWiden ? 'wider' : 'narrower', text, grantees: [who, ...(effect?.grantees ?? [])] };
    }),
  );
  const order = ['gained', 'wider', 'lost', 'narrower', 'note'];
  return {
    summary: `${diff.gained.length} gained, ${diff.lost.length} lost, ${widened.length} may allow more`,
    notes: notes.toSorted((a, b) => order.indexOf(a.kind) - order.indexOf(b.kind)),
    isLost: (row) => lost!.has(key(row.who.id, describeWhat(row), row.verb)),
    changeOf(row) {
      if (gained!.has(key(row.who.id, describeWhat(row), row.verb))) return 'gained';
      return wider.has(key(row.who.id, describeWhat(row))) ? 'wider' : undefined;
    },
  };
}
