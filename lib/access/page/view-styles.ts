import { css } from './styles';

/** The graph, the matrix and the findings. */
export const VIEW_STYLES: string = css`
  .graph {
    display: grid;
    grid-template-columns: minmax(0, 6fr) minmax(32px, 4fr) minmax(0, 6fr);
  }
  .graph > .label {
    margin-bottom: 12px;
  }
  .graph > .label + .label {
    grid-column: 3;
  }
  /* graph.js draws its wires for a node every 62 pixels. */
  .column {
    display: flex;
    flex-direction: column;
    gap: 10px;
  }
  .node {
    display: flex;
    gap: 6px;
    align-items: center;
    width: 100%;
    height: 52px;
    padding: 0 14px;
    border: 1px solid var(--line);
    border-radius: 10px;
    background: var(--raised);
  }
  .node:hover {
    border-color: var(--muted);
  }
  .node .text {
    flex: 1;
    min-width: 0;
  }
  :is(.node, th) :is(b, small) {
    display: block;
    overflow: hidden;
    text-overflow: ellipsis;
    white-space: nowrap;
  }
  :is(.node, th) b {
    font-weight: 550;
    line-height: 1.3;
  }
  :is(.node, th) small {
    color: var(--muted);
    font-size: 12px;
  }
  .node.lit {
    border-color: color-mix(in srgb, var(--tone) 60%, var(--card));
    background: var(--card);
  }
  .node.dim {
    background: none;
    color: var(--muted);
  }
  .node.dim b {
    font-weight: 450;
  }
  .node[aria-pressed='true'] {
    border-color: var(--accent);
    background: color-mix(in srgb, var(--accent) 8%, var(--card));
    box-shadow: 0 0 0 3px color-mix(in srgb, var(--accent) 16%, transparent);
  }
  .graph svg {
    width: 100%;
    overflow: visible;
  }
  .wire {
    fill: none;
    stroke: var(--wire);
    stroke-width: 1;
    vector-effect: non-scaling-stroke;
  }
  .wire.dim {
    opacity: 0.55;
  }
  .wire.lit {
    stroke: var(--tone);
    stroke-width: 2;
  }
  .wire.indirect {
    stroke-dasharray: 5 4;
  }

  @media (max-width: 640px) {
    .graph {
      grid-template-columns: minmax(0, 4fr) 40px minmax(0, 5fr);
    }
    .node .chip {
      display: none;
    }
  }

  .scroller {
    position: relative;
    margin: -20px -20px 0;
    overflow: auto;
    border-bottom: 1px solid var(--line);
  }
  table {
    min-width: 100%;
    border-spacing: 0;
  }
  th,
  td {
    padding: 7px 10px;
    font-weight: 450;
    text-align: start;
    white-space: nowrap;
  }
  tbody :is(th, td) {
    border-top: 1px solid var(--line);
  }
  tr > * + * {
    border-left: 1px solid var(--line);
  }
  tr > :first-child {
    position: sticky;
    left: 0;
    padding-left: 20px;
    background: var(--card);
  }
  thead tr > th:nth-child(n) {
    padding-block: 10px;
    background: var(--raised);
  }
  tr.lit > * {
    background: color-mix(in srgb, var(--accent) 8%, var(--card));
  }
  th :is(b, small),
  .entry > span {
    max-width: 240px;
  }
  th button {
    display: block;
  }
  .entry {
    display: flex;
    gap: 4px;
    align-items: center;
    margin: 0 -4px;
    padding: 3px 4px;
    border-radius: 7px;
    font-size: 13px;
  }
  .entry > span:not(.chip) {
    padding: 0 2px;
    overflow: hidden;
    text-overflow: ellipsis;
  }
  .entry:hover {
    background: var(--raised);
  }
  .entry.lit {
    box-shadow: 0 0 0 1.5px var(--accent);
  }
  .entry .indirect {
    background: none;
    outline: 1px dashed;
    outline-offset: -1px;
  }

  .notes {
    padding: 0;
    list-style: none;
  }
  .graph ~ .notes {
    margin-top: 24px;
  }
  .notes li {
    display: grid;
    grid-template-columns: 132px minmax(0, 1fr);
    gap: 12px;
    align-items: baseline;
    justify-items: start;
    padding: 9px 0;
    border-top: 1px solid var(--line);
    overflow-wrap: anywhere;
  }
  @media (max-width: 640px) {
    .notes li {
      grid-template-columns: minmax(0, 1fr);
      gap: 4px;
    }
  }

  .finding {
    padding: 16px 0;
    overflow-wrap: anywhere;
  }
  .finding:first-child {
    padding-top: 0;
  }
  .finding + .finding {
    border-top: 1px solid var(--line);
  }
  .finding h2 {
    display: flex;
    flex-wrap: wrap;
    gap: 4px 10px;
    align-items: baseline;
    margin-bottom: 6px;
    font-size: 14px;
    font-weight: 600;
  }
  .finding p::first-letter {
    text-transform: uppercase;
  }
  blockquote {
    margin-top: 10px;
    padding: 8px 14px;
    border-radius: 8px;
    background: var(--raised);
    white-space: pre-wrap;
  }
  blockquote .label {
    display: block;
  }
`;
