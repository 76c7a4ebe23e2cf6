// A program with three engines as plain data, and the edits that people make to one.
export const KINDS = ['store', 'key', 'orders'] as const;
export type Kind = (typeof KINDS)[number];

interface Identity {
  readonly name: string;
  readonly path: string;
  /** Which of the two platforms. */
  readonly platform: number;
}

export interface Declared extends Identity {
  readonly mode: 'owned' | 'existing' | 'gone';
  readonly formerly: readonly Identity[];
  /** Whether it has a plain construct as its parent. */
  readonly wrapped?: boolean;
  readonly allowDestroy?: boolean;
  readonly takeOver?: boolean;
  /** How a store declares its secrets. */
  readonly secrets?: 'written' | 'existing' | 'gone';
}

export type Engines = Readonly<Record<Kind, Declared>>;

export function firstProgram(): Engines {
  const declared = (name: Kind): Declared => ({
    name,
    path: `first/${name}`,
    platform: 0,
    mode: 'owned',
    formerly: [],
  });
  return { store: { ...declared('store'), secrets: 'written' }, key: declared('key'), orders: declared('orders') };
}

type Change = (engine: Declared, serial: number) => Partial<Declared>;

const rename: Change = ({ name }, serial) => ({ name: `${name.split('-')[0]}-${serial}` });
const movePath: Change = ({ path }, serial) => ({ path: `moved-${serial}/${path.split('/')[1]}` });
const movePlatform: Change = ({ platform }) => ({ platform: 1 - platform });
const keepSecrets = ({ secrets }: Declared): Partial<Declared> => (secrets ? { secrets: 'existing' } : {});

function withFormerly(change: Change): Change {
  return (engine, serial) => {
    const { name, path, platform, formerly } = engine;
    return { ...change(engine, serial), formerly: [...formerly, { name, path, platform }] };
  };
}

const CHANGES = {
  rename,
  'change the path': movePath,
  'move to the other platform': movePlatform,
  delete: () => ({ mode: 'gone' }),
  'delete the secrets': () => ({ secrets: 'gone' }),
  'own it again': () => ({ mode: 'owned' }),
  'write the secrets again': () => ({ secrets: 'written' }),
  'rename with formerly': withFormerly(rename),
  'change the path with formerly': withFormerly((engine, serial) => ({
    ...movePath(engine, serial),
    ...keepSecrets(engine),
  })),
  'move to the other platform with formerly': withFormerly(movePlatform),
  'move to another parent': ({ wrapped }) => ({ wrapped: !wrapped }),
  'make it existing': () => ({ mode: 'existing' }),
  'make the secrets existing': keepSecrets,
  'take it over': () => ({ mode: 'owned', takeOver: true }),
  'toggle allowDestroy': ({ allowDestroy }) => ({ allowDestroy: !allowDestroy }),
} satisfies Record<string, Change>;

type Edit = keyof typeof CHANGES;
export const EDITS = Object.keys(CHANGES) as Edit[];

/** The edits that make sense for an engine. */
function fitting(kind: Kind, { mode, allowDestroy, secrets }: Declared): Edit[] {
  // The program does not own it, so a new name or path would only point at something else.
  if (mode === 'existing') return ['take it over', 'own it again', 'move to another parent', 'rename with formerly'];
  // A careless edit would now destroy it as allowed, and create another that holds nothing to check.
  if (allowDestroy) return ['delete', 'toggle allowDestroy', 'rename with formerly', 'move to another parent'];
  const ofSecrets: Edit[] =
    secrets === 'written' ? ['delete the secrets', 'make the secrets existing'] : ['write the secrets again'];
  const ofAll = EDITS.filter((name) => !/secrets|own it again|take it over/.test(name));
  return kind === 'store' ? [...ofAll, ...ofSecrets] : ofAll;
}

/** Makes the wanted edit, or the next best. `destroys` names an engine that it may destroy. */
export function edit(engines: Engines, wantedKind: Kind, wanted: Edit, serial: number) {
  const left = KINDS.filter((each) => engines[each].mode !== 'gone');
  const kind = left.includes(wantedKind) ? wantedKind : left[0]!;
  const engine = engines[kind];
  // The last engine stays, so that there is something left to edit.
  const options = fitting(kind, engine).filter((name) => name !== 'delete' || left.length > 1);
  const name = options.includes(wanted) ? wanted : options[EDITS.indexOf(wanted) % options.length]!;
  return {
    engines: { ...engines, [kind]: { ...engine, ...CHANGES[name](engine, serial) } } as Engines,
    kind,
    description: `${kind}: ${name}`,
    destroys: name === 'delete' && engine.allowDestroy ? kind : undefined,
  };
}

/** Removes what the manual says to remove after a deploy. */
export function settle({ store, key, orders }: Engines): Engines {
  const settled = { takeOver: undefined };
  return {
    store: { ...store, ...settled, formerly: [] },
    key: { ...key, ...settled },
    orders: { ...orders, ...settled },
  };
}
