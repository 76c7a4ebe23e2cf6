import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import type { AccessReport } from 'grantline';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { renderPage } from '../../lib/access/page/render';
import { estate } from '../access/gate/estate';
import { fleetReport, readSample } from '../access/reports';
import { startChromium } from './servers/chromium';
import { useServers } from './support/servers';

const servers = useServers();
let browser: Browser;
let page: Page;
/** Errors, policy violations, and requests for anything but the page. */
let incidents: string[];

beforeAll(async () => void (browser = await startChromium(servers)));
afterEach(async () => {
  await page.close();
  expect(incidents).toEqual([]);
});

async function open(
  report: AccessReport,
  hash = '',
  options: BrowserContextOptions = {},
  before?: AccessReport,
): Promise<void> {
  const file = join(servers.folder('page'), 'access.html');
  writeFileSync(file, renderPage(report, before));
  page = await browser.newPage({ viewport: { width: 1360, height: 860 }, offline: true, ...options });
  page.setDefaultTimeout(120_000);
  incidents = [];
  page.on('pageerror', (error) => incidents.push(error.message));
  page.on('console', (message) => incidents.push(message.text()));
  page.on('request', (request) => request.isNavigationRequest() || incidents.push(request.url()));
  await page.goto(`${pathToFileURL(file)}#${hash}`);
}

const texts = (selector: string) => page.locator(selector).allTextContents();
const node = (name: string) => page.locator('.node', { has: page.getByText(name, { exact: true }) });
const focused = () => page.locator(':focus').textContent();
async function press(...keys: string[]): Promise<void> {
  for (const key of keys) await page.keyboard.press(key);
}

test('selecting a workload lights up what it reaches, and says by which route', async () => {
  await open(readSample(), '', { deviceScaleFactor: 1.5 });
  expect(await texts('.lit')).toEqual([]);
  await node('api').click();
  const reached = ['secrets/shop/stripe', 'orders', 'acme-reports/daily/*', 'sessions', 'eu-1/shop/data-store'];
  expect(await texts('.node.lit b')).toEqual(reached);
  expect(await page.locator('.wire.lit').count()).toBe(5);
  expect(await texts('#details dd')).toEqual(
    expect.arrayContaining(['auth/prod/eu-1 as shop_api', 'up to 26h', 'apps/shop.ts:47']),
  );
  if (process.env.GRANTLINE_SCREENSHOT) await page.screenshot({ path: process.env.GRANTLINE_SCREENSHOT });
  await page.reload();
  expect(await texts('.node.lit b')).toEqual(reached);
});

test('each wire runs from the middle of one node to the middle of another', async () => {
  await open(readSample(), 'who=prod/eu-1/shop/migrate');
  const boxes = await Promise.all(
    [node('migrate'), node('orders'), page.locator('.wire.lit')].map((each) => each.boundingBox()),
  );
  const [from, to] = boxes.map((box) => box!.y + box!.height / 2) as [number, number];
  expect(Math.abs(boxes[2]!.y + boxes[2]!.height / 2 - (from + to) / 2)).toBeLessThan(1);
});

test('selecting a target lights up who reaches it, through folders and groups too', async () => {
  await open(readSample());
  await node('secrets/shop/stripe').click();
  expect(await texts('.column:first-of-type .node.lit b')).toEqual(['api', 'billing', 'backup']);
  await node('acme-reports/daily/*').click();
  expect(await texts('.column:first-of-type .node.lit b')).toEqual(['api', 'billing', 'analysts', 'user-1']);
  expect(await page.locator('.wire.lit.indirect').count()).toBe(1);
});

test('the matrix is searched by grantee, verb and target, and a folder is found by a secret in it', async () => {
  await open(readSample(), 'view=Matrix');
  expect(await texts('thead b')).toEqual(['secrets', 'orders', 'acme-reports', 'sessions', 'eu-1/shop/data-store']);
  const search = async (words: string) => (await page.fill('#search', words), texts('tbody th b'));
  expect(await search('STRIPE')).toEqual(['api', 'billing', 'backup']);
  expect(await search('stripe write')).toEqual(['backup']);
  expect(await search('orders owner')).toEqual(['migrate']);
  expect(await texts('tbody td')).toEqual(['owner']);
  expect(await search('nothing-like-it')).toEqual([]);
  expect(await texts('.empty')).toEqual(['Nothing matches the search.']);
});

test('it works by keyboard alone', async () => {
  await open(readSample());
  await press('/', 'ArrowDown', 'ArrowDown', 'Enter');
  expect(await texts('#details h2')).toEqual(['billing']);
  expect(await focused()).toContain('billing');
  await press('ArrowRight');
  expect(await focused()).toContain('secrets/shop/*');
  await press('Escape');
  expect(await texts('#details h2')).toEqual(['Nothing selected']);
  await press('/', 'Tab', 'Tab', 'ArrowRight', 'Tab', 'ArrowRight', 'ArrowRight', 'ArrowDown', 'Space');
  expect(await texts('[role=tab][aria-selected=true]')).toEqual(['Matrix']);
  expect([await focused(), ...(await texts('#details h2'))]).toEqual(['read', 'orders']);
});

