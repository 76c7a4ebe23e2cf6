const { changeChip, chip, describe, element, more, selector, toneOf, toneOfChanges } = require('./dom');
const { distinctInOrder, groupBy, rowsOf } = require('./model');

const [PITCH, NODE_HEIGHT] = [62, 52];
const PAGE_SIZE = 10;
const MOST_TARGETS = 24;
const MOST_CHIPS = 2;

const targetsOf = (rows) => distinctInOrder(rows.map(({ what }) => what));

/** A small report is drawn whole. Of a large one, only what the selection touches. */
function choose({ view, found, selected, paginate }, lit) {
  const rowsFor = (grantees) => grantees.flatMap(({ rows }) => rows.filter(found.shows));
  if (found.grantees.length <= PAGE_SIZE) {
    const rows = rowsFor(found.grantees);
    if (targetsOf(rows).length <= MOST_TARGETS) return { left: found.grantees, right: targetsOf(rows), rows };
  }
  if (view === 'Changes' && !selected) {
    const left = paginate(found.grantees, PAGE_SIZE);
    return { left, right: targetsOf(rowsFor(left)), rows: rowsFor(left) };
  }
  const isTarget = selected?.side === 'what';
  const left = paginate(isTarget ? distinctInOrder(lit.map(({ who }) => who)) : found.grantees, PAGE_SIZE);
  const rows = lit.filter(({ who }) => left.includes(who));
  return { left, right: isTarget ? [selected, ...selected.within] : targetsOf(rows), rows, follows: true };
}

/** In the view of changes, a target says which verbs were gained or lost, and a grantee whether its terms are wider. */
function changeChips(node, rows) {
  if (node.side === 'who')
    return [
      node.isGone && changeChip('lost', 'removed'),
      node.notes.some(({ kind }) => kind === 'wider') && changeChip('wider'),
    ];
  const own = groupBy(
    rows.filter(({ what }) => what === node),
    ({ change, verb }) => `${change} ${verb}`,
  );
  return [...own.values()].slice(0, MOST_CHIPS).map(([{ change, verb }]) => changeChip(change, verb));
}

function drawNode(state, node, lit, rows) {
  const isChanges = state.view === 'Changes';
  const verbs = [...new Set(lit.filter((row) => row[node.side] === node).map(({ verb }) => verb))];
  const across = state.selected && state.selected.side !== node.side;
  const look = !state.selected || node === state.selected ? '' : verbs.length > 0 ? 'lit' : 'dim';
  const text = element('span', { class: 'text' }, element('b', {}, node.name), element('small', {}, describe(node)));
  return selector(
    state,
    node,
    {
      class: `node ${look}`,
      'data-tone': isChanges ? toneOfChanges(lit.filter((row) => row[node.side] === node)) : toneOf(...verbs),
    },
    text,
    isChanges ? changeChips(node, across && verbs.length > 0 ? lit : rows) : across && verbs.map((verb) => chip(verb)),
  );
}

/** One wire for each pair, with the lit ones on top. */
function drawWires({ view, selected }, rows, lit, heightOf) {
  const drawn = rows.filter(({ who, what }) => heightOf.has(who) && heightOf.has(what));
  const pairs = groupBy(drawn, ({ who, what }) => `${who.order} ${what.order}`);
  const wires = [...pairs.values()].map((same) => {
    const [from, to] = [heightOf.get(same[0].who), heightOf.get(same[0].what)];
    const isChanges = view === 'Changes';
    const isDashed = same.every(({ through, change }) => (isChanges ? change === 'lost' : through));
    const look = !selected ? (isChanges ? 'lit' : '') : lit.includes(same[0]) ? 'lit' : 'dim';
    return element('path', {
      class: `wire ${look} ${isDashed ? 'indirect' : ''}`,
      'data-tone': isChanges ? toneOfChanges(same) : toneOf(...same.map(({ verb }) => verb)),
      d: `M0 ${from} C50 ${from} 50 ${to} 100 ${to}`,
    });
  });
  return wires.sort((a, b) => a.classList.contains('lit') - b.classList.contains('lit'));
}

function graph(state) {
  const lit = state.selected ? rowsOf(state.selected).filter(state.found.shows) : [];
  const { left, right: all, rows, follows } = choose(state, lit);
  const right = all.slice(0, MOST_TARGETS);
  const length = Math.max(left.length, right.length);
  // The shorter column stands level with the selected grantee, or else in the middle.
  const middle = follows && left.includes(state.selected) ? left.indexOf(state.selected) : (length - 1) / 2;
  const heightOf = new Map();
  const [grantees, targets] = [left, right].map((nodes) => {
    const skipped =
      follows && nodes === left ? 0 : Math.max(0, Math.min(middle - (nodes.length - 1) / 2, length - nodes.length));
    nodes.forEach((node, index) => heightOf.set(node, (skipped + index) * PITCH + NODE_HEIGHT / 2));
    const column = element(
      'div',
      { class: 'column', 'data-list': '' },
      nodes.map((node) => drawNode(state, node, lit, rows)),
    );
    column.style.paddingTop = `${skipped * PITCH}px`;
    return column;
  });
  if (right.length === 0) {
    const nothing = state.view === 'Changes' ? 'No grant changed.' : 'Nothing is granted.';
    const hint = follows && !left.includes(state.selected) ? 'Select a grantee to draw what it reaches.' : nothing;
    targets.replaceChildren(element('p', { class: 'empty' }, hint));
    targets.style.paddingTop = '';
  }
  const height = Math.max(0, length - 1) * PITCH + NODE_HEIGHT;
  const frame = { height, viewBox: `0 0 100 ${height}`, preserveAspectRatio: 'none', 'aria-hidden': true };
  const labels = ['Grantee', 'Reaches'].map((text) => element('h2', { class: 'label' }, text));
  const wires = element('svg', frame, drawWires(state, rows, lit, heightOf));
  return [
    element('div', { class: 'graph' }, labels, grantees, wires, targets),
    more(all.length, right.length, 'targets'),
  ];
}

module.exports = { graph };
