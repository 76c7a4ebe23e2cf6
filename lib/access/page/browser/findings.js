const { element } = require('./dom');

const PAGE_SIZE = 20;

function drawFinding({ rule, severity, place, problem, fix, acknowledged }) {
  const state = element(
    'span',
    { class: 'chip', 'data-tone': acknowledged ? 'accepted' : severity },
    acknowledged ? `accepted ${severity}` : severity,
  );
  return element(
    'article',
    { class: 'finding' },
    element('h2', {}, state, rule, element('code', { class: 'muted' }, place)),
    element('p', {}, `${problem}.`),
    element('p', { class: 'muted' }, `${fix}.`),
    acknowledged && element('blockquote', {}, element('span', { class: 'label' }, 'Accepted because'), acknowledged),
  );
}

/** The open ones first. */
function findings({ found, paginate }) {
  const ordered = found.findings.toSorted((a, b) => Boolean(a.acknowledged) - Boolean(b.acknowledged));
  return paginate(ordered, PAGE_SIZE).map(drawFinding);
}

module.exports = { findings };
