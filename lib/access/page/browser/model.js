/** The page's data, which is `PageData` of data.ts, with indexes turned into references. */
const data = JSON.parse(document.getElementById('data').textContent);

function nodesOf(list, side) {
  return list.map((node, order) => ({ ...node, side, order, key: `${side}=${node.id}`, rows: [], notes: [] }));
}

const grantees = nodesOf(data.grantees, 'who');
const targets = nodesOf(data.targets, 'what');
for (const target of targets) target.within = target.within.map((index) => targets[index]);
for (const given of data.rows) {
  const [who, what] = [grantees[given.who], targets[given.what]];
  const row = {
    ...given,
    who,
    what,
    text: `${who.kind} ${who.id} ${given.verb} ${what.kind} ${what.name}`.toLowerCase(),
  };
  who.rows.push(row);
  what.rows.push(row);
}

const byKey = new Map([...grantees, ...targets].map((node) => [node.key, node]));
for (const note of data.changes ?? [])
  for (const id of new Set(note.grantees)) byKey.get(`who=${id}`)?.notes.push(note);

/** A grantee's rows, or those that reach a target: on it, or on what encloses it. */
function rowsOf(node) {
  return node.side === 'who' ? node.rows : [node, ...node.within].flatMap(({ rows }) => rows);
}

function distinctInOrder(nodes) {
  return [...new Set(nodes)].sort((a, b) => a.order - b.order);
}

function groupBy(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

/**
 * What has every word of the query: of what changed, or else of what is there now. A grant on a folder is found by the
 * name of a target inside it too.
 */
function search(query, ofChanges) {
  const belongs = ({ change }) => (ofChanges ? Boolean(change) : change !== 'lost');
  const words = query.toLowerCase().split(/\s+/).filter(Boolean);
  const has = (text) => words.every((word) => text.includes(word));
  const rows = new Set(grantees.flatMap((who) => who.rows.filter(({ text }) => has(text))));
  for (const { name, within } of words.length > 0 ? targets : []) {
    const rest = words.filter((word) => !name.toLowerCase().includes(word));
    if (rest.length === words.length) continue;
    for (const outer of within)
      for (const row of outer.rows) if (rest.every((word) => row.text.includes(word))) rows.add(row);
  }
  const shows = (row) => rows.has(row) && belongs(row);
  return {
    belongs,
    shows,
    grantees: grantees
      .filter((who) => (ofChanges ? who.notes.length > 0 : !who.isGone))
      .filter((who) => has(`${who.kind} ${who.id}`.toLowerCase()) || who.rows.some(shows)),
    changes: (data.changes ?? []).filter(({ text }) => has(text.toLowerCase())),
    findings: data.findings.filter((finding) => has(Object.values(finding).join(' ').toLowerCase())),
  };
}

module.exports = {
  summary: data.summary,
  changes: data.changes,
  findings: data.findings,
  byKey,
  rowsOf,
  distinctInOrder,
  groupBy,
  search,
};
