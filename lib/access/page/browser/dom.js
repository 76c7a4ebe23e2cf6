/** Makes an element. Strings among the children become text, never markup. */
function element(tag, attributes = {}, ...children) {
  const drawn = tag === 'svg' || tag === 'path';
  const made = drawn ? document.createElementNS('http://www.w3.org/2000/svg', tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === 'function') made.addEventListener(name, value);
    else if (value !== undefined) made.setAttribute(name, value);
  }
  made.append(...children.flat(2).filter(Boolean));
  return made;
}

/** From the mildest to the strongest. Other verbs, such as `call` and `sign`, use something. */
const TONES = {
  read: ['read', 'consume', 'verify'],
  use: [],
  write: ['write', 'read-write', 'publish'],
  full: ['owner', 'administer'],
};

/** The colour of the strongest of the verbs. */
function toneOf(...verbs) {
  const names = Object.keys(TONES);
  const tones = verbs.map((verb) => names.find((tone) => TONES[tone].includes(verb)) ?? 'use');
  return names.findLast((tone) => tones.includes(tone));
}

function chip(verb, attributes = {}) {
  return element('span', { class: 'chip', 'data-tone': toneOf(verb), ...attributes }, verb);
}

/** Colour alone does not tell a change: each has a sign and a word. */
const CHANGES = {
  gained: { tone: 'risk', sign: '+', words: 'gained' },
  wider: { tone: 'warning', sign: '!', words: 'may allow more' },
  lost: { tone: 'accepted', sign: '−', words: 'lost' },
  narrower: { tone: 'accepted', sign: '−', words: 'narrower' },
  note: { sign: '', words: 'note' },
};

function changeChip(change, words = CHANGES[change].words) {
  const { tone, sign } = CHANGES[change];
  return element('span', { class: 'chip', 'data-tone': tone }, `${sign} ${words}`.trim());
}

/** The colour of the gravest of the changes. */
function toneOfChanges(rows) {
  return CHANGES[Object.keys(CHANGES).find((kind) => rows.some(({ change }) => change === kind))]?.tone;
}

function muted(text) {
  return element('span', { class: 'muted' }, text);
}

/** `workload · prod/eu-1/shop`. The ids of some grantees hold their kind, which is said once. */
function describe({ kind, context }) {
  return `${kind} · ${context.endsWith(`/${kind}`) ? context.slice(0, -kind.length - 1) : context}`;
}

/** A button that selects a grantee or a target. Its key gives it back the focus after a redraw. */
function selector({ selected, select }, node, attributes, ...children) {
  const own = { 'aria-pressed': node === selected, 'data-key': node.key, title: node.id, click: () => select(node) };
  return element('button', { type: 'button', ...own, ...attributes }, ...children);
}

function more(total, shown, noun) {
  const left = (total - shown).toLocaleString('en');
  return total > shown && element('p', { class: 'more' }, `${left} more ${noun}. Search to narrow them down.`);
}

module.exports = { element, toneOf, toneOfChanges, chip, changeChip, muted, describe, selector, more };
