const { changes } = require('./changes');
const { details } = require('./details');
const { element } = require('./dom');
const { findings } = require('./findings');
const { graph } = require('./graph');
const { listenToKeys } = require('./keyboard');
const { matrix } = require('./matrix');
const model = require('./model');

const VIEWS = new Map(
  Object.entries({ ...(model.changes && { Changes: changes }), Graph: graph, Matrix: matrix, Findings: findings }),
);
const [FIRST_VIEW] = VIEWS.keys();
const part = (id) => document.getElementById(id);
const fill = (id, children) => part(id).replaceChildren(...children.filter(Boolean));

/** Without a `page`, a list opens where the selection is. */
const state = { view: FIRST_VIEW, selected: undefined, page: undefined, found: undefined, select, paginate };

function select(node) {
  const selected = node === state.selected ? undefined : node;
  // Letting go of a grantee leaves the list where it is.
  update({ selected, page: !selected && state.selected?.side === 'who' ? state.page : undefined });
}

/** The part of `items` to draw now. Fills in the pager. */
function paginate(items, size) {
  const last = Math.max(0, Math.ceil(items.length / size) - 1);
  const page = (state.page = Math.min(
    last,
    state.page ?? Math.max(0, Math.floor(items.indexOf(state.selected) / size)),
  ));
  const shown = items.slice(page * size, (page + 1) * size);
  const turn = (label, sign, to) => {
    const possible = to >= 0 && to <= last;
    const attributes = { class: 'plain', 'aria-label': label, 'aria-disabled': !possible, 'data-key': label };
    return element('button', { ...attributes, click: () => possible && update({ page: to }) }, sign);
  };
  const [from, to, total] = [page * size + 1, page * size + shown.length, items.length].map((n) =>
    n.toLocaleString('en'),
  );
  if (last > 0)
    fill('pager', [
      element('span', {}, `${from}–${to} of ${total}`),
      turn('Previous page', '‹', page - 1),
      turn('Next page', '›', page + 1),
    ]);
  return shown;
}

function drawTab(name) {
  const current = name === state.view;
  const open = model.findings.some(({ acknowledged }) => !acknowledged);
  const counted = name === 'Findings' && model.findings.length > 0;
  return element(
    'button',
    {
      role: 'tab',
      'aria-selected': current,
      tabindex: current ? 0 : -1,
      'data-key': name,
      click: () => update({ view: name, page: undefined }),
    },
    name,
    counted &&
      element('span', { class: 'chip', 'data-tone': open ? 'warning' : undefined }, String(model.findings.length)),
  );
}

function drawView() {
  const [listed, nothing] = {
    Changes: [[...state.found.changes, ...state.found.grantees], 'No access was gained or lost.'],
    Findings: [state.found.findings, 'There are no findings.'],
  }[state.view] ?? [state.found.grantees, 'The report has no grantees.'];
  if (listed.length > 0) return VIEWS.get(state.view)(state);
  return [element('p', { class: 'empty' }, part('search').value.trim() ? 'Nothing matches the search.' : nothing)];
}

function update(news) {
  Object.assign(state, news);
  if ('view' in news) state.found = model.search(part('search').value, state.view === 'Changes');
  const focused = document.activeElement.dataset.key;
  const scrolled = document.querySelector('.scroller')?.scrollLeft ?? 0;
  fill('pager', []);
  fill('tabs', [...VIEWS.keys()].map(drawTab));
  fill('view', drawView());
  fill('details', details(state));
  part('view').setAttribute('aria-label', state.view);
  part('status').textContent = state.selected
    ? `${state.selected.name} selected`
    : `${state.found.grantees.length} grantees found`;
  document.querySelector('.scroller')?.scrollTo(scrolled, 0);
  const same = [...document.querySelectorAll('[data-key]')].find(({ dataset }) => dataset.key === focused);
  if (focused) (same ?? document.querySelector('#view button'))?.focus({ preventScroll: true });
  remember();
}

/** The address holds the view, the selection and the search, so that it can be passed on. */
function remember() {
  const address = new URLSearchParams({ view: state.view });
  if (state.selected) address.set(state.selected.side, state.selected.id);
  if (part('search').value) address.set('search', part('search').value);
  try {
    history.replaceState(undefined, '', `#${String(address).replaceAll('%2F', '/')}`);
  } catch {
    // CI servers show pages in sandboxed frames, which have no history.
  }
}

function recall() {
  const address = new URLSearchParams(location.hash.slice(1));
  part('search').value = address.get('search') ?? '';
  update({
    view: VIEWS.has(address.get('view')) ? address.get('view') : FIRST_VIEW,
    selected: model.byKey.get(`who=${address.get('who')}`) ?? model.byKey.get(`what=${address.get('what')}`),
    page: undefined,
  });
}

function setTheme(dark) {
  document.documentElement.dataset.theme = dark ? 'dark' : 'light';
  part('theme').setAttribute('aria-pressed', dark);
}

const prefersDark = matchMedia('(prefers-color-scheme: dark)');
prefersDark.addEventListener('change', ({ matches }) => setTheme(matches));
setTheme(prefersDark.matches);
part('theme').addEventListener('click', () => setTheme(document.documentElement.dataset.theme !== 'dark'));
part('summary').textContent = model.summary;
part('tabs').dataset.list = 'across';
part('search').addEventListener('input', () => update({ view: state.view, page: undefined }));
listenToKeys(part('search'), () => select(undefined));
addEventListener('hashchange', recall);
recall();
