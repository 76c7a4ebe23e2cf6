const { chip, element, more, muted, selector } = require('./dom');
const { distinctInOrder, groupBy } = require('./model');

const PAGE_SIZE = 10;
const MOST_COLUMNS = 30;
const MOST_IN_CELL = 5;
/** A kind with more resources than this on the page, as callees often are, shares one column. */
const MOST_OF_KIND = 3;

/** A column for each resource, and not for each of its secrets or prefixes, which would leave most cells empty. */
function columnsFor(targets) {
  return [...groupBy(targets, ({ kind }) => kind)].flatMap(([kind, ofKind]) => {
    const resources = [...groupBy(ofKind, ({ context, resource }) => `${context} ${resource}`).values()];
    if (resources.length > MOST_OF_KIND) return [{ kind, targets: new Set(ofKind) }];
    return resources.map((parts) => ({
      kind,
      resource: parts[0].resource,
      platform: parts[0].context,
      targets: new Set(parts),
    }));
  });
}

function drawEntry(state, { resource }, what, rows) {
  const chips = [...groupBy(rows, ({ verb }) => verb)].map(([verb, same]) => {
    const ways = same.map(({ through }) => through);
    return chip(verb, ways.every(Boolean) ? { class: 'chip indirect', title: `through ${ways.join(', ')}` } : {});
  });
  const reaches = what === state.selected || state.selected?.within?.includes(what);
  const part = resource ? what.name.slice(resource.length + 1) : what.name;
  const attributes = { class: `entry ${reaches ? 'lit' : ''}`, 'data-key': `${rows[0].who.key} ${what.key}` };
  return selector(state, what, attributes, chips, part && element('span', {}, part === '*' ? 'everything' : part));
}

function drawCell(state, who, column) {
  const rows = who.rows.filter((row) => column.targets.has(row.what) && state.found.shows(row));
  const entries = [...groupBy(rows, ({ what }) => what)];
  const shown = entries.slice(0, MOST_IN_CELL).map(([what, same]) => drawEntry(state, column, what, same));
  return element('td', {}, shown, entries.length > shown.length && muted(`and ${entries.length - shown.length} more`));
}

/** A page of grantees, against the resources that they reach. */
function matrix(state) {
  const { found, selected } = state;
  const grantees = state.paginate(found.grantees, PAGE_SIZE);
  const all = columnsFor(
    distinctInOrder(grantees.flatMap(({ rows }) => rows.filter(found.shows).map(({ what }) => what))),
  );
  const columns = all.slice(0, MOST_COLUMNS);
  const title = (name, below) => [element('b', {}, name), element('small', {}, below)];
  const heads = columns.map(({ kind, resource, platform }) =>
    element('th', { scope: 'col' }, resource ? title(resource, `${kind} · ${platform}`) : title(kind, 'several')),
  );
  const body = grantees.map((who) => {
    const head = element('th', { scope: 'row' }, selector(state, who, {}, title(who.name, who.context)));
    return element(
      'tr',
      { class: who === selected ? 'lit' : undefined },
      head,
      columns.map((column) => drawCell(state, who, column)),
    );
  });
  const table = element(
    'table',
    { 'aria-label': 'Grantees by resources' },
    element('thead', {}, element('tr', {}, element('th', { scope: 'col', class: 'label' }, 'Grantee'), heads)),
    element('tbody', {}, body),
  );
  return [element('div', { class: 'scroller' }, table), more(all.length, columns.length, 'resources')];
}

module.exports = { matrix };
