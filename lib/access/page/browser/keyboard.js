const STEPS = { ArrowUp: -1, ArrowLeft: -1, ArrowDown: 1, ArrowRight: 1 };

const buttonsOf = (list) => [...list.querySelectorAll('button')];

/** In a table, up and down keep to the column, and pass over its empty cells. */
function inTable(button, key) {
  const cell = button.closest('td, th');
  const column = [...cell.closest('tbody').rows].flatMap(({ cells }) => buttonsOf(cells[cell.cellIndex]));
  const line = key === 'ArrowUp' || key === 'ArrowDown' ? column : buttonsOf(cell.parentElement);
  return line[line.indexOf(button) + STEPS[key]];
}

/** Arrows along a list move within it, and those across it lead to the view's other list. */
function neighbour(button, key) {
  if (key in STEPS && button.closest('tbody')) return inTable(button, key);
  const list = button.closest('[data-list]');
  if (!list) return undefined;
  const buttons = buttonsOf(list);
  if (key === 'Home' || key === 'End') return buttons.at(key === 'Home' ? 0 : -1);
  if (!(key in STEPS)) return undefined;
  const sideways = key === 'ArrowLeft' || key === 'ArrowRight';
  if (sideways === (list.dataset.list === 'across')) return buttons[buttons.indexOf(button) + STEPS[key]];
  const lists = [...list.parentElement.querySelectorAll('[data-list]')];
  const other = lists[lists.indexOf(list) + STEPS[key]];
  return other && (other.querySelector('.lit.node, [aria-pressed="true"]') ?? buttonsOf(other)[0]);
}

function listenToKeys(searchBox, clearSelection) {
  document.addEventListener('keydown', (event) => {
    const { key, target } = event;
    if (event.ctrlKey || event.metaKey || event.altKey) return;
    if (key === 'Escape' && target !== searchBox) return clearSelection();
    const intoView = key === 'ArrowDown' || key === 'Enter';
    const next =
      target === searchBox
        ? intoView && document.querySelector('#view button')
        : key === '/'
          ? searchBox
          : neighbour(target, key);
    if (!next) return;
    event.preventDefault();
    next.focus();
    if (next.getAttribute('role') === 'tab') next.click();
  });
}

module.exports = { listenToKeys };