test('findings show the reasons for which they were accepted, open ones first', async () => {
  const report = readSample();
  report.findings.push({ ...report.findings[0], rule: 'long-lifetime', acknowledged: undefined });
  await open(report, 'view=Findings');
  expect(await texts('.finding .chip')).toEqual(['warning', 'accepted warning']);
  expect(await texts('blockquote')).toEqual([expect.stringContaining('It copies every secret off site')]);
});

test.each(['light', 'dark'] as const)('it follows a %s system, and the switch overrides that', async (colorScheme) => {
  await open(readSample(), '', { colorScheme });
  const isDark = async () =>
    parseInt((await page.evaluate<string>('getComputedStyle(document.body).backgroundColor')).slice(4)) < 128;
  expect(await isDark()).toBe(colorScheme === 'dark');
  await page.getByRole('button', { name: 'Dark theme' }).click();
  expect(await isDark()).toBe(colorScheme !== 'dark');
});

test("users' text stays text in every view", async () => {
  const markup = `</script><!--<i id="made">"&amp;'$&`;
  const marked = JSON.stringify(readSample()).replace(/stripe|billing|off site|shop\.ts|prod_eu-1/g, () =>
    JSON.stringify(markup).slice(1, -1),
  );
  await open(JSON.parse(marked));
  await node('api').click();
  expect(await page.textContent('#details')).toContain(`secrets/shop/${markup}`);
  for (const name of ['Graph', 'Matrix', 'Findings']) {
    await page.getByRole('tab', { name }).click();
    expect(await page.textContent('#view')).toContain(markup);
    expect(await page.locator('#made').count()).toBe(0);
  }
});

test('an empty report says so', async () => {
  await open({ format: 1, platforms: [], grantees: [], grants: [], findings: [] });
  expect(await texts('.empty')).toEqual(['The report has no grantees.']);
});

test('at 1,500 workloads it draws only what is selected', async () => {
  await open(fleetReport(1500));
  const elements = () => page.locator('body *').count();
  expect([await texts('#pager span'), await texts('.wire')]).toEqual([['1–10 of 1,500'], []]);
  await page.fill('#search', 'team-59/service-1499');
  await node('service-1499').click();
  await page.fill('#search', '');
  expect(await texts('#pager span')).toEqual(['1,491–1,500 of 1,500']);
  expect(await page.locator('.wire').count()).toBe(4);
  await node('orders').click();
  await page.getByRole('button', { name: 'Next page' }).click();
  expect([await texts('#pager span'), await page.locator('.wire.lit').count()]).toEqual([['11–20 of 1,500'], 10]);
  expect(await texts('#details .more')).toEqual([expect.stringContaining('1,450 more grants')]);
  expect(await elements()).toBeLessThan(1500);
  await page.getByRole('tab', { name: 'Matrix' }).click();
  expect(await texts('thead b')).toEqual(['secrets', 'orders', 'acme-reports', 'workload']);
  expect(await elements()).toBeLessThan(1500);
});

describe('the difference of two reports', () => {
  const shared = { 'postgresGrant.who': 'job', deployer: true };
  const before = estate({ ...shared, machine: true, bucketGrant: true, 'postgres.host': 'staging.example.com' }).access;
  const after = estate({
    ...shared,
    call: true,
    'postgresGrant.verb': 'grantReadWrite',
    'deployer.login.claims.ref': undefined,
  }).access;

  test('draws what was gained and lost, and the other views show only what is there now', async () => {
    await open(after, '', { deviceScaleFactor: 1.5 }, before);
    expect(await texts('[role=tab][aria-selected=true]')).toEqual(['Changes']);
    expect(await node('eu-1/shop/store').locator('.chip').allTextContents()).toEqual(['+ call']);
    expect(await node('acme-reports/*').locator('.chip').allTextContents()).toEqual(['− read']);
    expect(await node('backup').locator('.chip').allTextContents()).toEqual(['− removed']);
    const wires = (tone: string) => page.locator(`.wire[data-tone=${tone}]`).count();
    expect([await wires('risk'), await wires('accepted'), await wires('warning')]).toEqual([2, 2, 1]);
    if (process.env.GRANTLINE_SCREENSHOT)
      await page.screenshot({ path: process.env.GRANTLINE_SCREENSHOT.replace('access-page', 'changes-page') });
    await node('ci').click();
    expect(await texts('.notes li')).toEqual([
      expect.stringMatching(/may allow more.*bound_claims\.ref.*administer vault/),
    ]);
    for (const view of ['Graph', 'Matrix']) {
      await page.getByRole('tab', { name: view }).click();
      expect(await page.locator('#view').textContent()).not.toMatch(/backup|acme-reports/);
    }
  });

  test('says so where nothing changed', async () => {
    await open(after, '', {}, after);
    expect(await texts('.empty')).toEqual(['No access was gained or lost.']);
  });

  test('draws a fleet a page at a time, and says what an old report kept it from comparing', async () => {
    await open(fleetReport(1500), '', {}, readSample());
    expect(await page.locator('.column:first-of-type .node').count()).toBe(10);
    await page.fill('#search', 'not compared');
    expect(await texts('.notes li')).toEqual([expect.stringContaining('grantline 0.1.0')]);
  });
});
