const { chip, element, more, muted } = require('./dom');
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

function drawRow(selected, { who, what, verb, through, lifetime, route, exposure, source }) {
  const code = (text) => text && element('code', {}, text);
  const other = selected.side === 'who' ? [muted(`${what.kind} `), what.name] : [muted(`${who.context}/`), who.name];
  const enclosing = selected.side === 'what' && what !== selected && what.name;
  const { revoked, otherwise } = exposure;
  return element(
    'article',
    {},
    element('h3', {}, element('span', {}, other), chip(verb)),
    facts([
      ['through', code([through, enclosing].filter(Boolean).join(', '))],
      ...route.map(([label, value]) => [label, code(value)]),
      ['lifetime', lifetime],
      ['if compromised', revoked === otherwise ? otherwise : `${otherwise}; on revocation ${revoked}`],
      ['granted at', code(source)],
    ]),
  );
}

function welcome() {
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
      'Select a grantee to see what it reaches, or a target to see who reaches it. Dashed means indirectly, as through a group or a folder.',
    ),
    facts(shortcuts, { class: 'keys' }),
  ];
}

function details({ selected, found }) {
  if (!selected) return welcome();
  const all = rowsOf(selected);
  const rows = all.filter(found.shows);
  const about = [selected.kind, selected.context, selected.expose && `open to ${selected.expose}`];
  const hidden = all.length - rows.length;
  const note =
    all.length === 0 ? 'It is granted nothing.' : hidden > 0 && `The search hides ${hidden.toLocaleString('en')} more.`;
  return [
    element('h2', {}, selected.name),
    element('p', { class: 'muted' }, about.filter(Boolean).join(' · ')),
    ...rows.slice(0, MOST_ROWS).map((row) => drawRow(selected, row)),
    more(rows.length, MOST_ROWS, 'grants'),
    note && element('p', { class: 'more' }, note),
  ];
}

module.exports = { details };
