/** Marks a style sheet for editors and the formatter. */
export const css = String.raw;

/** Colours, the frame of the page, and what all views share. */
export const STYLES: string = css`
  :root {
    color-scheme: light dark;
    --page: light-dark(#f5f6f8, #0e1116);
    --card: light-dark(#fff, #161a21);
    --raised: light-dark(#f8f9fb, #1c212a);
    --line: light-dark(#e2e5eb, #2a303b);
    --wire: light-dark(#cdd2db, #39414f);
    --text: light-dark(#171b23, #e7eaf0);
    --muted: light-dark(#5d6676, #9aa4b5);
    --accent: light-dark(#4745d1, #a3a6ff);
    --mono: 'JetBrains Mono', ui-monospace, SFMono-Regular, Menlo, Consolas, monospace;
    --tone: var(--muted);
  }
  :root[data-theme='light'] {
    color-scheme: light;
  }
  :root[data-theme='dark'] {
    color-scheme: dark;
  }
  [data-tone='read'] {
    --tone: light-dark(#1560c4, #74b1ff);
  }
  [data-tone='write'],
  [data-tone='warning'] {
    --tone: light-dark(#9a5200, #f0b35a);
  }
  [data-tone='full'],
  [data-tone='risk'] {
    --tone: light-dark(#be2444, #ff8fa3);
  }
  [data-tone='use'],
  [data-tone='accepted'] {
    --tone: light-dark(#08705f, #55d1b7);
  }
  * {
    box-sizing: border-box;
    margin: 0;
  }
  body {
    max-width: 1600px;
    margin: auto;
    padding: 28px 32px;
    background: var(--page);
    color: var(--text);
    font:
      14px/1.45 Inter,
      system-ui,
      -apple-system,
      'Segoe UI',
      sans-serif;
  }
  button,
  input {
    font: inherit;
    color: inherit;
  }
  button {
    padding: 0;
    border: 0;
    background: none;
    text-align: start;
    cursor: pointer;
  }
  :focus-visible {
    outline: 2px solid var(--accent);
    outline-offset: 2px;
  }
  code,
  kbd {
    font: 12px/1.6 var(--mono);
  }
  h1 {
    font-size: 22px;
    font-weight: 650;
    letter-spacing: -0.02em;
  }
  header {
    display: flex;
    flex-wrap: wrap;
    gap: 12px;
    align-items: center;
    margin-bottom: 20px;
  }
  header > div {
    flex: 1 1 260px;
  }
  #summary,
  .muted {
    color: var(--muted);
  }
  .search {
    position: relative;
    flex: 0 1 350px;
  }
  .search input {
    width: 100%;
    height: 38px;
    padding: 0 12px;
    border: 1px solid var(--line);
    border-radius: 9px;
    background: var(--card);
  }
  .search input::placeholder {
    color: var(--muted);
  }
  kbd {
    padding: 0 6px;
    border: 1px solid var(--line);
    border-radius: 5px;
    color: var(--muted);
  }
  .search kbd {
    position: absolute;
    top: 8px;
    right: 9px;
  }
  .search input:is(:focus, :not(:placeholder-shown)) + kbd {
    display: none;
  }
  .plain {
    display: grid;
    place-items: center;
    width: 30px;
    height: 30px;
    border: 1px solid var(--line);
    border-radius: 8px;
    background: var(--card);
  }
  .plain[aria-disabled='true'] {
    opacity: 0.4;
    cursor: default;
  }
  #theme {
    width: 38px;
    height: 38px;
  }
  #theme::before {
    content: '';
    width: 13px;
    height: 13px;
    border: 1.5px solid;
    border-radius: 50%;
    color: var(--muted);
    background: linear-gradient(90deg, currentColor 50%, transparent 50%);
  }
  main {
    display: grid;
    grid-template-columns: minmax(0, 1fr) 400px;
    gap: 20px;
    align-items: start;
  }
  .card {
    min-height: calc(100vh - 128px);
    border: 1px solid var(--line);
    border-radius: 14px;
    background: var(--card);
  }
  .bar {
    display: flex;
    flex-wrap: wrap;
    justify-content: space-between;
    padding: 0 20px;
    border-bottom: 1px solid var(--line);
  }
  #tabs,
  #pager {
    display: flex;
    align-items: center;
  }
  #tabs {
    gap: 24px;
  }
  #pager {
    gap: 6px;
    color: var(--muted);
    font-variant-numeric: tabular-nums;
  }
  #pager span {
    margin-right: 6px;
  }
  [role='tab'] {
    margin-bottom: -1px;
    padding: 14px 0;
    border-bottom: 2px solid transparent;
    color: var(--muted);
    font-weight: 550;
  }
  [role='tab'][aria-selected='true'] {
    border-color: var(--accent);
    color: var(--text);
  }
  [role='tab'] .chip {
    margin-left: 6px;
  }
  #view {
    padding: 20px;
  }
  .chip {
    display: inline-block;
    flex: none;
    padding: 1px 8px;
    border-radius: 99px;
    color: var(--tone);
    background: color-mix(in srgb, var(--tone) 12%, var(--card));
    font-size: 12px;
    font-weight: 550;
    white-space: nowrap;
  }
  .label {
    color: var(--muted);
    font-size: 11px;
    font-weight: 600;
    letter-spacing: 0.06em;
    text-transform: uppercase;
  }
  .empty {
    padding: 56px 16px;
    color: var(--muted);
    text-align: center;
  }
  .more {
    padding: 12px 0;
    color: var(--muted);
    font-size: 13px;
  }
  .unseen {
    position: absolute;
    width: 1px;
    height: 1px;
    overflow: hidden;
    clip-path: inset(50%);
    white-space: nowrap;
  }
  #details {
    position: sticky;
    top: 20px;
    max-height: calc(100vh - 128px);
    padding: 20px 20px 4px;
    overflow: auto;
    overflow-wrap: anywhere;
  }
  #details h2 {
    font-size: 18px;
    font-weight: 650;
    letter-spacing: -0.01em;
  }
  #details > .muted {
    margin-bottom: 16px;
  }
  #details article {
    padding: 14px 0;
    border-top: 1px solid var(--line);
  }
  #details h3 {
    display: flex;
    gap: 8px;
    align-items: baseline;
    justify-content: space-between;
    margin-bottom: 8px;
    font-size: 14px;
    font-weight: 600;
  }
  #details h3 .muted {
    font-weight: 400;
  }
  dl {
    display: grid;
    grid-template-columns: 104px minmax(0, 1fr);
    gap: 2px 8px;
    align-items: baseline;
    font-size: 12.5px;
  }
  dt {
    color: var(--muted);
  }
  dt::first-letter {
    text-transform: uppercase;
  }
  .common {
    margin: -4px 0 14px;
  }
  .keys {
    gap: 8px;
    padding: 16px 0;
    border-top: 1px solid var(--line);
  }
  @media (max-width: 1000px) {
    body {
      padding: 16px;
    }
    main {
      grid-template-columns: minmax(0, 1fr);
    }
    .card {
      min-height: 0;
    }
    .search {
      flex: 1 1 200px;
    }
    #details {
      position: static;
      max-height: none;
    }
  }
`;
