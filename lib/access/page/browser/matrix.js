const { chip, element, more, muted, selector } = require('./dom');
const { distinctInOrder } = require('./model');

const PAGE_SIZE = 15;
const MOST_COLUMNS = 60;
/** Up to this many, the columns' names fit lying flat. */
const FEW_COLUMNS = 5;

function cell(who, what, selected) {
  const rows = who.rows.filter((row) => row.what === what || what.within.includes(row.what));
  const chips = [...new Set(rows.map(({ verb }) => verb))].map((verb) => {
    const ways = rows
      .filter((row) => row.verb === verb)
      .map((row) => row.through ?? (row.what !== what && row.what.name));
    return chip(verb, ways.every(Boolean) ? { class: 'chip indirect', title: `through ${ways.join(', ')}` } : {});
  });
  return element('td', { class: what === selected ? 'lit' : undefined }, chips);
}

/** A page of grantees, against the targets that they reach. */
function matrix(state) {
  const { found, selected } = state;
  const grantees = state.paginate(found.grantees, PAGE_SIZE);
  const reached = distinctInOrder(grantees.flatMap(({ rows }) => rows.filter(found.shows).map(({ what }) => what)));
  const columns = reached.slice(0, MOST_COLUMNS);
  const look = (node) => (node === selected ? 'lit' : undefined);
  const heading = (node, scope, before) =>
    element('th', { scope, class: look(node) }, selector(state, node, {}, muted(before), element('b', {}, node.name)));
  const head = element(
    'tr',
    {},
    element('td'),
    columns.map((what) => heading(what, 'col', `${what.kind} `)),
  );
  const body = grantees.map((who) =>
    element(
      'tr',
      { class: look(who) },
      heading(who, 'row', `${who.context}/`),
      columns.map((what) => cell(who, what, selected)),
    ),
  );
  const table = element(
    'table',
    { class: columns.length <= FEW_COLUMNS ? 'few' : undefined, 'aria-label': 'Grantees by targets' },
    element('thead', { 'data-list': 'across' }, head),
    element('tbody', { 'data-list': '' }, body),
  );
  return [element('div', { class: 'scroller' }, table), more(reached.length, columns.length, 'targets')];
}

module.exports = { matrix };
