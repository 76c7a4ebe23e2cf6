import { css } from './styles';

/** The graph, the matrix and the findings. */
export const VIEW_STYLES: string = css`
  .graph {
    display: grid;
    grid-template-columns: minmax(0, 5fr) minmax(32px, 4fr) minmax(0, 7fr);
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
  .node b,
  .node small {
    display: block;
    overflow: hidden;
    text-overflow: ellipsis;
    white-space: nowrap;
  }
  .node b {
    font-weight: 550;
    line-height: 1.3;
  }
  .node small {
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

  .scroller {
    position: relative;
    overflow: auto;
  }
  table {
    border-spacing: 0;
  }
  th,
  td {
    padding: 0 8px;
    border-bottom: 1px solid var(--line);
    font-weight: 450;
    white-space: nowrap;
  }
  td {
    height: 38px;
    border-left: 1px solid var(--line);
    text-align: center;
  }
  td .chip + .chip {
    margin-left: 3px;
  }
  td .indirect {
    background: none;
    outline: 1px dashed;
    outline-offset: -1px;
  }
  th button {
    overflow: hidden;
    text-overflow: ellipsis;
    vertical-align: middle;
  }
  thead th {
    padding: 10px 8px;
    vertical-align: bottom;
  }
  thead button {
    max-height: 230px;
    writing-mode: vertical-rl;
    rotate: 180deg;
  }
  tr > :first-child {
    position: sticky;
    left: 0;
    z-index: 1;
    padding-right: 16px;
    background: var(--card);
    text-align: start;
  }
  thead td {
    border-left: 0;
  }
  tbody th button {
    max-width: 300px;
  }
  th b {
    font-weight: 550;
  }
  tr.lit > *,
  td.lit,
  th.lit {
    background: color-mix(in srgb, var(--accent) 8%, var(--card));
  }
  table.few {
    width: 100%;
  }
  .few thead button {
    max-width: 190px;
    text-align: center;
    writing-mode: initial;
    rotate: none;
  }
  .few thead .muted {
    display: block;
    font-size: 12px;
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
