const { changeChip, element, more } = require('./dom');
const { graph } = require('./graph');

const MOST_NOTES = 200;

/** The graph of what differs, and below it the sentences of `grantline diff`. */
function changes(state) {
  const { found, selected } = state;
  const notes = found.changes.filter((note) => selected?.side !== 'who' || selected.notes.includes(note));
  const items = notes
    .slice(0, MOST_NOTES)
    .map(({ kind, text }) => element('li', {}, changeChip(kind), element('span', {}, text)));
  return [
    ...(found.grantees.length > 0 ? graph(state) : []),
    element('ul', { class: 'notes' }, items),
    more(notes.length, MOST_NOTES, 'changes'),
  ];
}

module.exports = { changes };
