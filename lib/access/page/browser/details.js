const { changeChip, chip, describe, element, more, muted } = require('./dom');
const { rowsOf } = require('./model');

const MOST_ROWS = 50;

function facts(pairs, attributes = {}) {
  const present = pairs.filter(([, value]) => value);
  return element(
    'dl',
    attributes,
    present.map(([label, value]) => [element('dt', {}, label), element('dd', {}, value)]),
  );
}

const code = (text) => text && element('code', {}, text);

/** The login and policy that all of a grantee's routes share, which are shown once. */
function commonSteps(selected, rows) {
  if (selected.side !== 'who') return [];
  return ['login', 'policy'].flatMap((label) => {
    const values = new Set(
      rows.flatMap(({ route }) => route.filter(([each]) => each === label).map(([, value]) => value)),
    );
    return values.size === 1 ? [[label, ...values]] : [];
  });
}

function drawRow(selected, common, { who, what, verb, through, lifetime, route, exposure, source, change }) {
  const other = selected.side === 'who' ? [muted(`${what.kind} `), what.name] : [muted(`${who.context}/`), who.name];
  const enclosing = selected.side === 'what' && what !== selected && what.name;
  const { revoked, otherwise } = exposure;
  return element(
    'article',
    {},
    element('h3', {}, element('span', {}, other), change ? changeChip(change, verb) : chip(verb)),
    facts([
      ['through', code([through, enclosing].filter(Boolean).join(', '))],
      ...route
        .filter(([label]) => !common.some(([each]) => each === label))
        .map(([label, value]) => [label, code(value)]),
      ['lifetime', lifetime],
      ['if compromised', otherwise],
      ['once revoked', revoked !== otherwise && revoked],
      ['granted at', code(source)],
    ]),
  );
}

function welcome(view) {
  const keys = (...names) => names.map((name) => [element('kbd', {}, name), ' ']).flat();
  const shortcuts = [
    [keys('/'), 'Search'],
    [keys('↑', '↓', '←', '→'), 'Move'],
    [keys('Enter'), 'Select'],
    [keys('Esc'), 'Clear the selection'],
  ];
  return [
    element('h2', {}, 'Nothing selected'),
    element(
      'p',
      { class: 'muted' },
      view === 'Changes'
        ? 'Select a grantee or a target to see what changed for it. A dashed wire is access that was lost.'
        : 'Select a grantee to see what it reaches, or a target to see who reaches it. Dashed means indirectly, as through a group.',
    ),
    facts(shortcuts, { class: 'keys' }),
  ];
}

function details({ view, selected, found }) {
  if (!selected) return welcome(view);
  const all = rowsOf(selected).filter(found.belongs);
  const nothing = view === 'Changes' ? 'None of its grants changed.' : 'It is granted nothing.';
  const rows = all.filter(found.shows);
  const about = [describe(selected), selected.expose && `open to ${selected.expose}`];
  const common = commonSteps(selected, all);
  const hidden = all.length - rows.length;
  const note = all.length === 0 ? nothing : hidden > 0 && `The search hides ${hidden.toLocaleString('en')} more.`;
  return [
    element('h2', {}, selected.name),
    element('p', { class: 'muted' }, about.filter(Boolean).join(' · ')),
    common.length > 0 &&
      facts(
        common.map(([label, value]) => [label, code(value)]),
        { class: 'common' },
      ),
    ...rows.slice(0, MOST_ROWS).map((row) => drawRow(selected, common, row)),
    more(rows.length, MOST_ROWS, 'grants'),
    note && element('p', { class: 'more' }, note),
  ];
}

module.exports = { details };
