import { createHash } from 'node:crypto';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { AccessReport } from '../../core/report/format';
import { unicodeEscape } from '../../core/util/escape';
import { pageData } from './data';
import { STYLES } from './styles';
import { VIEW_STYLES } from './view-styles';

/** The CommonJS files of browser/ as one script. They are JavaScript so that the build copies them as they are. */
function bundle(): string {
  const folder = join(__dirname, 'browser');
  const files = readdirSync(folder).filter((file) => file.endsWith('.js'));
  const modules = files.sort().map((file) => {
    const source = readFileSync(join(folder, file), 'utf8');
    return `'./${file.slice(0, -3)}'(module, exports) {\n${source}}`;
  });
  return `'use strict';
const sources = {${modules.join(',\n')}};
const loaded = {};
function require(name) {
  if (!loaded[name]) sources[name]((loaded[name] = { exports: {} }), loaded[name].exports);
  return loaded[name].exports;
}
require('./main');`;
}

function hashOf(text: string): string {
  return `'sha256-${createHash('sha256').update(text).digest('base64')}'`;
}

/** One HTML file. Users' text is in its data alone, and its policy lets nothing else run or load. */
export function renderPage(report: AccessReport, before?: AccessReport): string {
  // A browser reads CRLF as LF before it checks the hash.
  const [script, styles] = [bundle().replaceAll('\r', ''), STYLES + VIEW_STYLES];
  const data = unicodeEscape(JSON.stringify(pageData(report, before)), /[<>&]/g);
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; script-src ${hashOf(script)}; style-src ${hashOf(styles)}; base-uri 'none'; form-action 'none'">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>Who can reach what · grantline</title>
<style>${styles}</style>
</head>
<body>
<header>
  <div><h1>Who can reach what</h1><p id="summary"></p></div>
  <label class="search"><input id="search" type="search" aria-label="Search" placeholder="Search grantees, targets and verbs" autocomplete="off" spellcheck="false"><kbd>/</kbd></label>
  <button id="theme" type="button" class="plain" aria-label="Dark theme"></button>
</header>
<main>
  <section class="card">
    <div class="bar"><div id="tabs" role="tablist" aria-label="View"></div><div id="pager"></div></div>
    <div id="view" role="tabpanel"><noscript>This page needs JavaScript.</noscript></div>
  </section>
  <aside id="details" class="card" tabindex="0" aria-label="Selection"></aside>
</main>
<p id="status" class="unseen" role="status"></p>
<script id="data" type="application/json">${data}</script>
<script>${script}</script>
</body>
</html>
`;
}
